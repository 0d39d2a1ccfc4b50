"""Moved."""

from halo.grid import shifted_block

__all__ = ["shifted_block"]
