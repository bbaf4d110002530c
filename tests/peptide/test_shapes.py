import mdtraj
import numpy as np
import pytest

from conformer.errors import InputError
from conformer.peptide.restraints import resolve_restraints
from conformer.peptide.shapes import build_shape
from conformer.peptide.writing import to_mdtraj


def test_dssp_finds_the_helices(built):
    for shape, code in (("alpha", "H"), ("3-10", "G")):
        trajectory = to_mdtraj(*built("A12", shape))
        assert set(mdtraj.compute_dssp(trajectory, simplified=False)[0][3:-3]) == {code}


def test_d_residues_get_the_mirrored_shape(built):
    _, radians = mdtraj.compute_phi(to_mdtraj(*built("Ala-D-Ala", "alpha")))
    assert np.degrees(radians[0]) == pytest.approx([-57, 57], abs=0.01)


@pytest.mark.parametrize("shape", ["alpha", "3-10", "beta", "ppii"])
def test_side_chains_do_not_collide(built, shape):
    molecule, coordinates = built("WFYIVTLMKREQHNDSC", shape)
    apart = np.abs(molecule.atom_residues[:, None] - molecule.atom_residues) > 0
    apart[*molecule.bonds.T] = apart[*molecule.bonds.T[::-1]] = False
    assert np.linalg.norm(coordinates[:, None] - coordinates, axis=-1)[apart].min() > 1.8


def test_given_torsions_win_over_the_shape_and_the_rotamers(built):
    molecule, _ = built("ALP")
    fixed = resolve_restraints(molecule, ["1:psi=10", "2:chi1=33", "3:omega=0"]).torsions
    measured = molecule.tree.measure(build_shape(molecule, "alpha", fixed))
    assert measured[[torsion.index for torsion in fixed]] == pytest.approx([10, 33, 0], abs=1e-8)


def test_what_cannot_be_built_is_refused(built):
    molecule, _ = built("AP")
    with pytest.raises(InputError, match="unknown shape 'coil'"):
        build_shape(molecule, "coil")
    with pytest.raises(InputError, match="2:phi is part of a ring"):
        build_shape(molecule, "alpha", resolve_restraints(molecule, ["2:phi=-90"]).torsions)
