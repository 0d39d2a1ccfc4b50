"""Scans: many runs of one job in one launch, shared among groups of ranks."""
