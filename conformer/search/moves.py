"""Changes to a peptide's torsions that are likely to lead to another low minimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random

import numpy as np

from conformer.engine.problem import Point
from conformer.peptide.geometry import Floats, rotation
from conformer.search.fragments import similar_ends
from conformer.search.sites import PHI, PSI, Site, residue_sites
from conformer.search.space import TorsionSpace

_BASIN_WIDTH = math.radians(10)
_ROTAMER_WIDTH = math.radians(8)


@dataclass
class Child:
    """A parent's copy under change, with the angles of a mate."""

    angles: list[float]
    geometry: Floats | None
    mate: Floats
    random: Random


class Moves:
    """Draws starts and children. The choices depend on the kinds of residue, not on the peptide.

    Attributes
    ----------
    size
        The number of choices that a conformation makes: phi, psi, and torsions with rotamers.
    repertoire
        Each move and its weight.
    """

    def __init__(self, space: TorsionSpace, flexible: bool) -> None:
        self.space, self.molecule, self.sites = space, space.molecule, residue_sites(space)
        self.size = max(sum(len(site.backbone) + len(site.side_chain) for site in self.sites), 2)
        self._built = space.angles(space.built.reshape(3, -1).T).tolist()
        self._rotamers = [site for site in self.sites if site.side_chain]
        self._switches = [(k, s.omega) for k, s in enumerate(self.sites) if s.omega is not None]
        self._rings = self.molecule.proline_rings.tolist() if flexible else []
        share = 1 / len(self.sites)
        self.repertoire: dict[Callable[[Child], None], float] = {
            self.redraw_one: 1.5,
            self.redraw_segment: 1.2,
            self.replace_fragment: 6.5,
            self.flip_peptide: 4.0,
            self.extend_run: 1.0,
            self.shift_register: 1.2,
            self.shake: 0.5,
            self.cross: 1.8,
            self.cross_side_chains: 1.5 * share * len(self._rotamers),
            self.turn_side_chains: 7.0 * share * len(self._rotamers),
            self.isomerise: 2.0 * share * len(self._switches),
            self.pucker: 3.0 * share * len(self._rings),
        }

    def child(self, parent: Point, mate: Point, random: Random) -> tuple[Floats, Floats | None]:
        """The angles and geometry after one move, or after more if that changed too little."""
        before = parent.x.tolist()
        child = Child(before.copy(), parent.detail, mate.x, random)
        for move in random.choices([*self.repertoire], [*self.repertoire.values()], k=5):
            move(child)
            changes = (
                new - old for new, old in zip(child.angles, before, strict=True) if new != old
            )
            if child.geometry is not parent.detail or any(math.cos(c) < 0.7 for c in changes):
                break
        return self._unique(child), child.geometry

    def _unique(self, child: Child) -> Floats:
        # The engine would not evaluate a repeated candidate, whose gradient the refiner needs.
        child.angles[0] += 1e-6 * child.random.random()
        return np.array(child.angles)

    def start(self, random: Random) -> Floats:
        """Angles from the Ramachandran basins, in runs that are long in some starts only."""
        child = Child(self._built.copy(), None, np.empty(0), random)
        persistence = random.random()
        basin: Sequence[float] | None = None
        for site in self.sites:
            if basin is None or basin not in site.basins or random.random() > persistence:
                basin = self._draw_basin(site, random)
            self._place(child, site, basin)
            self._draw_rotamers(child, site, 1.0)
            if site.omega is not None and random.random() < 0.2:
                child.angles[site.omega] = 0.0
        return self._unique(child)

    def redraw_one(self, child: Child) -> None:
        self._redraw(child, child.random.choice(self.sites))

    def redraw_segment(self, child: Child) -> None:
        for site in self._segment(child.random, child.random.choice((2, 2, 3, 4))):
            self._redraw(child, site)

    def replace_fragment(self, child: Child) -> None:
        """Give a few residues another shape with the same ends."""
        sites = self._segment(child.random, child.random.choice((3, 3, 4, 5)))
        current = [list(site.basins[0][:2]) for site in sites]
        for site, angles in zip(sites, current, strict=True):
            for which, (place, offset) in site.backbone.items():
                angles[which] = child.angles[place] + offset
        fragment = similar_ends(tuple(site.basins for site in sites), current, child.random)
        for site, angles in zip(sites, fragment, strict=True):
            self._draw_rotamers(child, site, 0.1)
            for which, (place, offset) in site.backbone.items():
                child.angles[place] = angles[which] - offset

    def flip_peptide(self, child: Child) -> None:
        """Turn one peptide plane about its CA-CA axis, which leaves the rest nearly in place."""
        turn = child.random.uniform(0.35, 1.0) * math.pi * child.random.choice((-1, 1))
        for site, which, sign in zip(
            self._segment(child.random, 2), (PSI, PHI), (1, -1), strict=False
        ):
            if which in site.backbone:
                child.angles[site.backbone[which].place] += sign * turn

    def extend_run(self, child: Child) -> None:
        """Give a stretch the phi and psi of the residue at one end, as helices and strands grow."""
        longest = max(len(self.sites) // 2, 2)
        first, *rest = self._segment(
            child.random, child.random.randint(2, longest), either_way=True
        )
        for site in rest:
            self._copy_backbone(child, child.angles, first, site)

    def shift_register(self, child: Child) -> None:
        """Slide a stretch of backbone angles along the chain by one residue."""
        length = child.random.randint(min(3, len(self.sites)), len(self.sites))
        stretch, before = self._segment(child.random, length, either_way=True), child.angles.copy()
        for source, site in pairwise(stretch):
            self._copy_backbone(child, before, source, site)
        self._redraw(child, stretch[0])

    def cross(self, child: Child) -> None:
        """Take a segment of whole residues from the mate."""
        length = child.random.randint(1, max(len(self.sites) // 2, 1))
        for site in self._segment(child.random, length):
            for place in site.places:
                child.angles[place] = child.mate[place]

    def cross_side_chains(self, child: Child) -> None:
        """Take half of the side chains from the mate."""
        for site in self._rotamers:
            if child.random.random() < 0.5:
                for place, _ in site.side_chain:
                    child.angles[place] = child.mate[place]

    def shake(self, child: Child) -> None:
        for site in self._segment(child.random, child.random.randint(2, 6)):
            for slot in site.backbone.values():
                child.angles[slot.place] += child.random.gauss(0, 0.5)

    def turn_side_chains(self, child: Child) -> None:
        for site in child.random.choices(self._rotamers, k=child.random.choice((1, 1, 2))):
            place, rotamers = child.random.choice(site.side_chain)
            current = child.angles[place]
            others = [r for r in rotamers if math.cos(r - current) < 0.8] or rotamers
            self._draw_rotamers(child, site, 0.4)
            child.angles[place] = child.random.gauss(child.random.choice(others), _ROTAMER_WIDTH)
            if child.random.random() < 0.3:  # A hydrogen bond can hold it far from any rotamer.
                child.angles[place] = current + child.random.uniform(1, math.tau - 1)

    def isomerise(self, child: Child) -> None:
        """Switch the bond before a proline between cis and trans."""
        k, omega = child.random.choice(self._switches)
        child.angles[omega] += math.pi
        if child.random.random() < 0.7:
            self._redraw(child, self.sites[k - child.random.randint(0, 1)])

    def pucker(self, child: Child) -> None:
        """Fold a proline's CG and its hydrogens over to the other side of the ring."""
        nitrogen, alpha, beta, gamma, delta = child.random.choice(self._rings)
        bonds = self.molecule.bonds
        flap = np.setdiff1d(bonds[(bonds == gamma).any(axis=1)], [beta, delta])
        x = (self.space.built if child.geometry is None else child.geometry).reshape(3, -1).T.copy()
        hinge = (x[delta] - x[beta]) / np.linalg.norm(x[delta] - x[beta])
        normal = np.cross(hinge, x[beta] - (x[nitrogen] + x[alpha]) / 2)
        arm = np.cross(hinge, x[gamma] - x[beta])
        turn = 2 * math.atan2(hinge @ np.cross(arm, normal), arm @ normal)
        x[flap] = (x[flap] - x[beta]) @ rotation(hinge, math.degrees(turn)).T + x[beta]
        child.geometry = x.T.flatten()

    def _segment(self, random: Random, length: int, either_way: bool = False) -> Sequence[Site]:
        """Consecutive residues. A chain's ends are covered as often as its middle."""
        count = len(self.sites)
        if self.molecule.peptide.cyclic:
            first = random.randrange(count)
            sites = [self.sites[(first + k) % count] for k in range(min(length, count))]
        else:
            overhang = max(length - 2, 0)
            first = random.randint(-overhang, max(count - length + overhang, 0))
            sites = self.sites[max(first, 0) : first + length] or self.sites
        return sites[::-1] if either_way and random.random() < 0.5 else sites

    def _draw_basin(self, site: Site, random: Random) -> Sequence[float]:
        return random.choices(site.basins, cum_weights=site.cumulative_weights)[0]

    def _redraw(self, child: Child, site: Site) -> None:
        """Move a residue to a basin, most often not the one that it is in."""
        for _ in range(3):
            basin = self._draw_basin(site, child.random)
            if any(
                math.cos(basin[which] - slot.offset - child.angles[slot.place]) < 0.8
                for which, slot in site.backbone.items()
            ):
                break
        self._place(child, site, basin)
        self._draw_rotamers(child, site, 0.15)

    def _place(self, child: Child, site: Site, basin: Sequence[float]) -> None:
        for which, (place, offset) in site.backbone.items():
            child.angles[place] = child.random.gauss(basin[which] - offset, _BASIN_WIDTH)

    def _copy_backbone(self, child: Child, angles: list[float], source: Site, site: Site) -> None:
        for which in source.backbone.keys() & site.backbone.keys():
            origin, slot = source.backbone[which], site.backbone[which]
            child.angles[slot.place] = angles[origin.place] + origin.offset - slot.offset

    def _draw_rotamers(self, child: Child, site: Site, probability: float) -> None:
        for place, rotamers in site.side_chain:
            if child.random.random() < probability:
                # The most common rotamers come first.
                rank = int(len(rotamers) * child.random.random() ** 1.4)
                child.angles[place] = child.random.gauss(rotamers[rank], _ROTAMER_WIDTH)
