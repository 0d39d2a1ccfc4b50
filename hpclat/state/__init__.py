"""The lattice, the fields and their parts, the step, and the solvers."""
