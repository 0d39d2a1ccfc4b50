"""Iterative solvers on the distributed lattice."""
