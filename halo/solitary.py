"""A world of one process, for tools that must work where MPI does not, as on a login node."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.world import World

T = TypeVar("T")


class Solitary(World):
    """Enough of a `World` for grids, ghosts and sums. It has no communicator, so no FFT and no streams."""

    def __init__(self) -> None:
        self.rank, self.size = 0, 1

    def node(self) -> World:
        return self

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        return np.array(values)

    def max(self, values: ArrayLike) -> NDArray[Any]:
        return np.array(values)

    def broadcast(self, value: T, root: int = 0) -> T:
        return value

    def barrier(self) -> None:
        pass
