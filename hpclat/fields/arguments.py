"""What a formula can be called with, and how that reaches a kernel."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo import sums
from hpclat.fields.field import Field
from hpclat.simd.kernel import Numbers
from hpclat.simd.views import SumType


class Sums:
    """`count` exact sums over the lattice, for each of `modes` if given.

    Attributes
    ----------
    totals
        After a launch, the sums as ([modes,] count): the same bits on any layout of ranks and threads.
    """

    totals: NDArray[np.float64]

    def __init__(self, count: int = 1, modes: int | None = None) -> None:
        self.modes = modes
        self.shape = (count,) if modes is None else (modes, count)
        self.type = SumType(count, None if modes is None else modes > 0)

    def reset(self, threads: int) -> None:
        self.accumulators = sums.accumulators(
            threads, 1 if self.modes is None else self.modes, self.shape[-1]
        )


def _is_numbers(argument: object) -> bool:
    sequence = isinstance(argument, tuple | list | np.ndarray)
    return sequence and all(isinstance(item, float | np.floating) for item in argument)  # type: ignore[attr-defined]


def argument_type(argument: Any) -> Hashable:
    """Floats and sequences of floats may change from launch to launch.

    Integers and all else are compiled in.
    """
    if isinstance(argument, Field | Sums):
        return argument.type
    if isinstance(argument, float | np.floating):
        return Numbers(None)
    return Numbers(len(argument)) if _is_numbers(argument) else argument


def memory_words(array: NDArray[Any]) -> tuple[int, int, int]:
    """How a kernel is told about an array whose first index is the mode."""
    return array.ctypes.data, len(array), array.nbytes // max(1, len(array))


def words(arguments: Sequence[Any], thread: int = 0) -> list[tuple[int, int, int]]:
    return [
        memory_words(argument.array)
        if isinstance(argument, Field)
        else memory_words(argument.accumulators[thread])
        if isinstance(argument, Sums)
        else (0, 0, 0)
        for argument in arguments
    ]


def numbers(arguments: Sequence[Any], real: np.dtype[Any]) -> NDArray[Any]:
    chosen = (argument for argument in arguments if isinstance(argument_type(argument), Numbers))
    return np.array([number for argument in chosen for number in np.ravel(argument)], real)
