from types import SimpleNamespace

import numpy as np

from conformer.engine.problem import Point
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_sequence
from conformer.peptide.restraints import Restraints
from conformer.search.novelty import NoveltyGate
from conformer.search.space import TorsionSpace

SPACE = TorsionSpace(build_molecule(parse_sequence("AF")), Restraints(), isomers=True)


def child(geometry=SPACE.built, **degrees):
    """The angles that are named as `psi_1=90`, and zero for the others."""
    angles = [degrees.get(f"{t.name}_{t.residue}", 0) for t in SPACE.torsions]
    return Point(np.radians(angles), 0.0, 0.0, detail=geometry)


def test_only_what_is_new_is_refined():
    gate, state = NoveltyGate(SPACE), SimpleNamespace(memory={}, population=[child()])
    first = {
        "next to the parent": (child(psi_1=10), False),
        "new": (child(psi_1=175), True),
        "next to that, across the seam": (child(psi_1=-175), False),
        "a turned methyl": (child(chi1_1=60), False),
        "a flipped ring": (child(chi2_2=180), False),
        "a turned ring": (child(chi2_2=90), True),
        "another geometry": (child(SPACE.built + 0.1), True),
    }
    points, verdicts = zip(*first.values(), strict=True)
    assert gate.admit(points, state) == list(verdicts)
    assert gate.admit([child(psi_1=170), child(psi_1=90)], state) == [False, True]
