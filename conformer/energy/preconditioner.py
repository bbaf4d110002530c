"""Two models of the Hessian, which give the minimiser steps of nearly the right length.

The slow motions of a peptide are turns of its torsions against its contacts, and the fast ones are
local stretches and bends. Each model is a sum of springs, k b b', and so positive definite:
a dense one over the torsions, and a banded one over the Cartesian coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from conformer.energy.access import load, peek, poke, store
from conformer.energy.banded import Banded, add_entry, add_to_row, clear, factorise, first_column
from conformer.energy.bonded import measure_dihedral
from conformer.energy.compilation import inline, routine
from conformer.energy.elementary import larger
from conformer.energy.field import ATTRACTION, CONTACT_REACH, LIMIT, REPULSION, Pairwise, Terms
from conformer.energy.kinematics import Tree, axis_of
from conformer.energy.lanes import (
    WIDTH,
    Lanes,
    lane,
    lowest_bit,
    rsqrt,
    where,
)
from conformer.energy.nonbonded import MARGIN, WALL_FORCE, squared_length
from conformer.energy.vectors import (
    Vector,
    add_at,
    at,
    bend,
    block_at,
    cross,
    dot,
    minus,
    plus,
    put,
    times,
)
from conformer.peptide.geometry import Floats, Indices

# In kcal/mol and angstrom. A repulsion steepens along a step, so contacts count for a little more
# than their curvature, and twice as much again for a single atom, since its partner moves too.
_CONTACT_SCALE, _CAGE_SCALE = 1.4, 2.0
_WEAKEST_CONTACT = 0.8
_CLEARANCE = 0.8
_RAMP_STIFFNESS = 0.1 * WALL_FORCE / MARGIN
_TETHER = 6.0  # Holds every atom in place, which leaves the slow motions to the torsions.


class Springs(NamedTuple):
    """The springs that do not depend on the conformation.

    Attributes
    ----------
    torsions : (2, torsions)
        Each torsion's own stiffness while the geometry is rigid, and while it is flexible.
    links
        The restraints, and then the terms across a ring's closure; values: the stiffness.
    local
        Bonds, angles and stiff dihedrals, with -1 for the atoms that they lack. Values: the
        stiffness, and whether the term's atoms lie close together in the chain.
    ends
        The profile of the Cartesian model.
    """

    torsions: Floats
    links: Terms
    local: Terms
    ends: Indices


class Curvature(NamedTuple):
    """Both factorised models, and scratch space.

    `axes` and `moments` are the Pluecker coordinates of each torsion's axis, and `cages` is the
    3 x 3 stiffness that each atom has from its contacts. The rest describe one spring: its b as a
    `row` of a model, the torsions on its `path`, and its b as `directions` at its atoms.
    """

    torsional: Banded
    cartesian: Banded
    axes: Floats
    moments: Floats
    cages: Floats
    row: Floats
    path: Indices
    directions: Floats


@inline
def _speed(model: Curvature, k: int, along: Vector, moment: Vector) -> float:
    """How fast torsion `k` moves a point along a line, which is given with its moment."""
    return dot(at(model.axes, k), moment) + dot(at(model.moments, k), along)


@inline
def _wipe(row: Floats, first: int, end: int) -> None:
    for column in range(first_column(first), end, WIDTH):
        store(row, 0, column, 0.0)


@routine
def _add_contact(tree: Tree, x: Floats, i: int, j: int, stiffness: float, model: Curvature) -> None:
    """Add a spring between two atoms. It cages both, and acts on the torsions between them."""
    along = minus(at(x, i), at(x, j))
    moment, stiffness = cross(at(x, i), along), stiffness / (dot(along, along) + 1e-12)
    for atom in (i, j):
        add_at(model.cages[:3], atom, times(stiffness * along[0], along))
        add_at(model.cages[3:6], atom, times(stiffness * along[1], along))
        add_at(model.cages[6:], atom, times(stiffness * along[2], along))
    upper, lower, sign, count = tree.frame[i], tree.frame[j], 1.0, 0
    k = end = max(upper, lower)
    while upper != lower:
        if upper < lower:
            upper, lower, sign = lower, upper, -sign
        k = model.path[count] = upper - 1
        poke(model.row, 0, k, sign * _speed(model, k, along, moment))
        upper, count = tree.parent[k], count + 1
    for step in range(count):
        row = model.path[step]
        add_to_row(model.torsional, row, stiffness * peek(model.row, 0, row), model.row, end)
    _wipe(model.row, k, end)


@inline
def _contact_stiffness(terms: Pairwise, x: Floats, i: int, first: int) -> tuple[np.intp, Lanes]:
    """Which atoms of a block touch atom `i`, and the curvature of their repulsion."""
    squared, kind = squared_length(minus(block_at(x, first), at(x, i))), terms.kinds[i]
    partners = peek(terms.partners, i, first // WIDTH)
    if not partners & (squared < load(terms.pairs, kind + CONTACT_REACH, first)):
        return np.intp(0), squared
    distance, limit = squared * rsqrt(squared), load(terms.pairs, kind + LIMIT, first)
    inverse = 1.0 / larger(distance, limit)
    sixth = (inverse * inverse) * (inverse * inverse) * (inverse * inverse)
    repulsion = load(terms.pairs, kind + REPULSION, first) * sixth * sixth * inverse
    attraction = load(terms.pairs, kind + ATTRACTION, first) * sixth * inverse
    stiffness = _CONTACT_SCALE * inverse * (26.0 * repulsion - 7.0 * attraction)
    # Inside the wall the curvature is nil. This spring lets one step clear the overlap.
    escape = (2.0 * repulsion - attraction + WALL_FORCE) / (abs(limit - distance) + _CLEARANCE)
    stiffness = where(distance < limit + MARGIN, stiffness + _RAMP_STIFFNESS, stiffness)
    stiffness = where(distance < limit, escape, stiffness)
    return np.intp(partners & (stiffness > _WEAKEST_CONTACT)), stiffness


@routine
def _local_directions(atoms: Indices, k: int, x: Floats, directions: Floats) -> int:
    """Store the gradient of a bond, angle or dihedral, and return its number of atoms."""
    first, second = at(x, atoms[0, k]), at(x, atoms[1, k])
    if atoms[2, k] < 0:
        bond = minus(first, second)
        along = times(1.0 / math.sqrt(dot(bond, bond)), bond)
        put(directions, 0, along)
        put(directions, 1, times(-1.0, along))
        return 2
    if atoms[3, k] < 0:
        _, _, at_first, at_last = bend(first, second, at(x, atoms[2, k]))
        put(directions, 0, at_first)
        put(directions, 1, times(-1.0, plus(at_first, at_last)))
        put(directions, 2, at_last)
        return 3
    gradient = measure_dihedral(x, atoms, 0, k)[1]
    for place in range(4):
        put(directions, place, gradient[place])
    return 4


@routine
def _add_link(
    tree: Tree, x: Floats, links: Terms, term: int, slack: float, model: Curvature
) -> None:
    """Add a term whose atoms may lie anywhere in the tree."""
    row, end = model.row, len(tree.parent)
    for place in range(_local_directions(links.atoms, term, x, model.directions)):
        atom, along = links.atoms[place, term], at(model.directions, place)
        moment, k = cross(at(x, atom), along), tree.frame[atom] - 1
        while k >= 0:
            row[0, k] += _speed(model, k, along, moment)
            k = tree.parent[k] - 1
    for k in range(end):
        if abs(row[0, k]) > 1e-9:
            add_to_row(
                model.torsional, k, links.values[0, term] / (1.0 + slack) * row[0, k], row, end
            )
    _wipe(row, 0, end)


@routine
def model_torsions(
    terms: Pairwise,
    tree: Tree,
    springs: Springs,
    x: Floats,
    slack: Floats,
    flexible: bool,
    model: Curvature,
) -> None:
    """Build and factorise the model over the torsions."""
    clear(model.torsional)
    for entry in range(9):
        for i in range(len(tree.frame)):
            model.cages[entry, i] = 0.0
    for k in range(len(tree.parent)):
        pivot, axis = axis_of(tree, x, k)
        put(model.axes, k, axis)
        put(model.moments, k, cross(pivot, axis))
        add_entry(model.torsional, k, k, springs.torsions[int(flexible), k])
    for i in range(len(tree.frame)):
        for first in range(first_column(i + 1), len(tree.frame), WIDTH):
            touching, stiffness = _contact_stiffness(terms, x, i, first)
            while touching:
                place = lowest_bit(touching)
                _add_contact(tree, x, i, first + place, lane(stiffness, place), model)
                touching &= touching - 1
    links = springs.links
    for k in range(links.atoms.shape[1]):
        _add_link(tree, x, links, k, slack[k] if k < len(slack) else 0.0, model)
    factorise(model.torsional)


@inline
def _add_spring(model: Curvature, atoms: Indices, k: int, places: range, stiffness: float) -> None:
    """Add the spring whose b is `model.directions` at some of a term's atoms."""
    first, end = len(model.cartesian.ends), 0
    for place in places:
        column = 3 * peek(atoms, place, k)
        first, end = min(first, column), max(end, column + 3)
        for axis in range(3):
            poke(model.row, 0, column + axis, peek(model.directions, axis, place))
    for place in places:
        for axis in range(3):
            factor = stiffness * peek(model.directions, axis, place)
            add_to_row(model.cartesian, 3 * peek(atoms, place, k) + axis, factor, model.row, end)
    _wipe(model.row, first, end)


@routine
def model_atoms(springs: Springs, x: Floats, model: Curvature) -> None:
    """Build and factorise the model over the Cartesian coordinates."""
    matrix, directions = model.cartesian, model.directions
    atoms, values = springs.local
    clear(matrix)
    for k in range(len(matrix.ends)):
        add_entry(matrix, k, k, _TETHER)
        for b in range(k % 3, 3):
            add_entry(matrix, k, k - k % 3 + b, _CAGE_SCALE * model.cages[k % 3 * 3 + b, k // 3])
    for k in range(atoms.shape[1]):
        count = _local_directions(atoms, k, x, directions)
        # A term across a ring's closure would widen the band, so it holds each atom by itself.
        together = count if values[1, k] > 0 else 1
        for first in range(0, count, together):
            _add_spring(model, atoms, k, range(first, first + together), values[0, k])
    factorise(matrix)
