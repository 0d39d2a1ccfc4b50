"""One rank's place in a split lattice."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.split import Split, triple
from halo.world import World


class Grid:
    """The block of a periodic lattice that this rank holds.

    Attributes
    ----------
    shape, volume
        The sides and the number of sites of the whole lattice.
    block, start, local_shape
        This rank's sites: as slices of the whole, and as a corner and sides.
    """

    def __init__(self, shape: Sequence[int], world: World, ranks: Sequence[int] | None = None) -> None:
        self.world = world
        self.split = Split.choose(shape, world.size, ranks)
        self.shape = self.split.shape
        self.volume = math.prod(self.shape)
        self.block = self.split.block(world.rank)
        self.start = triple(piece.start for piece in self.block)
        self.local_shape = triple(piece.stop - piece.start for piece in self.block)

    def coordinates(self) -> tuple[NDArray[np.int64], ...]:
        """Global x, y and z of this rank's sites, as arrays that broadcast to `local_shape`."""
        return np.ix_(*(np.arange(piece.start, piece.stop) for piece in self.block))

    def neighbours(self) -> list[int]:
        """The other ranks whose blocks touch this one, by a face, an edge or a corner."""
        here = np.array(self.split.position(self.world.rank))
        around = {self.split.rank_at(here + step) for step in itertools.product((-1, 0, 1), repeat=3)}
        return sorted(around - {self.world.rank})


def shifted_block(grid: Grid, block: NDArray[Any], axis: int, forward: bool) -> NDArray[Any]:
    """At each site, the value of its next or previous site along `axis`. Collective.

    The first three axes of `block` are this rank's sites.
    """
    step, split = 1 if forward else -1, grid.split
    result = np.roll(block, -step, axis)
    if split.ranks[axis] > 1:
        # The face that has wrapped around within this block belongs to the neighbour behind.
        face = np.moveaxis(result, axis, 0)[-1 if forward else 0]
        here, hop = np.array(split.position(grid.world.rank)), step * np.eye(3, dtype=int)[axis]
        face[...] = grid.world.communicator.sendrecv(
            face, dest=split.rank_at(here - hop), source=split.rank_at(here + hop)
        )
    return result
