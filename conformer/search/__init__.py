"""A peptide as a problem for the engine."""
