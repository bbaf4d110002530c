"""Low-energy conformations of peptides."""
