"""Derive molecules/geometry.toml from relaxed structures.

Each residue is relaxed as ACE-X-NME in several backbone shapes, and its bond lengths, angles and
branch dihedrals are averaged, so that the rigid model favours no one shape. Planar groups stay
planar, methyl groups symmetric, and rotatable torsions at their ideal values. Run it after any
change to molecules/residues.toml:

    python scripts/derive_geometry.py
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import openmm
from openmm import app, unit

from conformer.peptide.chain import Unit, chain_units
from conformer.peptide.geometry import Floats, dihedrals, wrap
from conformer.peptide.molecule import Molecule, build_molecule
from conformer.peptide.sequence import Peptide, Residue
from conformer.peptide.templates import cap_templates, end_rows, load_data, residue_templates

OUTPUT = Path(__file__).parents[1] / "molecules" / "geometry.toml"
FORCE_FIELD = app.ForceField("amber14/protein.ff14SB.xml", "implicit/obc2.xml")
SHAPES = {"alpha": (-63, -43), "C7eq": (-80, 70), "C5": (-155, 160), "PPII": (-70, 145)}
PROLINE_PHI = -68.0
HOLD = 500.0  # kJ/mol: keeps a torsion within a few degrees of where it starts
HEADER = """\
# Written by scripts/derive_geometry.py, from residues relaxed with ff14SB in OBC2.
# For each row of residues.toml: [bond length in angstrom, angle, dihedral in degrees].
"""

Table = dict[str, dict[str, list[float]]]


def rough_geometry() -> Table:
    """Textbook values, good enough to relax from."""
    groups = {name: t.rows for name, t in (residue_templates() | cap_templates()).items()}
    groups |= {name: end_rows(name) for name in load_data("residues")["ends"]}
    table = {
        name: {
            atom: [1.05 if atom[0] == "H" else 1.45, 114.0, row.dihedral]
            for atom, row in rows.items()
        }
        for name, rows in groups.items()
    }
    table["PRO"]["C"][2] = PROLINE_PHI
    return table


def relax(molecule: Molecule, phi: float, psi: float) -> Floats:
    """Relax every atom, with the backbone held near one shape and the side chain where it is."""
    wanted = [{"phi": phi, "psi": psi}.get(t.name, np.nan) for t in molecule.torsions]
    start = molecule.tree.set(molecule.coordinates, wanted)
    system = FORCE_FIELD.createSystem(molecule.topology)
    hold = openmm.PeriodicTorsionForce()
    for torsion, degrees in zip(molecule.torsions, molecule.tree.measure(start), strict=True):
        if torsion.name in ("phi", "psi", "omega"):
            hold.addTorsion(*torsion.atoms, 1, np.radians(degrees + 180.0), HOLD)
    system.addForce(hold)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(start * unit.angstrom)
    openmm.LocalEnergyMinimizer.minimize(context, 0.1)
    positions = context.getState(getPositions=True).getPositions(asNumpy=True)
    return positions.value_in_unit(unit.angstrom)


def measure(points: Floats) -> list[float]:
    """Length, angle and dihedral of the first of four points."""
    bond, arm = points[0] - points[1], points[2] - points[1]
    length = np.linalg.norm(bond)
    angle = np.degrees(np.arccos(bond @ arm / (length * np.linalg.norm(arm))))
    return [length, angle, dihedrals(points, [0, 1, 2, 3])[0]]


def sample(peptide: Peptide, sources: list[str], start: Table) -> Table:
    """The averaged rows of the templates or ends named in `sources`, as they occur in `peptide`."""
    molecule = build_molecule(peptide, start)
    units = chain_units(peptide)
    keys = [(part.number, atom) for part in units for atom in part.rows]
    has_proline = "P" in peptide.one_letter  # Its ring allows fewer shapes.
    shapes = [SHAPES["PPII"]] if has_proline else SHAPES.values()
    structures = [dict(zip(keys, relax(molecule, *shape), strict=True)) for shape in shapes]
    table: Table = defaultdict(dict)
    for part in units:
        for atom, source in part.sources.items():
            if source not in sources:
                continue
            quadruple = [part.key(atom), *part.references(atom)]
            values = list(start[source][atom])
            if all(key in keys for key in quadruple[:3]):
                # Next to ACE a row can lack its fourth atom, and then keeps its ideal dihedral.
                found = np.array(
                    [
                        measure(np.array([s.get(k, np.ones(3)) for k in quadruple]))
                        for s in structures
                    ]
                )
                values[:2] = found[:, :2].mean(axis=0)
                if not is_ideal(part, atom):
                    values[2] += wrap(found[:, 2] - values[2]).mean()
            elif all(key in keys for key in quadruple[:2]):
                pairs = np.array([[s[key] for key in quadruple[:2]] for s in structures])
                values[0] = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1).mean()
            table[source][atom] = values
        for source in sources:
            equalise(table[source], part)
    return table


def rotor_hydrogens(part: Unit, atom: str) -> list[str]:
    """The three hydrogens of the methyl or ammonium group that `atom` is in, or none."""
    centre = part.rows[atom].references[0]
    group = [a for a, row in part.rows.items() if a[0] == "H" and row.references[0] == centre]
    return group if len(group) == 3 and atom in group else []


def is_ideal(part: Unit, atom: str) -> bool:
    """Whether a row's dihedral is planar, symmetric or rotatable, and so not to be measured."""
    if part.template.name == "PRO" and atom == "C":
        return False
    turns = any(spec["atom"] == atom for spec in part.template.torsions.values())
    return turns or part.rows[atom].dihedral in (0, 180) or bool(rotor_hydrogens(part, atom))


def equalise(rows: dict[str, list[float]], part: Unit) -> None:
    """Give the atoms that a symmetric turn exchanges the same length and angle."""
    groups = [rotor_hydrogens(part, atom) for atom in part.rows]
    if any(spec.get("symmetry") == 2 for spec in part.template.torsions.values()):
        groups += part.template.swaps
    groups.append(["O", "OXT"])
    for group in groups:
        if group and all(atom in rows for atom in group):
            mean = np.mean([rows[atom][:2] for atom in group], axis=0)
            for atom in group:
                rows[atom][:2] = mean


def derive(start: Table) -> Table:
    """One pass over every residue, cap and end."""
    alanine, proline = Residue("ALA"), Residue("PRO")
    table: Table = {}
    for name in residue_templates():
        if name != "CYX":
            table |= sample(Peptide((Residue(name),)), [name], start)
    table["CYX"] = {atom: row for atom, row in table["CYS"].items() if atom != "HG"}
    table |= sample(Peptide((alanine,)), ["ACE", "NME"], start)
    table |= sample(Peptide((alanine,), "charged", "NH2"), ["ammonium", "NH2"], start)
    table |= sample(Peptide((proline,), "charged"), ["prolinium"], start)
    table |= sample(Peptide((alanine,), "ACE", "charged"), ["carboxylate"], start)
    return table


def main() -> None:
    # The second pass starts from sound geometry, so no rough start decides a rotamer.
    table = derive(derive(rough_geometry()))
    lines = [HEADER]
    for name, rows in table.items():
        lines.append(f"[{name}]")
        lines += [f"{atom} = [{r:.4f}, {a:.2f}, {d:.2f}]" for atom, (r, a, d) in rows.items()]
        lines.append("")
    OUTPUT.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
