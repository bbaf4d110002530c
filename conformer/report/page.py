"""The HTML report: one file that holds its own data, styles and scripts."""

import base64
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from itertools import groupby
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from conformer.report import wording
from conformer.report.charts import BLUE, ORANGE, backbone_angles, charts
from conformer.search.result import Conformer, Result, run_of
from conformer.search.staging import staged
from conformer.search.verdict import verdict, worst_offenders

REPORT = "report.html"
MAX_SHOWN = 250  # Conformers; this keeps the report of a 400-atom peptide near one megabyte.
RESOLUTION = 0.02  # angstrom. Sixteen bits then reach past the ends of the longest chain.
SCRIPTS = ("viewer.js", "charts.js", "page.js")


def write_report(path: str | PathLike[str], result: Result) -> None:
    """Write the report of `result` as the file `path`."""
    run, shown = run_of(result), result.conformers[:MAX_SHOWN]
    word = verdict(run.outcome)
    remarks = [word.text, *worst_offenders(run.outcome.minima[0]), *run.outcome.notices]
    settings = {name: _setting(value) for name, value in run.setting_values().items()}
    page = Template(_resource("page.html")).substitute(
        title=escape(result.title),
        subtitle=escape(_subtitle(result)),
        figures=_definitions(_figures(result)),
        mood=word.mood,
        verdict="".join(_tag("p", remark) for remark in remarks),
        conformers=_table(wording.CONFORMER_COLUMNS, map(_conformer_row, shown)),
        ensemble_note=escape(_ensemble_note(result, len(shown))),
        restraints=_restraints(result),
        command=escape(run.command),
        settings=_definitions(settings | run.versions),
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(_data(result, shown), separators=(",", ":")).replace("<", "\\u003c"),
        style=_resource("page.css"),
        script="\n".join(map(_resource, SCRIPTS)),
    )
    path = Path(path)
    with staged(path.parent) as stage:
        stage(path.name).write_text(page, "utf-8", errors="replace")


def _resource(name: str) -> str:
    return (files("conformer.report") / name).read_text("utf-8")


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _definitions(values: Mapping[str, str]) -> str:
    return "".join(f"<div>{_tag('dt', k)}{_tag('dd', v)}</div>" for k, v in values.items())


def _table(columns: Iterable[str], rows: Iterable[str]) -> str:
    head = "".join(_tag("th", column) for column in columns)
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"


def _setting(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return " ".join(value) or "none"
    return "none" if value is None else str(value)


def _subtitle(result: Result) -> str:
    molecule, settings = run_of(result).molecule, run_of(result).settings
    energy = f"{Path(settings.energy.forcefield).name} in {settings.energy.solvent}"
    parts = [
        str(molecule.peptide),
        wording.counted(len(molecule.elements), "atom"),
        "the user's own potential" if run_of(result).own_potential else energy,
        "all atoms relaxed" if settings.relax else "rigid geometry",
        wording.problem_size(result),
        f"seed {result.seed}",
    ]
    return " · ".join(part for part in parts if part != result.title)


def _figures(result: Result) -> dict[str, str]:
    outcome = run_of(result).outcome
    energy = "Lowest energy" if result.feasible else "Energy, infeasible"
    return {
        f"{energy} (kcal/mol)": f"{result.best.energy:.3f}",
        "Conformers": f"{len(result.conformers):,}",
        "Starts that agree": f"{outcome.independent_finds} of {outcome.starts}",
        "Evaluations": f"{outcome.evaluations:,}",
        "Evaluations to the best": f"{outcome.evaluations_to_best:,}",
        "Time": f"{run_of(result).seconds:,.1f} s",
    }


def _conformer_row(conformer: Conformer) -> str:
    cells = [_tag("td", cell) for cell in wording.conformer_cells(conformer)]
    weight = wording.CONFORMER_COLUMNS.index("weight")
    cells[weight] = cells[weight].replace("<td>", f'<td style="--weight:{conformer.weight:.1%}">')
    runs = groupby(conformer.secondary_structure, wording.DSSP_KINDS.get)
    letters = "".join(f'<span class="{kind}">{"".join(run)}</span>' for kind, run in runs)
    return f"{''.join(cells)}<td>{letters}</td>"


def _ensemble_note(result: Result, shown: int) -> str:
    note = f"Showing {wording.ensemble_extent(result)}."
    if shown < len(result.conformers):
        note = f"Showing {shown} of {wording.ensemble_extent(result)}; conformers.csv has them all."
    return f"{note} Energies in kcal/mol. {wording.weights_caveat(result)}"


def _restraints(result: Result) -> str:
    rows = ["".join(_tag("td", cell) for cell in row) for row in wording.restraint_rows(result)]
    if not rows:
        return ""
    return (
        '<section class="card scroll"><h2>Restraints, in conformer 1</h2>'
        f'<table id="restraints">{_table(wording.RESTRAINT_COLUMNS, rows)}</table></section>'
    )


def _data(result: Result, shown: Sequence[Conformer]) -> dict[str, Any]:
    molecule = run_of(result).molecule
    numbered = zip(molecule.atom_residues.tolist(), molecule.atom_names, strict=True)
    residues = range(1, len(result.sequence) + 1)
    return {
        "molecule": {
            "elements": molecule.elements,
            "labels": [f"{molecule.residue_names[n]} {n} {name}" for n, name in numbered],
            "bonds": molecule.bonds.tolist(),
            "trace": [molecule.atom(number, "CA") for number in residues],
            "cyclic": molecule.peptide.cyclic,
        },
        "coordinates": _packed_coordinates(shown),
        "resolution": RESOLUTION,
        "conformers": [
            {
                "caption": f"Conformer {c.rank} · {c.energy:.3f} kcal/mol",
                "terms": {name: round(v, 3) for name, v in c.terms.items() if math.isfinite(v)},
                "angles": backbone_angles(result, c),
            }
            for c in shown
        ],
        "charts": {name: asdict(chart) for name, chart in charts(result).items()},
        "barColours": (BLUE, ORANGE),
    }


def _packed_coordinates(shown: Sequence[Conformer]) -> str:
    """The structures as 16-bit integers in base 64, the best with its broad side in front."""
    coordinates = np.array([conformer.coordinates for conformer in shown])
    coordinates -= coordinates[0].mean(axis=0)
    axes = np.linalg.svd(coordinates[0], full_matrices=False).Vh
    axes[2] = np.cross(axes[0], axes[1])  # A left-handed frame would show the mirror image.
    steps = np.rint(coordinates @ axes.T / RESOLUTION).clip(-32767, 32767)
    return base64.b64encode(steps.astype("<i2").tobytes()).decode()
