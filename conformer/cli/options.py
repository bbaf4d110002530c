"""Every option that the molecular commands take, each declared once.

An option that is left out is None, so that its default is the one of the Python API.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from conformer.errors import InputError

PEPTIDE, ENERGY, SEARCH = "Peptide", "Energy", "Search"
RESTRAINTS, OUTPUT, RUNNING = "Restraints", "Output", "Running"


def _option(panel: str, spelling: str, text: str, default: str = "") -> Any:
    flag, _, metavar = spelling.partition(" ")
    text += f" Default: {default}." if default else ""
    return typer.Option(
        flag, metavar=metavar or " ", help=text, show_default=False, rich_help_panel=panel
    )


RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")]
StructureFile = Annotated[Path, typer.Argument(metavar="FILE", help="A PDB or mmCIF file.")]

Residues = Annotated[int | None, _option(PEPTIDE, "--residues N", "Polyalanine of this length.")]
Sequence = Annotated[
    str | None,
    _option(PEPTIDE, "--sequence SEQ", "Such as YGGFM, Ace-Ala-D-Ala-NMe, (AAQAA)3 or chignolin."),
]
Input = Annotated[Path | None, _option(PEPTIDE, "--input FILE", "A FASTA, PDB or mmCIF file.")]
Chain = Annotated[str | None, _option(PEPTIDE, "--chain ID", "The chain to take from the file.")]
Termini = Annotated[
    str | None,
    _option(PEPTIDE, "--termini ENDS", "capped, charged, or each end, as charged,NH2.", "capped"),
]
Disulfide = Annotated[
    list[str] | None, _option(PEPTIDE, "--disulfide I-J", "Bridge two cysteines. Repeatable.")
]
Cyclic = Annotated[bool, _option(PEPTIDE, "--cyclic", "Bond the last residue to the first.")]
Reduced = Annotated[
    bool, _option(PEPTIDE, "--reduced", "Open the disulfides that the input comes with.")
]

Forcefield = Annotated[
    str | None,
    _option(
        ENERGY,
        "--forcefield NAME",
        "ff03, ff96, ff99SB, ff99SB-ILDN, ff14SB, ff19SB, or an OpenMM .xml file.",
        "ff03",
    ),
]
Solvent = Annotated[
    str | None, _option(ENERGY, "--solvent NAME", "vacuum, obc1, obc2 or gbn2.", "vacuum")
]
Surface = Annotated[
    bool | None, _option(ENERGY, "--surface/--no-surface", "A solvent's nonpolar term.", "on")
]
Salt = Annotated[float | None, _option(ENERGY, "--salt MOLAR", "1:1 salt in the solvent.", "0")]
Radii = Annotated[
    str | None, _option(ENERGY, "--radii NAME", "Steric radii: bondi or rowland-taylor.", "bondi")
]
StericScale = Annotated[
    float | None,
    _option(ENERGY, "--steric-scale X", "The share of two radii that atoms keep apart.", "0.7"),
]
PolarScale = Annotated[
    float | None,
    _option(ENERGY, "--polar-scale X", "The same for a pair with a polar hydrogen.", "0.5"),
]

Method = Annotated[
    str | None,
    _option(
        SEARCH,
        "--method NAME",
        "auto, sma, fsm, fsm-ac, fsm-ic, zero-crossing, derivative-sign or cqa.",
        "auto",
    ),
]
Preset = Annotated[
    str | None,
    _option(
        SEARCH,
        "--preset paper",
        "The published experiment: its GA and SQP, and by default charged termini, rigid "
        "geometry and 40,000 evaluations.",
    ),
]
Relax = Annotated[
    bool | None,
    _option(SEARCH, "--relax/--no-relax", "Free all atoms, and not only the torsions.", "on"),
]
MaxEvals = Annotated[
    int | None,
    _option(SEARCH, "--max-evals N", "The total budget, in place of the stopping rule."),
]
Target = Annotated[
    float | None, _option(SEARCH, "--target ENERGY", "Stop at or below this energy.")
]
Seed = Annotated[int | None, _option(SEARCH, "--seed N", "Makes the run repeatable.", "random")]
Start = Annotated[
    bool | None,
    _option(SEARCH, "--start/--no-start", "Count an input structure among the starts.", "on"),
]

Fix = Annotated[
    list[str] | None,
    _option(RESTRAINTS, "--fix TORSION", "Hold a torsion: 3:phi=-60, 2-5:psi=-45. Repeatable."),
]
Distance = Annotated[
    list[str] | None,
    _option(RESTRAINTS, "--distance PAIR", "Hold a distance: 1:CA,10:CA=12 or =4..6. Repeatable."),
]
Restraints = Annotated[
    Path | None, _option(RESTRAINTS, "--restraints FILE", "A CSV or TOML table of restraints.")
]

Window = Annotated[
    float | None,
    _option(OUTPUT, "--window ENERGY", "Keep conformers this far above the best.", "6"),
]
Top = Annotated[int | None, _option(OUTPUT, "--top N", "Keep the N lowest, whatever the window.")]
Temperature = Annotated[
    float | None, _option(OUTPUT, "--temperature K", "For the Boltzmann weights.", "298.15")
]
NewRunFolder = Annotated[
    Path | None, _option(OUTPUT, "--out DIR", "The run's folder.", "a new conformer-run")
]
NewStructure = Annotated[
    Path, _option(OUTPUT, "--out FILE", "A .pdb, .cif, .xyz or .dcd file.", "peptide.pdb")
]
ExportFolder = Annotated[
    Path | None, _option(OUTPUT, "--out DIR", "Where to write.", "export in the run's folder")
]
Format = Annotated[
    str,
    _option(OUTPUT, "--format NAME", "pdb (a file for each conformer), cif, xyz or dcd.", "pdb"),
]
Plots = Annotated[
    str | None, _option(OUTPUT, "--plots FORMAT", "Also save the plots, as png or svg.")
]
Overwrite = Annotated[bool, _option(OUTPUT, "--overwrite", "Replace earlier output.")]
Json = Annotated[bool, _option(OUTPUT, "--json", "Print JSON, and nothing else, as the output.")]

Shape = Annotated[
    str, _option("Shape", "--shape NAME", "alpha, 3-10, beta, ppii or extended.", "extended")
]
Torsion = Annotated[
    list[str] | None,
    _option("Shape", "--torsion TORSION", "Set a torsion: 3:phi=-60, 2-5:psi=-45. Repeatable."),
]

Workers = Annotated[
    int | None,
    _option(
        RUNNING,
        "--workers N",
        "Threads. They never change the result.",
        "all cores, unless the peptide is small",
    ),
]
Scheduler = Annotated[
    str | None, _option(RUNNING, "--scheduler ADDRESS", "Work on a Dask cluster that you trust.")
]
CheckpointEvery = Annotated[
    float | None, _option(RUNNING, "--checkpoint-every SECONDS", "Time between checkpoints.", "10")
]


def refuse_to_replace(paths: Iterable[Path]) -> None:
    """Raise if one of `paths` exists, as a command does without --overwrite."""
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists: choose another place with --out, or add --overwrite.")
