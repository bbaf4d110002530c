"""The arrays that the kernels read, in kcal/mol, angstrom and radians."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conformer.energy.lanes import (
    WIDTH,
    padded,
)
from conformer.energy.vectors import as_table
from conformer.peptide.geometry import Floats, Indices

# A pair's Lennard-Jones energy is (REPULSION / r**12 - ATTRACTION / r**6) / 6, and LIMIT is its
# least distance. Within the two squared distances it feels its wall, and counts as a contact.
REPULSION, ATTRACTION, LIMIT, WALL_REACH, CONTACT_REACH = range(5)
# Rows of `Solvent.atoms`.
BORN_CHARGE, OFFSET_RADIUS, SCREENED_RADIUS = range(3)
# What an evaluation adds up: the force field's terms, then the steric walls.
TERMS = ("bond", "angle", "torsion", "cmap", "vdw", "electrostatic", "solvation", "surface")
BOND, ANGLE, TORSION, CMAP, VDW, ELECTROSTATIC, SOLVATION, SURFACE, WALL, OVERLAP = range(10)


class Terms(NamedTuple):
    """Terms of one kind, one to a column: their atoms, and their parameters."""

    atoms: Indices
    values: Floats


class Solvent(NamedTuple):
    """The OBC model. `atoms` has no rows in vacuum."""

    atoms: Floats
    rescaling: tuple[float, float, float]
    kappa: float
    tension: float


class Pairwise(NamedTuple):
    """The terms that run over all pairs, in one precision.

    Attributes
    ----------
    charges : (1, atoms)
        Scaled so that a pair's energy is their product over r.
    kinds, pairs
        `pairs[kinds[i] + LIMIT, j]` is the limit of atoms i and j, and so on. Atoms that are alike
        share their rows, which keeps the table in the processor's cache.
    partners : (atoms, blocks)
        A bit for each later atom with which the atom interacts at full strength.
    """

    charges: Floats
    kinds: Indices
    pairs: Floats
    partners: NDArray[np.unsignedinteger]
    solvent: Solvent

    def in_single_precision(self) -> "Pairwise":
        return self._replace(
            charges=as_table(self.charges, np.float32),
            pairs=as_table(self.pairs, np.float32),
            partners=np.pad(self.partners, ((0, 0), (0, self.partners.shape[1] % 2))).view("<u2"),
            solvent=self.solvent._replace(atoms=as_table(self.solvent.atoms, np.float32)),
        )


class Field(NamedTuple):
    """A force field for one molecule.

    Attributes
    ----------
    bonds, angles
        Values: k and the rest value of k (x - rest)**2.
    torsions
        Values: the constant, then the weights of cos(phi), sin(phi), cos(2 phi) and so on.
    cmaps, patches
        Eight atoms and the number of a map; each map's bicubic coefficients, cell by cell.
    scaled_pairs
        Pairs three bonds apart. Values: REPULSION, ATTRACTION, LIMIT and the charges' product.
    exact, rough
        The same pairs in double and in single precision.
    """

    bonds: Terms
    angles: Terms
    torsions: Terms
    cmaps: Indices
    patches: Floats
    scaled_pairs: Terms
    exact: Pairwise
    rough: Pairwise


def columns(rows: ArrayLike, width: int) -> Indices:
    """Rows of atom indices as the columns of a table."""
    return np.array(np.reshape(rows, (-1, width)).T, dtype=np.intp, order="C")


def padded_terms(atoms: Indices, values: Floats) -> Terms:
    """Fill up whole blocks with terms that have real atoms and no strength, and deal them out.

    A block's terms then come from all over the molecule, and seldom wait to add to the same atom.
    """
    filled = np.zeros((len(atoms), padded(atoms.shape[1])), dtype=np.intp)
    filled[:] = np.arange(len(atoms))[:, None]
    filled[:, : atoms.shape[1]] = atoms
    dealt = np.arange(filled.shape[1]).reshape(WIDTH, -1).T.ravel()
    return Terms(filled.take(dealt, axis=1), as_table(as_table(values)[:, dealt]))


def partner_bits(interacts: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Pack the upper triangle of a matrix of flags, one byte to a block."""
    assert WIDTH == 8
    return np.packbits(np.triu(interacts, 1), axis=1, bitorder="little")
