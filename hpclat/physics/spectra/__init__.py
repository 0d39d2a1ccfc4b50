"""Spectral and statistical functions."""
