"""The regions of the Ramachandran plot that a residue is likely to occupy."""

import numpy as np

from conformer.peptide.geometry import Floats
from conformer.peptide.sequence import Peptide
from conformer.peptide.templates import load_data


def basins(peptide: Peptide, residue_number: int) -> Floats:
    """Rows (B, 3) of phi, psi and weight for one residue, mirrored for D. The weights sum to 1."""
    residue = peptide.residues[residue_number - 1]
    kind = {"GLY": "glycine", "PRO": "proline"}.get(residue.name, "general")
    table = np.array(list(load_data("ramachandran")[kind].values()), dtype=np.float64)
    sign = -1.0 if residue.d else 1.0
    return table * [sign, sign, 1.0 / table[:, 2].sum()]
