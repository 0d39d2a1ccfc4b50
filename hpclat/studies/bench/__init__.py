"""The benchmark: the cost of a step, the limits of this host, and the speed targets."""
