"""Data: the force-field catalogue, van der Waals radii and contact rules."""
