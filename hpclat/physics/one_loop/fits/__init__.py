"""Fits of one-loop results."""
