"""The compiled loops that move sites into ghost cells and messages."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from halo.jit import compiled, intrinsic

Table = NDArray[np.int32]


@compiled
def pack(field: NDArray[Any], table: Table, message: NDArray[Any]) -> None:
    """Copy sites into `message`, (sites, modes, reals).

    A row of `table` is: cell, lane, place in the message.
    """
    modes, cells, directions, components, width = field.shape
    flat, reals, out = field.reshape(-1), directions * components, message.reshape(-1)
    for mode in range(modes):
        for row in range(len(table)):
            source = np.uint64((mode * cells + table[row, 0]) * reals * width + table[row, 1])
            target = np.uint64((table[row, 2] * modes + mode) * reals)
            for real in range(reals):
                out[target + np.uint64(real)] = flat[source]
                source += np.uint64(width)


@compiled
def unpack(field: NDArray[Any], table: Table, message: NDArray[Any]) -> None:
    """The reverse of `pack`."""
    modes, cells, directions, components, width = field.shape
    flat, reals, arrived = field.reshape(-1), directions * components, message.reshape(-1)
    for mode in range(modes):
        for row in range(len(table)):
            target = np.uint64((mode * cells + table[row, 0]) * reals * width + table[row, 1])
            source = np.uint64((table[row, 2] * modes + mode) * reals)
            for real in range(reals):
                flat[target] = arrived[source + np.uint64(real)]
                target += np.uint64(width)


@functools.cache
def shuffler(width: int) -> Callable[[NDArray[Any], Table], None]:
    """A loop that fills cells from other cells of the same field, by whole vectors.

    A row of its table is: target cell, source cell, and for each target lane its source lane, or -1 to keep
    it.
    """

    @intrinsic
    def shuffle(_: Any, field: Any, target: Any, source: Any, table: Any, entry: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            def vector_at(array: int, offset: Any) -> Any:
                data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
                vector = ir.VectorType(context.get_data_type(signature.args[array].dtype), width)
                return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

            lanes = builder.load(vector_at(3, arguments[4]), align=4)
            values, place = builder.load(vector_at(0, arguments[2]), align=4), vector_at(0, arguments[1])
            safe, moved = builder.and_(lanes, lanes.type([width - 1] * width)), values
            # LLVM turns this into one permutation, where the processor has it.
            for lane in map(ir.IntType(32), range(width)):
                picked = builder.extract_element(values, builder.extract_element(safe, lane))
                moved = builder.insert_element(moved, picked, lane)
            keep = builder.icmp_signed("<", lanes, lanes.type(None))
            builder.store(builder.select(keep, builder.load(place, align=4), moved), place, align=4)

        return types.none(field, target, source, table, entry), emit

    def fill(field: NDArray[Any], table: Table) -> None:
        modes, cells, directions, components, _ = field.shape
        size = directions * components * width
        for mode in range(modes):
            for row in range(len(table)):
                target, source = (mode * cells + table[row, 0]) * size, (mode * cells + table[row, 1]) * size
                for offset in range(0, size, width):
                    shuffle(field, target + offset, source + offset, table, row * (width + 2) + 2)

    fill.__qualname__ += f"_{width}"
    return compiled(fill)
