"""What a formula can be called with, and how that reaches a kernel."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo import sums
from halo.world import World
from hpclat.backend.sets import FactorType, SetsType
from hpclat.backend.stages import Numbers
from hpclat.backend.views import SumType
from hpclat.state.fields.cells import Cells, Words


class Sums:
    """`count` exact sums over the lattice, for each of `modes` if given.

    The two real parts of a complex mode add up, unless `parts` is 2. Each then has sums of its own.

    Attributes
    ----------
    totals
        After a launch, the sums as ([modes,] count): the same bits on any layout of ranks and threads.
    """

    totals: NDArray[np.float64]

    def __init__(self, count: int = 1, modes: int | None = None, parts: int = 1) -> None:
        self.modes = modes
        self.shape = (count,) if modes is None else (modes * parts, count)
        self.type = SumType(count, None if modes is None else modes > 0, parts > 1)

    def reset(self, threads: int) -> None:
        self.accumulators = sums.accumulators(threads, math.prod(self.shape[:-1]), self.shape[-1])

    def finish(self, world: World) -> None:
        """Collective."""
        self.totals = sums.totals(world, self.accumulators.sum(axis=0)).reshape(self.shape)

    def words(self, thread: int) -> Words:
        own = self.accumulators[thread]
        return own.ctypes.data, self.modes or 0, own.strides[0], 0


class Factors:
    """One number for each mode, or a row of them."""

    type = FactorType()

    def __init__(self, values: ArrayLike, real: np.dtype[Any]) -> None:
        self._values = np.ascontiguousarray(values, real)
        self.modes = len(self._values)

    def words(self, thread: int) -> Words:
        return self._values.ctypes.data, self.modes, self._values.nbytes // self.modes, 0


class Members:
    """Consecutive sets of modes, of these `sizes`. The `weights` of the modes may be changed in place."""

    type = SetsType()

    def __init__(self, sizes: Sequence[int], real: np.dtype[Any]) -> None:
        self._bounds = np.cumsum([0, *sizes], dtype=np.int64)
        self.weights = np.ones(self._bounds[-1], real)
        self.modes = len(sizes)

    def words(self, thread: int) -> Words:
        return self._bounds.ctypes.data, self.modes, self._bounds.itemsize, self.weights.ctypes.data


_IN_MEMORY = Cells, Sums, Factors, Members


def _is_numbers(argument: object) -> bool:
    sequence = isinstance(argument, tuple | list | np.ndarray) and len(argument) > 0
    return sequence and all(isinstance(item, float | np.floating) for item in argument)  # type: ignore[attr-defined]


def argument_type(argument: Any) -> Hashable:
    """Floats and sequences of floats may change from launch to launch.

    Integers and all else are compiled in.
    """
    if isinstance(argument, _IN_MEMORY):
        return argument.type
    if isinstance(argument, float | np.floating):
        return Numbers(None)
    return Numbers(len(argument)) if _is_numbers(argument) else argument


def words(arguments: Sequence[Any], thread: int = 0) -> list[Words]:
    return [each.words(thread) if isinstance(each, _IN_MEMORY) else (0, 0, 0, 0) for each in arguments]


def numbers(arguments: Sequence[Any], real: np.dtype[Any]) -> NDArray[Any]:
    chosen = (argument for argument in arguments if isinstance(argument_type(argument), Numbers))
    return np.array([number for argument in chosen for number in np.ravel(argument)], real)
