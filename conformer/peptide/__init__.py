"""From a sequence or a file to a topology and a torsion tree, and back to files."""
