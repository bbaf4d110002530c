"""The torsions that a search varies, and the structures that they describe."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from conformer.energy.kinematics import (
    blank_frames,
    kernel_tree,
    set_torsions,
    torsion_gradient,
)
from conformer.energy.minimiser import distinguishing_dihedrals
from conformer.engine.problem import Box, Point
from conformer.errors import InputError
from conformer.peptide.geometry import Floats, Indices
from conformer.peptide.molecule import Molecule
from conformer.peptide.restraints import Restraints


class TorsionSpace:
    """A point is an array of angles in radians, and a geometry that is turned to those angles.

    A geometry is a flattened (3, atoms) structure. It is a point's `detail` in the engine, where
    None stands for the geometry as built.

    Attributes
    ----------
    turning
        Which torsions of the tree vary continuously while the geometry is rigid.
    searched
        The tree's torsions behind the angles: those, and with `isomers` the omega before proline.
    """

    def __init__(self, molecule: Molecule, restraints: Restraints, isomers: bool) -> None:
        self.molecule, self.tree = molecule, kernel_tree(molecule.tree)
        self._held = np.full(len(molecule.torsions), np.nan)
        for fixed in restraints.torsions:
            if fixed.index is not None:
                self._held[fixed.index] = fixed.degrees
        is_free = np.isnan(self._held)
        self.turning = is_free & [torsion.variable for torsion in molecule.torsions]
        switches = molecule.peptide_bonds[molecule.may_be_cis, 1:3].tolist() if isomers else []
        switching = is_free & [list(t.atoms[1:3]) in switches for t in molecule.torsions]
        self.searched = np.flatnonzero(self.turning | switching)
        if not len(self.searched):
            raise InputError(
                "Every torsion is fixed, which leaves nothing to search: free one, "
                "or use `conformer build`."
            )
        self.torsions = [molecule.torsions[k] for k in self.searched]
        self.box = Box([-math.pi] * len(self.searched), [math.pi] * len(self.searched), True)
        self._symmetry = np.array([torsion.symmetry for torsion in self.torsions], np.float32)
        self._radii = (self._symmetry < 3) / self._symmetry
        self._is_chi = np.array([torsion.name.startswith("chi") for torsion in self.torsions])
        self.periods = distinguishing_dihedrals(molecule)[1]
        self.built = self.geometry(molecule.coordinates)
        self._frames = blank_frames(self.tree)

    def geometry(self, coordinates: Floats) -> Floats:
        """The geometry of (atoms, 3) coordinates, with the fixed torsions set."""
        if not np.isnan(self._held).all():
            coordinates = self.molecule.tree.set(coordinates, self._held)
        return coordinates.T.flatten()

    def angles(self, coordinates: Floats) -> Floats:
        return np.radians(self.molecule.tree.measure(coordinates)[self.searched])

    def embed(self, points: Sequence[Point], side_chains: float = 1.0) -> Floats:
        """Each angle as a place on a circle, so that `within` is one product of matrices.

        Methyl groups count for nothing, and `side_chains` weighs the other chi angles.
        """
        angles = np.array([point.x for point in points], np.float32) * self._symmetry
        radii = np.where(self._is_chi, side_chains * self._radii, self._radii)
        return np.hstack([np.cos(angles) * radii, np.sin(angles) * radii])

    @staticmethod
    def within(radius: float, these: Floats, those: Floats) -> NDArray[np.bool_]:
        """Which embedded points lie within about `radius` radians of which, as (these, those)."""
        return these @ those.T > these[0] @ these[0] - radius**2 / 2

    def structure(self, angles: Floats, geometry: Floats | None) -> Floats:
        """A new (3, atoms) structure."""
        x = (self.built if geometry is None else geometry).reshape(3, -1).copy()
        set_torsions(self.tree, x, self.searched, angles, self._frames)
        return x

    def gradient(self, x: Floats, cartesian: Floats) -> Floats:
        """The gradient in the angles, from a (3, atoms) Cartesian one."""
        whole = np.empty(len(self.turning))
        torsion_gradient(self.tree, x, np.ascontiguousarray(cartesian), self._frames, whole)
        return whole[self.searched]

    def distance_jacobian(self, x: Floats, pairs: Indices) -> Floats:
        """The derivatives (pairs, angles) of the distances between (2, pairs) atoms."""
        origins, pivots = x.T[self.tree.atoms[1:3, self.searched]]
        axes = (pivots - origins) / np.linalg.norm(pivots - origins, axis=1, keepdims=True)
        first, second = x.T[pairs]
        along = (first - second) / np.linalg.norm(first - second, axis=1, keepdims=True)
        speed = np.cross(first, along) @ axes.T + along @ np.cross(pivots, axes).T
        return speed * (self._moved[pairs[0]] - self._moved[pairs[1]])

    @cached_property
    def _moved(self) -> Floats:
        """(atoms, angles): 1 where the angle turns the atom."""
        moved = np.zeros((len(self.turning) + 1, len(self.turning)))
        for k, parent in enumerate(self.tree.parent):
            moved[k + 1] = moved[parent]
            moved[k + 1, k] = 1.0
        return moved[:, self.searched][self.tree.frame]
