"""The arrays that the kernels read, in kcal/mol, angstrom and radians."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conformer.energy.lanes import WIDTH, padded
from conformer.energy.vectors import Floats, Indices, as_table

# Rows of `Field.atoms`. Charges and well depths are scaled so that a pair's is their product.
CHARGE, HALF_SIGMA, ROOT_DEPTH, RADIUS, POLAR = range(5)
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
        Pairs three bonds apart. Values: charge product, sigma, 4 epsilon, and the steric limit.
    partners : (atoms, blocks)
        A bit for each later atom with which the atom interacts at full strength.
    scales
        The steric factors of ordinary pairs, and of pairs with a polar hydrogen.
    """

    bonds: Terms
    angles: Terms
    torsions: Terms
    cmaps: Indices
    patches: Floats
    scaled_pairs: Terms
    atoms: Floats
    partners: NDArray[np.uint8]
    scales: tuple[float, float]
    largest_radius: float
    solvent: Solvent


def columns(rows: ArrayLike, width: int) -> Indices:
    """Rows of atom indices as the columns of a table."""
    return np.array(np.reshape(rows, (-1, width)).T, dtype=np.intp, order="C")


def padded_terms(atoms: Indices, values: Floats) -> Terms:
    """Fill the last block with terms that have real atoms and no strength."""
    filled = np.zeros((len(atoms), padded(atoms.shape[1])), dtype=np.intp)
    filled[:] = np.arange(len(atoms))[:, None]
    filled[:, : atoms.shape[1]] = atoms
    return Terms(filled, as_table(values))


def partner_bits(interacts: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Pack the upper triangle of a matrix of flags, one byte to a block."""
    assert WIDTH == 8
    return np.packbits(np.triu(interacts, 1), axis=1, bitorder="little")
