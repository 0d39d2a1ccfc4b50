"""Running jobs: the loop, modes in batches, scans, and the limits of a queue."""
