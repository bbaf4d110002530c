"""From the atom records of a file to a peptide and its coordinates."""

from collections import Counter

import numpy as np

from conformer.errors import InputError
from conformer.peptide.completion import complete
from conformer.peptide.geometry import Floats, signed_volumes
from conformer.peptide.molecule import Molecule, build_molecule
from conformer.peptide.perception import Observed, observe, perceive
from conformer.peptide.selection import select_chain
from conformer.peptide.sequence import Peptide
from conformer.peptide.sites import Site, Sites


def read_structure(sites: Sites, chain: str | None) -> tuple[Peptide, Floats, list[str]]:
    """One chain's peptide, its complete models (M, N, 3), and notices of what was changed."""
    if not sites.models:
        raise InputError("there are no atoms in it: the file may be cut off, so fetch it again")
    notices: list[str] = []
    groups = select_chain(sites.models[0], chain, notices)
    parts = [observe(group) for group in groups]
    if not sites.closed:
        _refuse_cut(parts)
    chain = groups[0].chain
    links = {link for owner, link in sites.links if owner == chain}
    sulfurs = [site for site in sites.models[0] if site.name == "SG" and site.chain != chain]
    peptide = perceive(parts, links, sulfurs, notices)
    molecule = build_molecule(peptide)

    first_number = 1 if parts[0].template.letter else 0
    numbered = dict(enumerate(parts, start=first_number))
    notices += _renumbering(numbered)
    if mirrored := [str(n) for n, residue in enumerate(peptide.residues, start=1) if residue.d]:
        notices.append(f"The coordinates show D-residues at {', '.join(mirrored)}.")
    matched = _match_atoms(molecule, numbered)
    notices += _changes(molecule, matched, sum(len(group.sites) for group in groups))
    try:
        models = complete(molecule, _gather(sites.models, matched, len(molecule.elements)))
    except ZeroDivisionError:
        raise InputError("atoms coincide, so missing ones cannot be added: move them") from None
    notices += _check_isomers(molecule, models)
    return peptide, models, notices


def _refuse_cut(parts: list[Observed]) -> None:
    """In a file that marks no end, a last residue that is less whole than the others is a cut."""

    def whole(part: Observed) -> bool:
        hydrogens = sum(map(len, part.hydrogens.values()))
        return hydrogens >= sum(atom[0] == "H" for atom in part.template.rows) - 1

    *others, last = parts
    if last.missing_heavy_atoms() or (others and all(map(whole, others)) and not whole(last)):
        raise InputError(
            f"the file stops inside {last.group} with no END, so it seems cut off: fetch it again, "
            "or add an END line if it is whole"
        )


def _renumbering(numbered: dict[int, Observed]) -> list[str]:
    if all(part.group.number == str(n) for n, part in numbered.items() if part.template.letter):
        return []
    return [f"Residues are numbered from 1 here: the file's {numbered[1].group} is residue 1."]


def _match_atoms(molecule: Molecule, numbered: dict[int, Observed]) -> dict[int, Site]:
    """The file's record for each atom of the molecule that has one."""
    parents = {
        atom: molecule.atom_names[other]
        for bond in molecule.bonds.tolist()
        for atom, other in (bond, bond[::-1])
        if molecule.elements[atom] == "H"
    }
    matched = {}
    for number, part in numbered.items():
        spare = {parent: list(entries) for parent, entries in part.hydrogens.items()}
        unnamed = []
        for atom in np.flatnonzero(molecule.atom_residues == number).tolist():
            name = molecule.atom_names[atom]
            if atom not in parents:
                if name in part.heavy:
                    matched[atom] = part.heavy[name]
            elif entry := next((e for e in spare.get(parents[atom], []) if e[0] == name), None):
                spare[parents[atom]].remove(entry)
                matched[atom] = entry[1]
            else:
                unnamed.append(atom)
        for atom in unnamed:
            if spare.get(parents[atom]):
                matched[atom] = spare[parents[atom]].pop(0)[1]
    return matched


def _changes(molecule: Molecule, matched: dict[int, Site], given: int) -> list[str]:
    added = [atom for atom in range(len(molecule.elements)) if atom not in matched]
    heavy = [
        f"{molecule.atom_residues[atom]}:{molecule.atom_names[atom]}"
        for atom in added
        if molecule.elements[atom] != "H"
    ]
    notices = []
    if heavy:
        listed = ", ".join(heavy[:8]) + (", ..." if len(heavy) > 8 else "")
        notices.append(f"Added {len(heavy)} missing heavy atom(s): {listed}.")
    if len(added) > len(heavy):
        notices.append(f"Added {len(added) - len(heavy)} missing hydrogen(s).")
    if given > len(matched):
        notices.append(f"Dropped {given - len(matched)} atom(s) that this peptide does not have.")
    return notices


def _identities(model: list[Site]) -> dict[tuple[object, ...], Site]:
    """Each record under what stays the same from model to model."""
    seen: Counter[tuple[str, ...]] = Counter()
    identities: dict[tuple[object, ...], Site] = {}
    for site in model:
        key = (site.chain, site.number, site.residue, site.name, site.alternative)
        identities[*key, seen[key]] = site
        seen[key] += 1
    return identities


def _gather(models: list[list[Site]], matched: dict[int, Site], atom_count: int) -> Floats:
    """The coordinates (M, N, 3) that the file gives, with NaN for the atoms that it lacks."""
    identity = {site: key for key, site in _identities(models[0]).items()}
    coordinates = np.full((len(models), atom_count, 3), np.nan)
    for index, model in enumerate(models):
        records = _identities(model)
        for atom, site in matched.items():
            if identity[site] not in records:
                raise InputError(
                    f"model {index + 1} lacks atom {site.name} of {site.residue} {site.number}, "
                    "so the file is cut off or its models differ: keep only the whole models"
                )
            coordinates[index, atom] = records[identity[site]].position
    return coordinates


def _check_isomers(molecule: Molecule, models: Floats) -> list[str]:
    inverted = np.argwhere(signed_volumes(models, molecule.stereocentres) < 0)
    if not len(inverted):
        return []
    model, centre = inverted[0]
    atom = molecule.stereocentres[centre, 0]
    number = molecule.atom_residues[atom]
    residue = molecule.peptide.residues[number - 1]
    if model == 0:
        raise InputError(
            f"{residue} {number} is inverted at {molecule.atom_names[atom]}, and allo isomers are "
            "not supported: correct that centre"
        )
    return [f"In model {model + 1}, {residue} {number} is not the isomer that it is in model 1."]
