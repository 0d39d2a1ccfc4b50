"""Moved."""

from halo.shared_file import read_back

__all__ = ["read_back"]
