"""Force-field parameters, compiled kernels, sterics and restraints."""
