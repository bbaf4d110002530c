"""The names that other programs give to residues and atoms."""

from functools import cache
from importlib.resources import files
from xml.etree import ElementTree

from conformer.peptide.templates import cap_templates, load_data, residue_templates


@cache
def residue_aliases() -> dict[str, str]:
    """The template for every residue name that a structure file may use, in capitals."""
    templates = residue_templates()
    names = {name: name for name in [*templates, *cap_templates()]}
    names |= load_data("aliases")["residues"]
    ends = {end + alias: name for alias, name in names.items() for end in "NC"}
    mirrored = {t.d_name: name for name, t in templates.items() if t.d_name and not t.variant_of}
    return ends | mirrored | names


def atom_name(pdb_residue: str, name: str) -> str:
    """Our name for an atom of a residue, given by its wwPDB name. Unknown names pass through."""
    return _atom_aliases()[pdb_residue].get(name, name)


@cache
def _atom_aliases() -> dict[str, dict[str, str]]:
    """OpenMM's table of AMBER, CHARMM, GROMACS and older wwPDB atom names."""
    text = files("openmm.app").joinpath("data", "pdbNames.xml").read_text(encoding="utf-8")
    tables = {
        residue.attrib["name"]: {
            alias: atom.attrib["name"] for atom in residue for alias in atom.attrib.values()
        }
        for residue in ElementTree.fromstring(text)
    }
    return {name: tables["Protein"] | table for name, table in tables.items()}
