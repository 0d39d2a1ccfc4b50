"""Classical Yang-Mills fields and their linearized fluctuations on a real-time lattice."""
