"""The dipole amplitude N(r) = 1 - <Re Tr V(x)^dag V(x + r)> / N_c of a nucleus."""

import numpy as np

from halo.fft import Fourier
from halo.grid import Grid
from hpclat.state.fields.field import Field
from hpclat.state.fields.momenta import Reals

LEAST_OVERLAP = 1e-6
"""Dipoles whose weight is a smaller part of that at r = 0 do not fit in the nucleus."""


def distances(grid: Grid) -> Reals:
    return np.arange(1.0, min(grid.shape[:2]) // 2 + 1)


def _correlation(grid: Grid, values: Reals) -> Reals:
    """The sum of f(x) . f(x + r) over x, for r = 0, 1, ... along both axes, of f as (x, y, 1, components)."""
    fourier = Fourier(grid)
    power = np.zeros(fourier.shape)
    for component in np.moveaxis(values, -1, 0):
        spectrum = fourier.forward(component)
        power += spectrum.real**2 + spectrum.imag**2
    found, (x, y, _) = fourier.backward(power.astype(complex))[..., 0], grid.coordinates()
    on_axes = np.zeros((2, max(grid.shape)))
    for row, (along, across) in zip(on_axes, ((x, y), (y, x)), strict=True):
        along, across = (each[..., 0] for each in np.broadcast_arrays(along, across))
        row[along[across == 0]] = found[across == 0]
    # One rank has each entry, so this sum does not round.
    return grid.world.sum(on_axes).sum(axis=0)[: len(distances(grid)) + 1]


def dipole_amplitude(V: Field, weight: Reals | None = None) -> Reals:
    """At the `distances` along x and y. Each end counts with the `weight` of its (x, y). Collective."""
    grid = V.lattice.grid
    ends = np.ones((*grid.local_shape, 1)) if weight is None else weight[..., None, None]
    lines = V.read().reshape(*grid.local_shape, -1).view(float)
    lines *= ends
    traces, pairs = _correlation(grid, lines)[1:], _correlation(grid, ends)
    return 1 - traces / (V.lattice.colours * np.where(pairs > LEAST_OVERLAP * pairs[0], pairs, np.nan)[1:])
