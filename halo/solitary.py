"""Moved."""

from halo.world import OneProcess as Solitary

__all__ = ["Solitary"]
