"""Data: residue geometry, torsion names, name aliases and named peptides."""
