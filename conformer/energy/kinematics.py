"""Motion in torsion space: turning the tree of rigid frames, and the torques on it.

Torsion k turns frame k + 1, and parents come first, so one pass from the root places every frame
and one pass from the leaves sums every torque.
"""

import math
from typing import NamedTuple

import numpy as np

from conformer.energy.bonded import measure_dihedral
from conformer.energy.compilation import inline, kernel, routine
from conformer.energy.field import columns
from conformer.energy.vectors import Vector, add_at, at, cross, dot, minus, plus, put, times
from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.tree import TorsionTree


class Tree(NamedTuple):
    """A `TorsionTree` for the kernels, with `atoms` as (4, torsions)."""

    atoms: Indices
    parent: Indices
    frame: Indices


class Frames(NamedTuple):
    """Scratch space, one column to a frame.

    `rotations` holds unit quaternions, with the scalar part in row 3. `linear` and `angular` hold
    a shift, or a force and its moment about the origin.
    """

    rotations: Floats
    linear: Floats
    angular: Floats


def kernel_tree(tree: TorsionTree) -> Tree:
    return Tree(columns(tree.atoms, 4), tree.parent.astype(np.intp), tree.frame.astype(np.intp))


def blank_frames(tree: Tree) -> Frames:
    count = len(tree.parent) + 1
    return Frames(np.zeros((4, count)), np.zeros((3, count)), np.zeros((3, count)))


@inline
def rotate(scalar: float, vector: Vector, a: Vector) -> Vector:
    """Apply a unit quaternion."""
    twice = times(2.0, cross(vector, a))
    return plus(plus(a, times(scalar, twice)), cross(vector, twice))


@inline
def compose(into: Floats, k: int, scalar: float, vector: Vector, then: Floats, j: int) -> None:
    """Store the rotation by a quaternion that `then[:, j]` follows."""
    outer, outer_vector = then[3, j], at(then, j)
    mixed = plus(times(outer, vector), times(scalar, outer_vector))
    put(into, k, plus(mixed, cross(outer_vector, vector)))
    into[3, k] = outer * scalar - dot(outer_vector, vector)


@inline
def axis_of(tree: Tree, x: Floats, k: int) -> tuple[Vector, Vector]:
    """A point on the axis of torsion `k`, and the axis's direction."""
    pivot = at(x, tree.atoms[2, k])
    bond = minus(pivot, at(x, tree.atoms[1, k]))
    return pivot, times(1.0 / math.sqrt(dot(bond, bond)), bond)


@routine
def turn(tree: Tree, x: Floats, angles: Floats, scale: float, frames: Frames) -> None:
    """Turn each torsion of `x` by `scale * angles`. `frames.rotations` tells how frames turned."""
    rotations, shifts = frames.rotations, frames.linear
    put(rotations, 0, (0.0, 0.0, 0.0))
    put(shifts, 0, (0.0, 0.0, 0.0))
    rotations[3, 0] = 1.0
    for k in range(len(tree.parent)):
        parent, half = tree.parent[k], 0.5 * scale * angles[k]
        pivot, axis = axis_of(tree, x, k)
        compose(rotations, k + 1, math.cos(half), times(math.sin(half), axis), rotations, parent)
        placed = plus(
            rotate(rotations[3, parent], at(rotations, parent), pivot), at(shifts, parent)
        )
        put(shifts, k + 1, minus(placed, rotate(rotations[3, k + 1], at(rotations, k + 1), pivot)))
    for i in range(len(tree.frame)):
        frame = tree.frame[i]
        turned = rotate(rotations[3, frame], at(rotations, frame), at(x, i))
        put(x, i, plus(turned, at(shifts, frame)))


@kernel
def torsion_gradient(tree: Tree, x: Floats, gradient: Floats, frames: Frames, out: Floats) -> None:
    """From a Cartesian gradient to the gradient in each torsion, per radian."""
    forces, moments = frames.linear, frames.angular
    for frame in range(len(tree.parent) + 1):
        put(forces, frame, (0.0, 0.0, 0.0))
        put(moments, frame, (0.0, 0.0, 0.0))
    for i in range(len(tree.frame)):
        add_at(forces, tree.frame[i], at(gradient, i))
        add_at(moments, tree.frame[i], cross(at(x, i), at(gradient, i)))
    for k in range(len(tree.parent) - 1, -1, -1):
        force, moment = at(forces, k + 1), at(moments, k + 1)
        pivot, axis = axis_of(tree, x, k)
        out[k] = dot(axis, minus(moment, cross(pivot, force)))
        add_at(forces, tree.parent[k], force)
        add_at(moments, tree.parent[k], moment)


@kernel
def measure(x: Floats, atoms: Indices, out: Floats) -> None:
    """The dihedrals of the (4, count) `atoms`, in radians."""
    for k in range(atoms.shape[1]):
        out[k] = measure_dihedral(x, atoms, 0, k)[0]


@kernel
def set_torsions(tree: Tree, x: Floats, chosen: Indices, angles: Floats, frames: Frames) -> None:
    """Turn the `chosen` torsions of `x` to `angles`, in radians."""
    turns = frames.angular[0]
    for k in range(len(tree.parent)):
        turns[k] = 0.0
    for k in range(len(chosen)):
        turns[chosen[k]] = angles[k] - measure_dihedral(x, tree.atoms, 0, chosen[k])[0]
    turn(tree, x, turns, 1.0, frames)
