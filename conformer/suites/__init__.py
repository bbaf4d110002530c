"""Analytic problems and the validation runner."""
