"""`conformer build` and `conformer energy`."""

from pathlib import Path
from typing import Any

import typer
from rich.table import Column

from conformer.api.options import PeptideOptions, given, part
from conformer.cli import options as o
from conformer.cli import terminal

CLASHES_SHOWN = 10


def build(
    context: typer.Context,
    residues: o.Residues = None,
    sequence: o.Sequence = None,
    input: o.Input = None,
    chain: o.Chain = None,
    termini: o.Termini = None,
    disulfide: o.Disulfide = None,
    cyclic: o.Cyclic = False,
    reduced: o.Reduced = False,
    shape: o.Shape = "extended",
    torsion: o.Torsion = None,
    out: o.NewStructure = Path("peptide.pdb"),
    overwrite: o.Overwrite = False,
) -> None:
    """Write a peptide in a named shape, or at given torsions."""
    from conformer.api import structures

    if not overwrite:
        o.refuse_to_replace([out])
    peptide = part(context.params, PeptideOptions)
    structure = structures.build(sequence, shape=shape, torsion=torsion, **peptide)
    structure.save(out)
    for notice in structure.notices:
        terminal.note(notice)
    terminal.show(f"Wrote {out}: {structure.formula}, {len(structure.coordinates)} atoms")


def energy(
    context: typer.Context,
    input: o.StructureFile,
    chain: o.Chain = None,
    termini: o.Termini = None,
    forcefield: o.Forcefield = None,
    solvent: o.Solvent = None,
    surface: o.Surface = None,
    salt: o.Salt = None,
    radii: o.Radii = None,
    steric_scale: o.StericScale = None,
    polar_scale: o.PolarScale = None,
    json: o.Json = False,
) -> None:
    """Give the energy by term, and the clashes, of each model in a structure file."""
    from conformer.api.energies import energies
    from conformer.energy.compilation import on_compile

    with on_compile(terminal.announce_compilation):
        summary = energies(given(context.params))
    for notice in summary["notices"]:
        terminal.note(notice)
    if json:
        terminal.show_json(summary)
        return
    settings = summary["settings"]
    terminal.show(summary["formula"], "bold")
    terminal.show(
        f"{summary['atoms']} atoms, {settings['forcefield']}, {settings['solvent']}, kcal/mol"
    )
    terminal.out.print()
    if len(summary["models"]) == 1:
        _show_terms(summary["models"][0])
    else:
        _show_models(summary["models"])
    _show_clashes(summary["models"])


def _show_terms(model: dict[str, Any]) -> None:
    table = terminal.table("term", Column("energy", justify="right"))
    for name, value in model["terms"].items():
        table.add_row(terminal.plain(name), f"{value:.3f}")
    table.add_row("total", f"{model['energy']:.3f}", style="bold")
    terminal.out.print(table)


def _show_models(models: list[dict[str, Any]]) -> None:
    names = ("model", "total", *models[0]["terms"], "clashes")
    table = terminal.table(*(Column(terminal.plain(name), justify="right") for name in names))
    for model in models:
        values = (f"{value:.3f}" for value in (model["energy"], *model["terms"].values()))
        table.add_row(str(model["model"]), *values, str(len(model["clashes"])))
    # At its natural width, since a number that is cut short would mislead.
    table.width = terminal.out.measure(
        table, options=terminal.out.options.update_width(999)
    ).maximum
    terminal.out.print(table, crop=False)


def _show_clashes(models: list[dict[str, Any]]) -> None:
    from conformer.energy.sterics import Clash

    clashes = [(Clash(**clash), model["model"]) for model in models for clash in model["clashes"]]
    clashes.sort(key=lambda entry: entry[0].distance / entry[0].limit)
    terminal.out.print()
    terminal.show(f"Clashes: {len(clashes) or 'none'}")
    for clash, number in clashes[:CLASHES_SHOWN]:
        terminal.show(f"  model {number}: {clash}" if len(models) > 1 else f"  {clash}")
    if len(clashes) > CLASHES_SHOWN:
        terminal.show(f"  and {len(clashes) - CLASHES_SHOWN} more, which --json lists")
