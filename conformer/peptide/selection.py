"""Picking one peptide chain out of a structure file's atoms."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from conformer.errors import InputError
from conformer.peptide.names import residue_aliases
from conformer.peptide.sequence import check_length
from conformer.peptide.sites import Site
from conformer.peptide.templates import cap_templates, load_data

COVALENT_REACH = 2.0  # Angstrom: beyond any bond among C, N and O, and short of any contact.
_CAP_ORDER = {"ACE": -1, "NME": 1, "NH2": 1}


@dataclass(frozen=True)
class Group:
    """A residue as the file has it."""

    chain: str
    number: str
    name: str
    sites: list[Site]

    @property
    def template(self) -> str:
        """The name of its template, or nothing if it is no amino acid or cap."""
        return residue_aliases().get(self.name, "")

    def __str__(self) -> str:
        return f"{self.name} {self.number}"


def select_chain(model: list[Site], chain: str | None, notices: list[str]) -> list[Group]:
    """The caps and residues of one chain in order. What is left out is added to `notices`."""
    groups = _group(_one_location(model, notices))
    amino_acids = [g for g in groups if g.template and g.template not in cap_templates()]
    chains = list(dict.fromkeys(group.chain for group in amino_acids))
    if chain is not None and all(group.chain != chain for group in groups):
        chain = chain.swapcase() if chain.swapcase() in chains else chain
    if not chains or chain not in (None, *chains):
        raise _no_peptide(
            [group for group in groups if chain in (None, group.chain)], chain, chains
        )
    if chain is None:
        chain = chains[0]
        if len(chains) > 1:
            notices.append(f"Read chain {chain} of {', '.join(chains)}; --chain picks another.")
    check_length(sum(group.chain == chain for group in amino_acids))
    kept = [group for group in groups if group.chain == chain and group.template]
    strangers = [group for group in groups if not group.template]
    _refuse_unknown_residues(groups, kept, chain)
    notices += _dropped(strangers)
    parts = [part for group in kept for part in _split_caps(group)]
    return sorted(parts, key=lambda group: _CAP_ORDER.get(group.template, 0))


def _one_location(model: list[Site], notices: list[str]) -> list[Site]:
    """Of each residue's alternate locations, the best occupied; the first of equals."""
    occupancies: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for site in model:
        if site.alternative:
            occupancies[site.chain, site.number].setdefault(site.alternative, site.occupancy)
    best = {key: max(shares, key=shares.__getitem__) for key, shares in occupancies.items()}
    if count := sum(len(shares) > 1 for shares in occupancies.values()):
        notices.append(f"Kept the best occupied of the alternate locations in {count} residue(s).")
    return [site for site in model if site.alternative in ("", best.get((site.chain, site.number)))]


def _group(model: list[Site]) -> list[Group]:
    sites = defaultdict(list)
    for site in model:
        sites[site.chain, site.number, site.residue].append(site)
    return [Group(*key, members) for key, members in sites.items()]


def _is_nucleotide(group: Group) -> bool:
    return len(group.sites) > 1 and group.name.rstrip("35") in load_data("aliases")["nucleotides"]


def _no_peptide(groups: list[Group], chain: str | None, chains: list[str]) -> InputError:
    remedy = f"use chain {' or '.join(chains)}" if chains else "give a peptide"
    subject = "the structure" if chain is None else f"chain {chain!r}"
    if not groups:
        return InputError(f"there is no {subject}: {remedy}")
    if any(map(_is_nucleotide, groups)):
        return InputError(f"{subject} is a nucleic acid: {remedy}")
    return InputError(f"{subject} has no known amino acid, and begins with {groups[0]}: {remedy}")


def _refuse_unknown_residues(groups: list[Group], kept: list[Group], chain: str) -> None:
    """Refuse an unknown residue that is part of the peptide, where dropping it would mislead."""
    peptide = np.array([s.position for group in kept for s in group.sites if not s.is_hydrogen])
    position = 0
    for group in groups:
        if group.chain != chain or group.name in load_data("aliases")["water"]:
            continue
        position += group.template not in cap_templates()
        heavy = [site.position for site in group.sites if not site.is_hydrogen]
        if group.template or len(heavy) < 2 or not len(peptide):
            continue
        gap = np.linalg.norm(np.array(heavy)[:, None] - peptide, axis=-1).min()
        if gap < COVALENT_REACH:
            raise InputError(
                f"unknown residue {group} at position {position} of chain {chain}: only the 20 "
                "amino acids, their D isomers and the caps ACE, NME and NH2 have parameters"
            )


def _dropped(strangers: list[Group]) -> list[str]:
    water = load_data("aliases")["water"]
    counts = Counter("water" if group.name in water else group.name for group in strangers)
    listed = ", ".join(f"{count} {name}" for name, count in counts.items())
    return [f"Dropped what is not peptide: {listed}."] if counts else []


def _split_caps(group: Group) -> list[Group]:
    """A residue, and any caps that CHARMM has merged into it."""
    parts = []
    sites = group.sites
    for cap, names in load_data("aliases")["merged_caps"].items():
        anchors = [site for site in sites if site.name == names[0]]
        if anchors and group.template not in cap_templates():
            # HT1 to HT3 are also the names of an ammonium group's hydrogens.
            members = [
                site
                for site in sites
                if site.name in names
                and (not site.name.startswith("HT") or _bonded(site, anchors[0]))
            ]
            parts.append(Group(group.chain, group.number, cap, members))
            sites = [site for site in sites if site not in members]
    return [Group(group.chain, group.number, group.name, sites), *parts]


def _bonded(first: Site, second: Site) -> bool:
    return math.dist(first.position, second.position) < COVALENT_REACH
