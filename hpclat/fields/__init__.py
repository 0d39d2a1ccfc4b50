"""Fields on a distributed lattice, and their evolution in time."""
