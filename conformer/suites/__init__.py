"""Analytic benchmark problems with known optima."""

from conformer.suites.analytic import AnalyticProblem
from conformer.suites.catalogue import load_problem

__all__ = ["AnalyticProblem", "load_problem"]
