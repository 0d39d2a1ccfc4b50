"""From a formula to a Numba kernel that sweeps over the rows of a table."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from halo.jit import compiled, digest, intrinsic
from hpclat.backend.memo import remembered
from hpclat.backend.stages import Stage, traced
from hpclat.backend.trace import Loops
from hpclat.backend.views import Access

Sweep = Callable[[NDArray[np.int32], NDArray[np.int64], NDArray[Any]], None]


@dataclass(frozen=True)
class Kernel:
    """`sweep(table, words, numbers)` runs it. `accesses` tells what it does with each argument."""

    sweep: Sweep
    accesses: tuple[Access, ...]
    code: str
    loops: Loops


@functools.cache
def build(
    stages: tuple[Stage, ...], arguments: tuple[Hashable, ...], real: np.dtype[Any], width: int
) -> Kernel:
    """Trace the stages, each called as `formula(x, *arguments)`, and compile them.

    An argument that is none of the types of `stages.py` is a constant of the kernel.
    """
    layout = tuple((stage.cells, stage.relays, stage.owned) for stage in stages)
    code, accesses, loops = remembered(
        lambda: traced(stages, arguments, real, width),
        [stage.formula for stage in stages],
        (layout, arguments, real, width),
    )
    return Kernel(_wrap(code), accesses, code, loops)


def _wrap(code: str) -> Sweep:
    """Put Numba's loop around the site function.

    Its code is the cache key, so a changed formula is noticed.
    """
    name = f"site_{digest(code)}"

    @intrinsic
    def visit(_: Any, table: Any, words: Any, numbers: Any, offset: Any, later: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            module = binding.parse_assembly(code)
            module.triple = builder.module.triple
            module.get_function("site").name = name
            context.active_code_library.add_llvm_module(module)
            data = [context.make_array(signature.args[k])(context, builder, values[k]).data for k in range(3)]
            data[:1] = (builder.gep(data[0], [start]) for start in values[3:])
            site = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
            builder.call(cgutils.get_or_insert_function(builder.module, site, name), data)

        return types.none(table, words, numbers, offset, later), emit

    def sweep(table: NDArray[np.int32], words: NDArray[np.int64], numbers: NDArray[Any]) -> None:
        rows, columns = table.shape
        for row in range(rows):
            visit(table, words, numbers, row * columns, min(row + 1, rows - 1) * columns)

    sweep.__qualname__ += f"_{name}"
    return compiled(sweep)
