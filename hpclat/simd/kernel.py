"""From a formula to a Numba kernel that sweeps over the rows of a table."""

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from halo.jit import compiled, digest, intrinsic
from halo.split import Triple
from hpclat.simd.lanes import Lane
from hpclat.simd.trace import INDEX, WORD, Trace, current
from hpclat.simd.views import (
    HERE,
    Access,
    FieldType,
    FieldView,
    RelayView,
    Site,
    SumType,
    SumView,
    cell_finder,
)

Sweep = Callable[[NDArray[np.int32], NDArray[np.int64], NDArray[Any]], None]
WORDS_EACH = 3
FORWARD: tuple[Triple, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
BACKWARD: tuple[Triple, ...] = ((-1, 0, 0), (0, -1, 0), (0, 0, -1))


@dataclass(frozen=True)
class Numbers:
    """An argument that is a float, if `count` is None, or a sequence of floats."""

    count: int | None


@dataclass(frozen=True)
class Relay:
    """An argument that carries values between the stages of a sweep."""

    type: FieldType


@dataclass(frozen=True)
class Stage:
    """A formula, and the columns of the table that serve it.

    `cells` and `relays` name a column for each shift. The stage is skipped in rows whose own cell is
    negative. `owned` is the column of the lanes that count in sums.
    """

    formula: Callable[..., None]
    cells: tuple[tuple[Triple, int], ...]
    relays: tuple[tuple[Triple, int], ...] = ()
    owned: int = 0


@dataclass(frozen=True)
class Kernel:
    """`sweep(table, words, numbers)` runs it. `accesses` tells what it does with each argument."""

    sweep: Sweep
    accesses: tuple[Access, ...]
    code: str


@functools.cache
def build(
    stages: tuple[Stage, ...], arguments: tuple[Hashable, ...], real: np.dtype[Any], width: int
) -> Kernel:
    """Trace the stages, each called as `formula(x, *arguments)`, and compile them.

    An argument that is not a `FieldType`, `Relay`, `SumType` or `Numbers` is a constant of the kernel.
    """
    trace, accesses = Trace(real, width), tuple(Access() for _ in arguments)
    with trace.active(), trace.function("site", [INDEX, INDEX, WORD, trace.scalar]) as site:
        for stage in stages:
            cell = trace.builder.load(trace.element(site.args[0], dict(stage.cells)[HERE]))
            wanted = trace.builder.icmp_signed(">=", cell, INDEX(0))
            with trace.builder.if_then(wanted, likely=True), trace.inner_scope():
                stage.formula(Site(), *_views(stage, arguments, accesses, *site.args))
    code = str(trace.module)
    return Kernel(_wrap(code), accesses, code)


def _views(
    stage: Stage,
    arguments: Sequence[Hashable],
    accesses: Sequence[Access],
    row: Any,
    later: Any,
    words: Any,
    numbers: Any,
) -> list[Any]:
    trace = current()
    cells, relays = (
        [cell_finder(r, dict(columns)) for r in (row, later)] for columns in (stage.cells, stage.relays)
    )
    views: list[Any] = []
    for argument, access in zip(arguments, accesses, strict=True):
        own_words = trace.element(words, WORDS_EACH * len(views))
        if isinstance(argument, FieldType):
            views.append(FieldView(own_words, argument, access, *cells))
        elif isinstance(argument, Relay):
            views.append(RelayView(own_words, argument.type, access, *relays))
        elif isinstance(argument, SumType):
            views.append(SumView(own_words, argument, trace.builder.load(trace.element(row, stage.owned))))
        elif isinstance(argument, Numbers):
            count = 1 if argument.count is None else argument.count
            lanes = [Lane(trace.splat(trace.builder.load(trace.element(numbers, k)))) for k in range(count)]
            numbers = trace.element(numbers, count)
            views.append(lanes[0] if argument.count is None else lanes)
        else:
            views.append(argument)
    return views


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
