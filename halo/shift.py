"""Moving a plain array by one site across the ranks, for code that does not use the kernels' layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.grid import Grid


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
