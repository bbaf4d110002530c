"""What a structure's atoms say about its chemistry: isomers, protonation, ends and rings."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np

from conformer.errors import InputError
from conformer.peptide.geometry import signed_volumes
from conformer.peptide.names import atom_name
from conformer.peptide.selection import COVALENT_REACH, Group
from conformer.peptide.sequence import Peptide, Residue
from conformer.peptide.sites import Link, Site
from conformer.peptide.templates import Template, cap_templates, end_rows, residue_templates

_DISULFIDE_REACH = 3.0
_HYDROGEN_REACH = 1.5
_ACIDS = {"ASP": ("ASH", "OD1", "OD2"), "GLU": ("GLH", "OE1", "OE2")}


@dataclass
class Observed:
    """A residue's atoms under our names: heavy ones by name, hydrogens by the atom they are on."""

    group: Group
    template: Template
    heavy: dict[str, Site] = field(default_factory=dict)
    hydrogens: dict[str, list[tuple[str, Site]]] = field(default_factory=lambda: defaultdict(list))

    def missing_heavy_atoms(self) -> list[str]:
        names = [self.template.names.get(atom, atom) for atom in self.template.rows]
        return [atom for atom in names if atom[0] != "H" and atom not in self.heavy]


def observe(group: Group) -> Observed:
    """Name a residue's atoms. A hydrogen with an unknown name goes to the nearest heavy atom."""
    template = (residue_templates() | cap_templates())[group.template]
    rows = template.rows | (
        end_rows("ammonium") | end_rows("carboxylate") if template.letter else {}
    )
    parents = {
        template.names.get(atom, atom): template.names.get(row.references[0], row.references[0])
        for atom, row in rows.items()
    }
    observed = Observed(group, template)
    for site in (site for site in group.sites if not site.is_hydrogen):
        name = atom_name(template.pdb_name, site.name)
        if name == "O" and name in observed.heavy and site.name != "O":
            name = "OXT"  # As in the pair O and O1.
        if name not in parents:
            raise InputError(f"{group} has an unknown atom {site.name!r}: rename or remove it")
        if observed.heavy.setdefault(name, site) is not site:
            raise InputError(
                f"{group} has two atoms {name}: give each residue its own number and chain, and "
                "each model its MODEL record"
            )
    for name in ("N", "CA", "C") if template.letter else ("C" if "C" in rows else "N",):
        if name not in observed.heavy:
            raise InputError(
                f"{group} has no atom {name}, so the backbone is broken or the file is cut off: "
                "complete or remove the residue"
            )
    sites = [site for site in group.sites if site.is_hydrogen]
    names = [atom_name(template.pdb_name, site.name) for site in sites]
    for name, site in zip(names, sites, strict=True):
        if name[:1] == "H" and name in parents and names.count(name) == 1:
            parent = parents[name]
        else:
            gap, parent = min((_distance(site, other), n) for n, other in observed.heavy.items())
            parent = parent if gap < _HYDROGEN_REACH else ""
        observed.hydrogens[parent].append((name, site))
    _put_acid_proton_on_second_oxygen(observed)
    return observed


def _put_acid_proton_on_second_oxygen(observed: Observed) -> None:
    if observed.template.pdb_name in _ACIDS:
        _, first, second = _ACIDS[observed.template.pdb_name]
        heavy, hydrogens = observed.heavy, observed.hydrogens
        if hydrogens[first] and not hydrogens[second] and second in heavy:
            heavy[first], heavy[second] = heavy[second], heavy[first]
            hydrogens[second] = hydrogens.pop(first)


def _distance(first: Site, second: Site) -> float:
    return math.dist(first.position, second.position)


def perceive(
    chain: list[Observed], links: set[Link], other_sulfurs: list[Site], notices: list[str]
) -> Peptide:
    """The peptide that a chain of caps and residues is. `other_sulfurs` are in other chains."""
    _refuse_breaks(chain)
    residues = [part for part in chain if part.template.letter]
    n_terminus, c_terminus = (
        "charged" if part.template.letter else part.template.name for part in (chain[0], chain[-1])
    )
    first, last = residues[0], residues[-1]
    cyclic = (
        len(chain) == len(residues) > 1
        and "OXT" not in last.heavy
        and _joined(last.heavy["C"], first.heavy["N"], COVALENT_REACH, links)
    )
    disulfides = _disulfides(residues, links)
    bridged = {number for pair in disulfides for number in pair}
    for number, part in enumerate(residues, start=1):
        sulfur = part.heavy.get("SG")
        if sulfur and any(_distance(sulfur, s) < _DISULFIDE_REACH for s in other_sulfurs):
            notices.append(f"Cys {number} is bridged to another chain, and was reduced.")
            bridged.add(number)
    sequence = tuple(
        Residue("CYS" if number in bridged else _variant(part), _is_d(part))
        for number, part in enumerate(residues, start=1)
    )
    return Peptide(sequence, n_terminus, c_terminus, disulfides, cyclic)


def _refuse_breaks(chain: list[Observed]) -> None:
    for before, after in pairwise(chain):
        if "C" not in before.template.rows or "N" not in after.template.rows:
            raise InputError(
                f"the chain has two caps at one end, {before.group} and {after.group}: "
                "give each peptide its own chain"
            )
        carbon, nitrogen = before.heavy["C"], after.heavy.get("N")
        if nitrogen and (gap := _distance(carbon, nitrogen)) > COVALENT_REACH:
            raise InputError(
                f"chain break between {before.group} and {after.group}, whose C and N are "
                f"{gap:.1f} angstrom apart: model the gap, or keep one piece"
            )


def _joined(first: Site, second: Site, reach: float, links: set[Link]) -> bool:
    declared = frozenset((site.number, site.name) for site in (first, second)) in links
    return declared or _distance(first, second) < reach


def _disulfides(residues: list[Observed], links: set[Link]) -> tuple[tuple[int, int], ...]:
    sulfurs = {
        number: part.heavy["SG"]
        for number, part in enumerate(residues, start=1)
        if "SG" in part.heavy and not part.hydrogens["SG"]
    }
    pairs = [
        (i, j)
        for i, j in combinations(sulfurs, 2)
        if _joined(sulfurs[i], sulfurs[j], _DISULFIDE_REACH, links)
    ]
    chosen: list[tuple[int, int]] = []
    for pair in sorted(pairs, key=lambda pair: _distance(sulfurs[pair[0]], sulfurs[pair[1]])):
        if not any(set(pair) & set(other) for other in chosen):
            chosen.append(pair)
    return tuple(chosen)


def _variant(part: Observed) -> str:
    """The protonation that the hydrogens show, or without them the one that the name gives."""
    family, hydrogens = part.template.pdb_name, part.hydrogens
    if family == "HIS" and (hydrogens["ND1"] or hydrogens["NE2"]):
        return "HIE" if not hydrogens["ND1"] else "HIP" if hydrogens["NE2"] else "HID"
    if family in _ACIDS and hydrogens[_ACIDS[family][2]]:
        return _ACIDS[family][0]
    if family == "LYS" and len(hydrogens["NZ"]) > 1:
        return "LYN" if len(hydrogens["NZ"]) == 2 else "LYS"
    if family == "CYS" and "SG" in part.heavy and (hydrogens["SG"] or hydrogens["CB"]):
        return "CYS" if hydrogens["SG"] or part.template.name == "CYX" else "CYM"
    return part.template.name


def _is_d(part: Observed) -> bool:
    backbone = [part.heavy[name].position for name in ("CA", "N", "C")]
    if "CB" in part.heavy:
        branch, d_sign = part.heavy["CB"], -1
    elif part.hydrogens["CA"]:
        branch, d_sign = part.hydrogens["CA"][0][1], 1
    else:
        return part.group.name == part.template.d_name
    return d_sign * signed_volumes(np.array([*backbone, branch.position]), range(4))[0] > 0
