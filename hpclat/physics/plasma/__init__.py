"""Thermal and over-occupied gluon plasmas, and their cascade."""
