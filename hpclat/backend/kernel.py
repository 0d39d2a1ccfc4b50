"""From a formula to a kernel that sweeps over the rows of a table."""

import functools
from collections.abc import Callable, Hashable
from ctypes import c_int64, c_void_p
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.jit import native
from hpclat.backend.memo import remembered
from hpclat.backend.stages import Stage, traced
from hpclat.backend.trace import Loops
from hpclat.backend.views import Access


class Rows(NamedTuple):
    """Rows of a table of 32-bit integers, as a kernel is told of them. Their owner must keep the table."""

    address: int
    length: int
    columns: int

    @classmethod
    def of(cls, table: NDArray[np.int32]) -> "Rows":
        return cls(table.ctypes.data, *table.shape)

    def part(self, first: int, last: int) -> "Rows":
        first, last = min(first, self.length), min(last, self.length)
        return Rows(self.address + 4 * first * self.columns, last - first, self.columns)


@dataclass(frozen=True)
class Kernel:
    """`accesses` tells what the code does with each argument."""

    code: tuple[str, ...]
    accesses: tuple[Access, ...]
    loops: Loops

    @functools.cached_property
    def sweep(self) -> Callable[..., None]:
        """`sweep(*rows, words, numbers)` runs it. The last two are bytes or addresses."""
        for routine in self.code[:-1]:
            native(str, (routine,))
        return native(str, self.code[-1:], c_void_p, c_int64, c_int64, c_void_p, c_void_p)


@functools.cache
def build(
    stages: tuple[Stage, ...], arguments: tuple[Hashable, ...], real: np.dtype[Any], width: int
) -> Kernel:
    """Trace the stages, each called as `formula(x, *arguments)`.

    An argument that is none of the types of `stages.py` is a constant of the kernel.
    """
    layout = tuple((stage.cells, stage.relays, stage.owned) for stage in stages)
    return Kernel(
        *remembered(
            lambda: traced(stages, arguments, real, width),
            [stage.formula for stage in stages],
            (layout, arguments, real, width),
        )
    )
