"""Other shapes for a few residues that leave the chain on both sides nearly in place.

In a compact or cyclic peptide, a change to one torsion swings the rest of the chain away. A library
of random fragments, looked up by where they put the next residue, avoids that at no evaluation.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from random import Random

import numpy as np

from conformer.peptide.geometry import Floats

Basins = tuple[tuple[float, float, float], ...]  # Phi and psi in radians, and a weight.

_SIZE, _NEAREST = 1500, 30
_LEVER = 2.5  # The angstrom that a turn of the next residue by one radian counts for.
_GRID = 0.2  # Radians. Rounding to it lets a parent and its kin share their look-ups.
_WIDTH = math.radians(14)
# The length of N-CA, CA-C and C-N, and the angle at the second atom of each.
_BACKBONE = ((1.46, 111.0), (1.53, 116.5), (1.335, 122.5))


def _link(length: float, degrees: float) -> Floats:
    """The move along a bond, which is the x axis, and the bend at its end."""
    cosine, sine = -math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cosine, -sine, 0, length], [sine, cosine, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


def _residue_series() -> Floats:
    """A trans residue's transform, as a (9, 16) form in (1, cos, sin) of phi and of psi."""
    fixed, cosine, sine = np.diag([1.0, 0, 0, 1]), np.diag([0.0, 1, 1, 0]), np.zeros((4, 4))
    sine[2, 1], sine[1, 2] = 1, -1
    to_alpha, to_carbon, to_nitrogen = (_link(*bond) for bond in _BACKBONE)
    peptide = to_carbon @ (fixed - cosine) @ to_nitrogen
    turns = fixed, cosine, sine
    return np.array([(phi @ to_alpha @ psi @ peptide).ravel() for phi in turns for psi in turns])


_SERIES = _residue_series()


def placements(angles: Floats) -> Floats:
    """Where fragments (..., residues, 2) put the next residue: axes and origin, as (..., 12)."""
    terms = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=-1)
    products = terms[..., 0, :, None] * terms[..., 1, None, :]
    steps = (products.reshape(-1, 9) @ _SERIES).reshape(*angles.shape[:-1], 4, 4)
    whole = steps[..., 0, :3, :]
    for residue in range(1, angles.shape[-2]):
        whole = whole @ steps[..., residue, :, :]
    return (whole * (_LEVER, _LEVER, _LEVER, 1.0)).reshape(*angles.shape[:-2], 12)


@lru_cache(maxsize=256)
def _library(kinds: tuple[Basins, ...]) -> tuple[Floats, Floats, Floats]:
    """Fragments, their placements, and half the squared length of each placement."""
    rng = np.random.default_rng(0)
    tables = [np.array(basins) for basins in kinds]
    centres = [t[rng.choice(len(t), _SIZE, p=t[:, 2] / t[:, 2].sum()), :2] for t in tables]
    angles = rng.normal(np.stack(centres, axis=1), _WIDTH)
    placed = placements(angles)
    return angles, placed, 0.5 * np.einsum("ij,ij->i", placed, placed)


def similar_ends(
    kinds: tuple[Basins, ...], angles: Sequence[Sequence[float]], random: Random
) -> list[list[float]]:
    """Phi and psi of a fragment that differs from `angles`, but ends in nearly the same place."""
    rounded = tuple(round(angle / _GRID) for residue in angles for angle in residue)
    fragments = _alternatives(kinds, rounded)
    return fragments[random.randrange(len(fragments))].tolist()


@lru_cache(maxsize=4096)
def _alternatives(kinds: tuple[Basins, ...], rounded: tuple[int, ...]) -> Floats:
    fragments, placed, half_squares = _library(kinds)
    angles = _GRID * np.reshape(rounded, (-1, 2))
    nearest = fragments[
        np.argpartition(half_squares - placed @ placements(angles), _NEAREST)[:_NEAREST]
    ]
    differs = (np.cos(nearest - angles) < 0.4).any(axis=(1, 2))
    return nearest[differs] if differs.any() else nearest
