"""The angles of a torsion space, sorted by residue."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from conformer.peptide.ramachandran import basins
from conformer.search.fragments import Basins
from conformer.search.space import TorsionSpace

PHI, PSI = range(2)


class Slot(NamedTuple):
    """An angle's place in a point, and what to add to it to get the IUPAC value."""

    place: int
    offset: float


@dataclass
class Site:
    """One residue's angles, in radians.

    Attributes
    ----------
    backbone
        PHI and PSI, where they are free.
    side_chain
        The place and the rotamers of each torsion that has several.
    omega
        The place of the bond before a proline.
    places
        All of the above, and the methyl groups.
    """

    basins: Basins
    cumulative_weights: list[float]
    backbone: dict[int, Slot] = field(default_factory=dict)
    side_chain: list[tuple[int, list[float]]] = field(default_factory=list)
    omega: int | None = None
    places: list[int] = field(default_factory=list)


def residue_sites(space: TorsionSpace) -> list[Site]:
    peptide = space.molecule.peptide
    sites = []
    for number in range(1, len(peptide.residues) + 1):
        table = basins(peptide, number)
        in_radians = tuple((math.radians(a), math.radians(b), w) for a, b, w in table.tolist())
        sites.append(Site(in_radians, np.cumsum(table[:, 2]).tolist()))
    for place, torsion in enumerate(space.torsions):
        site = sites[torsion.residue - 1]
        site.places.append(place)
        if torsion.name == "omega":
            site.omega = place
        elif torsion.name in ("phi", "psi"):
            which = PHI if torsion.name == "phi" else PSI
            site.backbone[which] = Slot(place, math.radians(torsion.offset))
        elif len(torsion.rotamers) > 1:
            site.side_chain.append((place, np.radians(torsion.rotamers).tolist()))
    return sites
