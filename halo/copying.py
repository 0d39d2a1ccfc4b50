"""The compiled loop that moves sites between cells and messages, by whole vectors.

It works on arrays (modes, groups, directions, components, lanes). A group is a cell of a field, or a bundle
of a message, and is contiguous.
"""

import struct
from collections.abc import Callable
from ctypes import c_void_p
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from halo import emit
from halo.emit import BYTES, INDEX, WORD
from halo.jit import has_feature, native
from halo.layout import Indices

Table = NDArray[np.int32]
Places = tuple[Indices, Indices]
"""Groups, and lanes within them."""
LANES = 4
"""The column of a table at which the lanes begin."""
# By the 32-bit words of a vector: what the processor needs to permute it in one instruction, and LLVM's name.
_PERMUTATIONS = {8: ("avx2", "llvm.x86.avx2.permd"), 16: ("avx512f", "llvm.x86.avx512.permvar.si.512")}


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


def _permutation(builder: Any, lanes: Any, words: int) -> Callable[[Any], Any]:
    """What brings the elements of a vector, of so many 32-bit `words` each, from these lanes."""
    width = lanes.type.count
    lanes = builder.and_(lanes, lanes.type([width - 1] * width))
    feature, name = _PERMUTATIONS.get(words * width, ("", ""))
    if has_feature(feature):
        kind = ir.VectorType(INDEX, words * width)
        spread = builder.shuffle_vector(lanes, lanes, kind([k // words for k in range(kind.count)]))
        order = builder.add(builder.mul(spread, kind([words] * kind.count)), kind([*range(words)] * width))
        return lambda old: builder.bitcast(
            emit.call(builder, name, kind, [builder.bitcast(old, kind), order]), old.type
        )

    def one_by_one(old: Any) -> Any:
        new = old
        for lane in map(INDEX, range(width)):
            picked = builder.extract_element(old, builder.extract_element(lanes, lane))
            new = builder.insert_element(new, picked, lane)
        return new

    return one_by_one


def mover(target: NDArray[Any], source: NDArray[Any], moves: Table) -> Callable[[int, int], None]:
    """What makes the moves between any arrays like these, given their addresses. They may be the same."""
    modes, _, directions, components, _ = target.shape
    strides = [n for array in (target, source) for n in (*array.strides[:2], array.shape[4] * array.itemsize)]
    words = struct.pack("9q", modes, len(moves), directions * components, *strides) + moves.tobytes()
    code = native(_code, (target.itemsize, moves.shape[1] - LANES), *[c_void_p] * 3)
    return lambda there, here: code(there, here, words)


def _code(size: int, width: int) -> str:
    builder, (target, source, words) = emit.new_main(BYTES, BYTES, WORD.as_pointer())
    modes, rows, count, *strides = emit.read(builder, words, 9)
    moves = builder.bitcast(builder.gep(words, [WORD(9)]), INDEX.as_pointer())
    vector = ir.VectorType(ir.IntType(8 * size), width).as_pointer()
    with emit.loop(builder, modes) as mode, emit.loop(builder, rows) as row:
        move = emit.moved(builder, moves, [row], [LANES + width])
        places = [builder.sext(each, WORD) for each in emit.read(builder, move, LANES)]
        lanes = builder.bitcast(builder.gep(move, [WORD(LANES)]), ir.VectorType(INDEX, width).as_pointer())
        lanes = builder.load(lanes, align=4)
        keep, permute = (
            builder.icmp_signed("<", lanes, lanes.type(None)),
            _permutation(builder, lanes, size // 4),
        )
        flags = builder.bitcast(keep, ir.IntType(width))
        # A masked store is slow on some processors, and most moves replace all lanes.
        with builder.if_else(builder.icmp_unsigned("!=", flags, flags.type(0))) as branches:
            for branch, partly in zip(branches, (True, False), strict=True):
                with branch, emit.loop(builder, count) as k:
                    there, here = (
                        builder.bitcast(
                            emit.moved(builder, array, (mode, group, k, lane), (*steps, size)), vector
                        )
                        for array, (group, lane), steps in (
                            (target, places[:2], strides[:3]),
                            (source, places[2:], strides[3:]),
                        )
                    )
                    moved = permute(builder.load(here, align=4))
                    if partly:
                        moved = builder.select(keep, builder.load(there, align=4), moved)
                    builder.store(moved, there, align=4)
    return emit.finished(builder)
