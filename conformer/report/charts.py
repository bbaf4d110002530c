"""What each plot shows, said once. The report's script and Matplotlib both draw from this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from conformer.search.result import Conformer, Result, run_of

BLUE, ORANGE, GREY = "#2f6fde", "#e8710a", "#9aa7b8"
MAX_POINTS = 4_000  # More Ramachandran points than this only hide one another.
CONVERGENCE_SPAN = 15.0  # kcal/mol. The first structures can lie thousands above the last.


@dataclass(frozen=True)
class Series:
    """Points, or a level that holds from each point to the next."""

    label: str
    mark: Literal["steps", "dots", "specks"]
    colour: str
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True)
class Axis:
    """An axis. Without `ticks`, whoever draws it chooses them."""

    label: str
    limits: tuple[float, float]
    ticks: Sequence[float] | None = None


@dataclass(frozen=True)
class Plot:
    """Series over two axes."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]


@dataclass(frozen=True)
class Bars:
    """Named values as horizontal bars, labelled with `decimals` places."""

    title: str
    unit: str
    values: dict[str, float]
    decimals: int


def charts(result: Result) -> dict[str, Plot | Bars]:
    """Return every chart of a run by name. Those about one conformer show the best."""
    return {
        "convergence": _convergence(result),
        "ramachandran": _ramachandran(result),
        "terms": Bars("Energy by term", "kcal/mol", result.best.terms, decimals=2),
        "gate": _gate(result),
    }


def backbone_angles(result: Result, conformer: Conformer) -> tuple[list[float], list[float]]:
    """Return phi and psi of the residues that have a peptide bond on both sides."""
    peptide, torsions = run_of(result).molecule.peptide, conformer.torsions
    first = 2 if peptide.n_terminus == "charged" else 1
    complete = range(first, len(peptide.residues) + (peptide.c_terminus != "charged"))
    return (
        [round(torsions[f"{n}:phi"], 1) for n in complete],
        [round(torsions[f"{n}:psi"], 1) for n in complete],
    )


def _convergence(result: Result) -> Plot:
    trace = run_of(result).outcome.trace
    trace = trace[np.isfinite(trace).all(axis=1)]
    if result.feasible:
        title, label, final = "Convergence", "lowest energy (kcal/mol)", result.best.energy
        spent, level = trace[trace[:, 2] == 0, :2].T
    else:
        title, label = "Convergence: nothing feasible", "least violation"
        spent, level = trace[:, 0], trace[:, 2]
        final = float(level[-1]) if level.size else 0.0
    span = float(np.clip(level.max(initial=final) - final, 1.0, CONVERGENCE_SPAN))
    end = result.evaluations
    return Plot(
        title,
        Axis("evaluations", (0, max(end, 1))),
        Axis(label, (final - 0.08 * span, final + 1.08 * span)),
        (
            Series("best so far", "steps", BLUE, [*spent.tolist(), end], [*level.tolist(), final]),
            Series(
                "best found", "dots", ORANGE, [run_of(result).outcome.evaluations_to_best], [final]
            ),
        ),
    )


def _ramachandran(result: Result) -> Plot:
    shown = result.conformers[: max(1, MAX_POINTS // len(result.sequence))]
    angles = [backbone_angles(result, conformer) for conformer in shown]
    every_phi = [angle for phi, _ in angles for angle in phi]
    every_psi = [angle for _, psi in angles for angle in psi]
    label = "ensemble" if len(shown) == len(result.conformers) else f"lowest {len(shown):,}"
    ticks = (-180, -90, 0, 90, 180)
    return Plot(
        "Ramachandran plot",
        Axis("phi (degrees)", (-180, 180), ticks),
        Axis("psi (degrees)", (-180, 180), ticks),
        (
            Series(label, "specks", GREY, every_phi, every_psi),
            Series("conformer 1", "dots", ORANGE, *angles[0]),
        ),
    )


def _gate(result: Result) -> Bars:
    outcome = run_of(result).outcome
    counts: dict[str, float] = {
        "assessed": outcome.assessed,
        "refined": outcome.refined,
        "spared": outcome.spared,
    }
    if outcome.model_steps:
        counts["CQA proposed"] = outcome.model_steps
        counts["CQA accepted"] = outcome.model_steps_accepted
    return Bars(f"What the gate decided ({outcome.gate})", "candidates", counts, decimals=0)
