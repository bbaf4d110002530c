"""The residue templates in `molecules/`: atoms, bonds, torsions and geometry."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def load_data(name: str) -> dict[str, Any]:
    """The contents of `molecules/<name>.toml`."""
    text = files("conformer.molecules").joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


@dataclass(frozen=True)
class Row:
    """A Z-matrix row: the atoms that give its bond, angle and dihedral, and the ideal dihedral."""

    references: tuple[str, ...]
    dihedral: float


@dataclass(frozen=True)
class Template:
    """A residue or a cap, as `molecules/residues.toml` describes it."""

    name: str
    pdb_name: str
    rows: dict[str, Row]
    letter: str = ""
    d_name: str = ""
    variant_of: str = ""
    torsions: dict[str, dict[str, Any]] = field(default_factory=dict)
    ring_bonds: list[list[str]] = field(default_factory=list)
    swaps: list[list[str]] = field(default_factory=list)
    stereocentre: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)


def _rows(texts: list[str]) -> dict[str, Row]:
    fields = [text.split() for text in texts]
    return {row[0]: Row(tuple(row[1:4]), float(row[4])) for row in fields}


def end_rows(name: str) -> dict[str, Row]:
    """The rows of a charged end: `ammonium`, `prolinium` or `carboxylate`."""
    return _rows(load_data("residues")["ends"][name]["atoms"])


@cache
def residue_templates() -> dict[str, Template]:
    """Every amino acid and protonation variant, by its AMBER name."""
    data = load_data("residues")
    templates: dict[str, Template] = {}
    for name, entry in data["residues"].items():
        fields: dict[str, Any] = {"pdb_name": name, "rows": _rows(data["backbone"]["atoms"])}
        if "variant_of" in entry:
            fields = dict(vars(templates[entry["variant_of"]]))
        dropped = ["H"] if name == "PRO" else entry.get("without", [])
        rows = {atom: row for atom, row in fields["rows"].items() if atom not in dropped}
        rows |= _rows(entry.get("atoms", []))
        torsions = fields.get("torsions", {}) | entry.get("torsions", {})
        fields |= {key: value for key, value in entry.items() if key not in ("atoms", "without")}
        fields["torsions"] = {key: spec for key, spec in torsions.items() if spec["atom"] in rows}
        fields.update(name=name, rows=rows)
        templates[name] = Template(**fields)
    return templates


@cache
def cap_templates() -> dict[str, Template]:
    """ACE, NME and NH2."""
    return {
        name: Template(
            name,
            name,
            _rows(entry["atoms"]),
            torsions=entry.get("torsions", {}),
            names=entry.get("names", {}),
        )
        for name, entry in load_data("residues")["caps"].items()
    }
