"""Figures of one-loop results."""
