"""From a formula's values on the sites to a profile, or to a plain array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo import sums
from halo.jit import compiled
from halo.layout import Indices
from halo.sums import deposit
from hpclat.state.fields.field import Field


@compiled
def _deposit_planes(accumulators: Indices, cells: NDArray[Any], rows: Indices, offsets: Indices) -> None:
    """A row is a cell, its position along the axis, and the lanes that it owns."""
    numbers = cells.shape[1]
    for row in range(len(rows)):
        for lane in range(len(offsets)):
            if rows[row, 2] >> lane & 1:
                first = (rows[row, 1] + offsets[lane]) * numbers
                for k in range(numbers):
                    deposit(accumulators, first + k, np.float64(cells[rows[row, 0], k, 0, lane]))


def profile(field: Field, axis: int) -> NDArray[np.float64]:
    """The exact means over each plane across an axis, and last over all sites. Collective."""
    lattice, side = field.lattice, field.lattice.shape[axis]
    rows = lattice.planes(axis)
    offsets = lattice.layout.origins[:, axis] + lattice.grid.start[axis]
    means = []
    for cells in field.array:
        accumulators = sums.accumulators(side + 1, field.directions)
        _deposit_planes(accumulators.reshape(-1, sums.WORDS), cells, rows, offsets)
        accumulators[-1] = accumulators.sum(axis=0)
        counts = np.array([lattice.grid.volume // side] * side + [lattice.grid.volume])
        means.append(sums.totals(lattice.world, accumulators) / counts[:, None])
    return means[0] if field.modes is None else np.array(means)


def on_sites(field: Field) -> NDArray[np.float64]:
    """This rank's block, as ([modes,] x, y, z, numbers)."""
    values = field.get().astype(float, copy=False)
    return values[..., None] if field.directions == 1 else np.moveaxis(values, -4, -1)
