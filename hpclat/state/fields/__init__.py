"""Fields on a distributed lattice, and the launching of formulas on them."""
