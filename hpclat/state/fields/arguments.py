"""What a formula can be called with, and how that reaches a kernel."""

import array
import functools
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
from hpclat.state.fields.cells import NO_WORDS, WORDS, Cells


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
        self.totals = sums.totals(world, functools.reduce(np.add, self.accumulators)).reshape(self.shape)

    def words(self, thread: int) -> bytes:
        own = self.accumulators[thread]
        return WORDS.pack(own.ctypes.data, self.modes or 0, own.strides[0], 0)


class Factors:
    """One number for each mode, or a row of them."""

    type = FactorType()

    def __init__(self, values: ArrayLike, real: np.dtype[Any]) -> None:
        self._values = np.ascontiguousarray(values, real)
        self.modes = len(self._values)

    def words(self, thread: int) -> bytes:
        return WORDS.pack(self._values.ctypes.data, self.modes, self._values.nbytes // self.modes, 0)


class Members:
    """Consecutive sets of modes, of these `sizes`. The `weights` of the modes may be changed in place."""

    type = SetsType()

    def __init__(self, sizes: Sequence[int], real: np.dtype[Any]) -> None:
        self._bounds = np.cumsum([0, *sizes], dtype=np.int64)
        self.weights = np.ones(self._bounds[-1], real)
        self.modes = len(sizes)

    def words(self, thread: int) -> bytes:
        return WORDS.pack(
            self._bounds.ctypes.data, self.modes, self._bounds.itemsize, self.weights.ctypes.data
        )


_IN_MEMORY = Cells, Sums, Factors, Members
_FLOAT, _SEQUENCE, _ONE_NUMBER = (float, np.floating), (tuple, list, np.ndarray), Numbers(None)


def argument_type(argument: Any) -> Hashable:
    """Floats and sequences of floats may change from launch to launch.

    Integers and all else are compiled in.
    """
    if isinstance(argument, _IN_MEMORY):
        return argument.type
    if isinstance(argument, _FLOAT):
        return _ONE_NUMBER
    if isinstance(argument, _SEQUENCE) and len(argument) and all(isinstance(x, _FLOAT) for x in argument):
        return Numbers(len(argument))
    return argument


def words(arguments: Sequence[Any], thread: int = 0) -> bytes:
    return b"".join([each.words(thread) if isinstance(each, _IN_MEMORY) else NO_WORDS for each in arguments])


def numbers(arguments: Sequence[Any], real: np.dtype[Any]) -> bytes:
    """Of arguments that are floats, or sequences of them."""
    flat: list[Any] = [
        number for each in arguments for number in ((each,) if isinstance(each, _FLOAT) else each)
    ]
    return array.array("d" if real.itemsize == 8 else "f", flat).tobytes()
