"""Angles, dihedrals and the placing of atoms, in degrees and angstrom."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Point = tuple[float, float, float]


def dihedrals(coordinates: Floats, quadruples: ArrayLike) -> Floats:
    """IUPAC dihedrals in [-180, 180]: coordinates (..., N, 3) and indices (n, 4) give (..., n)."""
    indices = np.asarray(quadruples, dtype=np.int64).reshape(-1, 4)
    first, axis, last = np.moveaxis(np.diff(coordinates[..., indices, :], axis=-2), -2, 0)
    near, far = np.cross(first, axis), np.cross(axis, last)
    sine = np.linalg.norm(axis, axis=-1) * np.sum(first * far, axis=-1)
    return np.degrees(np.arctan2(sine, np.sum(near * far, axis=-1)))


def signed_volumes(coordinates: Floats, centres: ArrayLike) -> Floats:
    """(a-c).((b-c)x(d-c)) for each row c, a, b, d of `centres`; its sign is the handedness."""
    points = coordinates[..., np.asarray(centres, dtype=np.int64).reshape(-1, 4), :]
    return np.linalg.det(points[..., 1:, :] - points[..., :1, :])


def wrap(degrees: ArrayLike) -> Floats:
    """The same angles in [-180, 180)."""
    return (np.asarray(degrees, dtype=np.float64) + 180.0) % 360.0 - 180.0


def rotation(axis: Floats, degrees: float) -> Floats:
    """The (3, 3) matrix of a right-handed turn about `axis`."""
    x, y, z = axis / np.linalg.norm(axis)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    radians = math.radians(degrees)
    return np.eye(3) + math.sin(radians) * cross + (1.0 - math.cos(radians)) * cross @ cross


def place_atom(references: Sequence[Point], length: float, angle: float, dihedral: float) -> Point:
    """The point with this bond to the first reference, angle to the second, dihedral to the third.

    Plain floats, since NumPy is ten times slower on single vectors.
    """
    bonded, middle, far = references
    along = _unit(_difference(bonded, middle))
    normal = _unit(_cross(_difference(middle, far), along))
    across = _cross(normal, along)
    forward = -length * math.cos(math.radians(angle))
    radius = length * math.sin(math.radians(angle))
    cosine, sine = math.cos(math.radians(dihedral)), math.sin(math.radians(dihedral))
    x, y, z = (
        bonded[k] + forward * along[k] + radius * (cosine * across[k] + sine * normal[k])
        for k in range(3)
    )
    return x, y, z


def _difference(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _unit(a: Point) -> Point:
    norm = math.hypot(*a)
    return a[0] / norm, a[1] / norm, a[2] / norm
