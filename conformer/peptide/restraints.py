"""Fixed torsions and distances, from their text to the atoms that they hold."""

import heapq
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from conformer.errors import InputError
from conformer.peptide.geometry import wrap
from conformer.peptide.molecule import Molecule
from conformer.peptide.names import atom_name
from conformer.peptide.notation import plain_text
from conformer.peptide.tree import neighbour_lists

PROLINE_PHI_RANGE = (-100.0, -35.0)
_CLOSURE_LENGTHS = {"S": 2.05, "C": 1.34}
_STRETCH = 1.03  # How far bonds and angles give before a structure is no longer a sensible one.
_CLOSEST_CONTACT = 1.5

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)"
_ATOM = r"([0-9]{1,9}|ACE|NME|NH2):([A-Z0-9]+)"
_FIX = re.compile(rf"([0-9]{{1,9}})(?:-([0-9]{{1,9}}))?:([a-z0-9]+)=({_NUMBER})")
_DISTANCE = re.compile(rf"{_ATOM},{_ATOM}=(?:({_NUMBER})|({_NUMBER})?\.\.({_NUMBER})?)")


@dataclass(frozen=True)
class FixedTorsion:
    """A dihedral held at `degrees`.

    `index` is its place in `Molecule.torsions`, or None where the tree does not turn it: the phi
    of a proline, and the torsions across a closure.
    """

    label: str
    atoms: tuple[int, ...]
    degrees: float
    index: int | None


@dataclass(frozen=True)
class Distance:
    """Two atoms held between `lower` and `upper` angstrom, which are equal for an equality."""

    label: str
    atoms: tuple[int, int]
    lower: float
    upper: float


@dataclass(frozen=True)
class Restraints:
    """Everything that the user holds in place."""

    torsions: tuple[FixedTorsion, ...] = ()
    distances: tuple[Distance, ...] = ()


def resolve_restraints(
    molecule: Molecule, fix: Sequence[str] = (), distance: Sequence[str] = ()
) -> Restraints:
    """Find the atoms of each restraint, and refuse those that no structure can meet.

    Parameters
    ----------
    fix
        Such as `3:phi=-60` or `2-5:psi=-45`.
    distance
        Such as `1:CA,10:CA=12`, or with a range: `=4..6`, `=..6` or `=4..`.
    """
    torsions: dict[tuple[int, ...], FixedTorsion] = {}
    distances: list[Distance] = []
    text = ""
    try:
        for text in fix:
            for fixed in _fixed_torsions(molecule, text):
                earlier = torsions.setdefault(min(fixed.atoms, fixed.atoms[::-1]), fixed)
                if wrap(earlier.degrees - fixed.degrees):
                    raise InputError(
                        f"{earlier.label} is already fixed at {earlier.degrees:g}: give one value"
                    )
        spans = _spans(molecule) if distance else []
        for text in distance:
            distances.append(_distance(molecule, text, spans))
    except InputError as error:
        raise InputError(f"restraint {text[:60]!r}: {error}") from None
    return Restraints(tuple(torsions.values()), tuple(dict.fromkeys(distances)))


def _compact(text: str) -> str:
    return re.sub(r" ?([-:,=]|\.\.) ?", r"\1", plain_text(text))


def _check_residue(molecule: Molecule, number: int) -> None:
    count = len(molecule.peptide.residues)
    if not 1 <= number <= count:
        raise InputError(f"there is no residue {number}: use 1 to {count}")


def _fixed_torsions(molecule: Molecule, text: str) -> list[FixedTorsion]:
    match = _FIX.fullmatch(_compact(text).lower())
    if not match:
        raise InputError("cannot read it: write a fixed torsion as 3:phi=-60 or 2-5:psi=-45")
    first, last, degrees = int(match[1]), int(match[2] or match[1]), float(match[4])
    _check_residue(molecule, first)
    _check_residue(molecule, last)
    if last < first:
        raise InputError(f"the range runs backwards: write {last}-{first}")
    if abs(degrees) > 360:
        raise InputError(f"{degrees:g} is more than a full turn: give degrees from -180 to 180")
    if abs(degrees) > 180:
        degrees = float(wrap(degrees))
    return [_fixed_torsion(molecule, n, match[3], degrees) for n in range(first, last + 1)]


def _fixed_torsion(molecule: Molecule, number: int, name: str, degrees: float) -> FixedTorsion:
    residue = molecule.peptide.residues[number - 1]
    known: dict[str, tuple[tuple[int, ...], int | None]] = {
        torsion.name: (torsion.atoms, k)
        for k, torsion in enumerate(molecule.torsions)
        if torsion.residue == number
    }
    known |= {key: (atoms, None) for key, atoms in _ring_torsions(molecule, number).items()}
    if name not in known:
        raise InputError(
            f"{residue} {number} has no torsion {name!r} to fix: use one of {', '.join(known)}"
        )
    if (residue.name, name) == ("PRO", "phi"):
        low, high = sorted(-limit if residue.d else limit for limit in PROLINE_PHI_RANGE)
        if not low <= degrees <= high:
            raise InputError(
                f"the ring of {residue} {number} forbids phi = {degrees:g}: "
                f"use {low:g} to {high:g} degrees"
            )
    atoms, index = known[name]
    return FixedTorsion(f"{number}:{name}", atoms, degrees, index)


def _ring_torsions(molecule: Molecule, number: int) -> dict[str, tuple[int, ...]]:
    """The torsions of a residue that lie in its proline ring or cross a closure."""
    peptide = molecule.peptide
    last = len(peptide.residues)
    n, ca, c = (molecule.atom(number, name) for name in ("N", "CA", "C"))
    torsions: dict[str, tuple[int, ...]] = {}
    for amide in map(tuple, molecule.peptide_bonds.tolist()):
        closes = peptide.cyclic and molecule.atom_residues[amide[1]] == last
        if amide[2] == n and (closes or peptide.residues[number - 1].name == "PRO"):
            torsions["phi"] = (amide[1], n, ca, c)
        if closes and number == 1:
            torsions["omega"] = amide
        if closes and number == last:
            torsions["psi"] = (n, ca, c, amide[2])
    for pair in peptide.disulfides:
        if number in pair:
            other = sum(pair) - number
            bridge = [(number, "CB"), (number, "SG"), (other, "SG"), (other, "CB")]
            torsions["chi3"] = tuple(molecule.atom(*key) for key in bridge)
            torsions["chi2"] = (ca, *torsions["chi3"][:3])
    return torsions


def _find_atom(molecule: Molecule, residue: str, name: str) -> int:
    if residue.isdigit():
        number = int(residue)
        _check_residue(molecule, number)
    else:
        numbers = [n for n, cap in molecule.residue_names.items() if cap == residue]
        if not numbers:
            raise InputError(f"the peptide has no {residue} cap: use a residue's number")
        number = numbers[0]
    try:
        return molecule.atom(number, name)
    except InputError:
        return molecule.atom(number, atom_name(molecule.residue_names[number], name))


def _distance(molecule: Molecule, text: str, spans: list[dict[int, float]]) -> Distance:
    match = _DISTANCE.fullmatch(_compact(text).upper())
    if not match or not any(match.groups()[4:]):
        raise InputError("cannot read it: write a distance as 1:CA,10:CA=12 or 1:CA,10:CA=4..6")
    first, second = (_find_atom(molecule, match[k], match[k + 1]) for k in (1, 3))
    if first == second:
        raise InputError("both ends are the same atom: name two")
    reach = _STRETCH * _longest_distance(spans, first, second)
    lower = float(match[5] or match[6] or 0)
    upper = float(match[5] or match[7] or max(math.ceil(reach), lower))
    if lower > reach:
        raise InputError(
            f"{lower:g} angstrom is longer than the chain between these atoms: "
            f"use at most {math.floor(10 * reach) / 10:g}"
        )
    if lower < 0 or not math.isfinite(upper):
        raise InputError("that is no distance: give a positive number of angstrom")
    if upper < lower:
        raise InputError(f"the range runs backwards: write {upper:g}..{lower:g}")
    closest = spans[first][second] / _STRETCH if second in spans[first] else _CLOSEST_CONTACT
    if upper < closest:
        raise InputError(
            f"these atoms cannot come within {upper:g} angstrom: "
            f"use at least {math.ceil(10 * closest) / 10:g}"
        )
    return Distance(f"{match[1]}:{match[2]},{match[3]}:{match[4]}", (first, second), lower, upper)


def _spans(molecule: Molecule) -> list[dict[int, float]]:
    """For each atom, its distance to those one or two bonds away, which no torsion changes."""
    points = molecule.coordinates.tolist()
    closures = molecule.closures.tolist()
    open_bonds = [bond for bond in molecule.bonds.tolist() if bond not in closures]
    spans: list[dict[int, float]] = [{} for _ in points]
    for atom, bonded in enumerate(neighbour_lists(len(points), open_bonds)):
        for first, second in combinations([atom, *bonded], 2):
            spans[first][second] = spans[second][first] = math.dist(points[first], points[second])
    for first, second in closures:
        spans[first][second] = spans[second][first] = _CLOSURE_LENGTHS[molecule.elements[first]]
    return spans


def _longest_distance(spans: list[dict[int, float]], start: int, goal: int) -> float:
    """A bound from the triangle inequality: the shortest path over fixed spans (Dijkstra)."""
    settled: set[int] = set()
    frontier = [(0.0, start)]
    while True:
        length, atom = heapq.heappop(frontier)
        if atom == goal:
            return length
        if atom not in settled:
            settled.add(atom)
            for other, span in spans[atom].items():
                heapq.heappush(frontier, (length + span, other))
