"""How a lattice is divided among ranks. Needs no MPI."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.errors import InputError

Triple = tuple[int, int, int]


def triple(values: Any) -> Triple:
    """Three plain integers from any iterable of three."""
    x, y, z = (int(value) for value in values)
    return x, y, z


def factorisations(count: int) -> Iterator[Triple]:
    """Every way to write `count` as an ordered product of three factors."""
    divisors = [d for d in range(1, count + 1) if count % d == 0]
    for x in divisors:
        for y in divisors:
            if count % (x * y) == 0:
                yield x, y, count // (x * y)


def cuts(length: int, parts: int) -> NDArray[np.int64]:
    """The `parts + 1` bounds of pieces whose lengths differ by one at most."""
    return np.arange(parts + 1) * length // parts


@dataclass(frozen=True)
class Split:
    """A lattice of `shape` sites on a Cartesian grid of `ranks`, numbered with z fastest."""

    shape: Triple
    ranks: Triple

    @classmethod
    def choose(cls, shape: Sequence[int], count: int, ranks: Sequence[int] | None = None) -> "Split":
        """Check the given grid of ranks, or find the one with the least surface."""
        if len(shape) != 3 or min(shape) < 1:
            raise InputError(f"shape = {list(shape)} must be three positive numbers of sites")
        sides = triple(shape)
        fitting = [cls(sides, grid) for grid in factorisations(count) if all(np.less_equal(grid, sides))]
        if not fitting:
            raise InputError(
                f"{count} ranks are more than a lattice of shape {list(sides)} can take: no grid of them "
                "leaves each rank a site. Use fewer ranks, a count with smaller factors, or a larger lattice"
            )
        if ranks is None:
            return min(fitting, key=cls._cost)
        for split in fitting:
            if split.ranks == tuple(ranks):
                return split
        raise InputError(
            f"ranks = {list(ranks)} must be three factors of the {count} ranks started, none larger than "
            f"its side of shape {list(sides)}. Use {list(min(fitting, key=cls._cost).ranks)}, or leave it out"
        )

    def _cost(self) -> tuple[int, int, int, int]:
        block = self.largest_block
        volume = math.prod(block)
        surface = sum(volume // side for side, parts in zip(block, self.ranks, strict=True) if parts > 1)
        # Among equals, cut the slow axes: their faces are contiguous in memory and in files.
        return surface, volume, self.ranks[2], self.ranks[1]

    @property
    def largest_block(self) -> Triple:
        return triple(-(-side // parts) for side, parts in zip(self.shape, self.ranks, strict=True))

    @property
    def divided(self) -> tuple[bool, ...]:
        """For each axis, whether more than one rank shares it."""
        return tuple(parts > 1 for parts in self.ranks)

    def position(self, rank: int) -> Triple:
        return triple(np.unravel_index(rank, self.ranks))

    def rank_at(self, position: Sequence[int]) -> int:
        """The rank at a position of the periodic grid."""
        return int(np.ravel_multi_index(tuple(position), self.ranks, mode="wrap"))

    def block(self, rank: int) -> tuple[slice, ...]:
        """The sites of a rank, as slices of the global lattice."""
        bounds = map(cuts, self.shape, self.ranks)
        return tuple(
            slice(int(b[p]), int(b[p + 1])) for b, p in zip(bounds, self.position(rank), strict=True)
        )

    def owner(self, sites: NDArray[np.int64]) -> NDArray[np.int64]:
        """The ranks that hold global coordinates of shape (..., 3)."""
        position = ((sites + 1) * self.ranks - 1) // self.shape
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(position, -1, 0)), self.ranks))
