"""Means over the cells of a coarser transverse grid, which keep the total and do not depend on the ranks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from halo.world import World

Reals = NDArray[np.float64]

LARGEST_MAP = 512
"""The most cells a side in a map that every rank holds."""


def _overlaps(first: int, count: int, sites: int, cells: int) -> list[tuple[NDArray[np.int64], Reals]]:
    """For some sites of a side: the two cells that each may overlap, and its share in either."""
    lower = np.arange(first, first + count) * cells  # Lengths count in 1 / (sites cells) of the side.
    cell = lower // sites
    beyond = np.maximum(lower + cells - (cell + 1) * sites, 0)
    return [(cell, (cells - beyond) / cells), (cell + (beyond > 0), beyond / cells)][: 1 + bool(beyond.any())]


@dataclass(frozen=True)
class CoarseGrid:
    """`cells` along x and y that tile the same box as the lattice's `sites`, and need not divide them."""

    sites: tuple[int, int]
    cells: tuple[int, int]

    @classmethod
    def of(cls, shape: Sequence[int], most: int | None) -> Self:
        """At `most` so many cells along the longer side, and along the other as square as they can be."""
        nx, ny = shape[:2]
        ratio = min(1.0, (most or math.inf) / max(nx, ny))
        return cls((nx, ny), (max(1, round(nx * ratio)), max(1, round(ny * ratio))))

    def spacing(self, axis: int) -> float:
        return self.sites[axis] / self.cells[axis]

    def centres(self, axis: int) -> Reals:
        """From the middle of the box."""
        return (np.arange(self.cells[axis]) + (1 - self.cells[axis]) / 2) * self.spacing(axis)

    def means(self, world: World, block: NDArray[Any], start: Sequence[int], layers: int) -> Reals:
        """Over each cell and all `layers` along z, from the ranks' blocks (x, y, z) at `start`. Collective.

        The terms are added as integers, in a unit that each cell takes from its largest term. That is
        independent of their order, and takes one word a cell where an exact sum takes 512.
        """
        along = (_overlaps(start[k], block.shape[k], self.sites[k], self.cells[k]) for k in range(2))
        overlaps = [
            ((i[:, None] * self.cells[1] + j).ravel(), np.outer(x_share, y_share).reshape(-1, 1))
            for (i, x_share), (j, y_share) in itertools.product(*along)
        ]
        values = block.reshape(math.prod(block.shape[:2]), block.shape[2]).astype(np.float64)
        finite = np.isfinite(values)
        sizes = np.where(finite, np.abs(values), np.inf).max(axis=1, initial=0.0)
        values[~finite] = 0
        peaks = np.zeros(math.prod(self.cells))
        for cell, _ in overlaps:
            np.maximum.at(peaks, cell, sizes)
        peaks = world.max(peaks)

        count = self.spacing(0) * self.spacing(1) * layers
        exponents = 61 - math.frexp(count)[1] - np.frexp(np.nan_to_num(peaks))[1]
        totals = np.zeros(len(peaks), np.int64)
        for cell, share in overlaps:
            terms = np.rint(np.ldexp(values * share, exponents[cell, None])).astype(np.int64)
            np.add.at(totals, cell, terms.sum(axis=1))
        means = np.ldexp(world.sum(totals) / count, -exponents)
        return np.where(np.isfinite(peaks), means, np.nan).reshape(self.cells)
