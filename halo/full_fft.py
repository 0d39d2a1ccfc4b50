"""Moved."""

from halo.fft import full_transform

__all__ = ["full_transform"]
