"""The compiled loop that moves sites between cells and messages, by whole vectors.

It works on arrays (modes, groups, directions, components, lanes). A group is a cell of a field, or a bundle
of a message.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from halo.jit import compiled, intrinsic
from halo.layout import Indices

Table = NDArray[np.int32]
Places = tuple[Indices, Indices]
"""Groups, and lanes within them."""
LANES = 4
"""The column of a table at which the lanes begin."""


def table(targets: Places, sources: Places, width: int) -> Table:
    """The moves that copy each source to its target, with vectors of `width` lanes.

    A row is: the target's group and first lane, the source's group and first lane, and then for each lane of
    the target its lane in the source, or -1 to keep it.
    """
    starts = [part for group, lane in (targets, sources) for part in (group, lane - lane % width)]
    sizes = [part.max(initial=0) + 1 for part in starts]
    keys, rows = np.unique(np.ravel_multi_index(starts, sizes), return_inverse=True)
    moves = np.full((len(keys), LANES + width), -1, np.int32)
    moves[:, :LANES] = np.transpose(np.unravel_index(keys, sizes))
    moves[rows, LANES + targets[1] % width] = sources[1] % width
    return moves


@functools.cache
def mover(width: int) -> Callable[[NDArray[Any], NDArray[Any], Table], None]:
    """The loop `move(target, source, table)`. The two arrays may be the same."""

    @intrinsic
    def shuffle(_: Any, target: Any, to: Any, source: Any, at: Any, moves: Any, entry: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            def vector_at(k: int) -> Any:
                kind, index = signature.args[k], cgutils.unpack_tuple(builder, arguments[k + 1])
                array = context.make_array(kind)(context, builder, arguments[k])
                first = cgutils.get_item_pointer(context, builder, kind, array, index)
                vector = ir.VectorType(context.get_data_type(kind.dtype), width)
                return builder.bitcast(first, vector.as_pointer())

            place, values, lanes = vector_at(0), *(builder.load(vector_at(k), align=4) for k in (2, 4))
            safe, moved = builder.and_(lanes, lanes.type([width - 1] * width)), values
            # LLVM turns this into one permutation, where the processor has it.
            for lane in map(ir.IntType(32), range(width)):
                picked = builder.extract_element(values, builder.extract_element(safe, lane))
                moved = builder.insert_element(moved, picked, lane)
            keep = builder.icmp_signed("<", lanes, lanes.type(None))
            builder.store(builder.select(keep, builder.load(place, align=4), moved), place, align=4)

        return types.none(target, to, source, at, moves, entry), emit

    def move(target: NDArray[Any], source: NDArray[Any], moves: Table) -> None:
        modes, _, directions, components, _ = target.shape
        for mode in range(modes):
            for row in range(len(moves)):
                to, to_lane = np.intp(moves[row, 0]), np.intp(moves[row, 1])
                at, at_lane = np.intp(moves[row, 2]), np.intp(moves[row, 3])
                for i in range(directions):
                    for c in range(components):
                        there, here = (mode, to, i, c, to_lane), (mode, at, i, c, at_lane)
                        shuffle(target, there, source, here, moves, (row, np.intp(LANES)))

    move.__qualname__ += f"_{width}"
    return compiled(move)
