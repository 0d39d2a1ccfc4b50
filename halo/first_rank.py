"""Moved."""

from halo.world import on_first_rank

__all__ = ["on_first_rank"]
