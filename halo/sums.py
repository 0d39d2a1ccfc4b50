"""Exact global sums, whose value depends neither on the order of the terms nor on the ranks.

A double is an integer times a power of two. The powers are grouped eight to a *bin*, and each bin adds up its
integers in two 64-bit digits, without rounding. The only rounding is that of the total.
"""

import math
from operator import lshift
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike, NDArray

from halo.jit import compiled, intrinsic
from halo.world import World

BINS = 256
DIGIT_BITS = 30  # Leaves room for 2^33 terms on each rank.
WORDS = 2 * BINS
_SMALLEST = 1075  # A double is its mantissa times 2^(exponent field - 1075).


def accumulators(*shape: int) -> NDArray[np.int64]:
    """Empty accumulators for an array of sums."""
    return np.zeros((*shape, WORDS), np.int64)


def emit_deposit(builder: Any, accumulator: Any, values: Any) -> None:
    """Emit the code that adds each lane of an LLVM vector of doubles to an accumulator."""
    width, word, index = values.type.count, ir.IntType(64), ir.IntType(32)
    words, pair = ir.VectorType(word, width), ir.VectorType(word, 2)

    def all_of(number: int) -> Any:
        return words([number] * width)

    bits = builder.bitcast(values, words)
    exponent = builder.and_(builder.lshr(bits, all_of(52)), all_of(0x7FF))
    fraction = builder.and_(bits, all_of(2**52 - 1))
    subnormal = builder.icmp_signed("==", exponent, all_of(0))
    mantissa = builder.select(
        subnormal, builder.shl(fraction, all_of(1)), builder.or_(fraction, all_of(2**52))
    )
    magnitude = builder.shl(mantissa, builder.and_(exponent, all_of(7)))
    bins = builder.lshr(exponent, all_of(3))
    # The last bin holds infinities and NaNs, which must not cancel.
    negative = builder.and_(
        builder.icmp_signed("<", bits, all_of(0)), builder.icmp_signed("<", bins, all_of(BINS - 1))
    )
    term = builder.select(negative, builder.neg(magnitude), magnitude)
    low, high = builder.and_(term, all_of(2**DIGIT_BITS - 1)), builder.ashr(term, all_of(DIGIT_BITS))
    pairs = builder.bitcast(accumulator, pair.as_pointer())
    for lane in range(width):
        place = builder.gep(pairs, [builder.extract_element(bins, index(lane))])
        digits = builder.shuffle_vector(low, high, ir.VectorType(index, 2)([lane, width + lane]))
        builder.store(builder.add(builder.load(place, align=8), digits), place, align=8)


@intrinsic
def deposit(_: Any, sums: Any, which: Any, value: Any) -> Any:
    """In compiled code, add `value` to sum number `which` of `accumulators(count)`."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(sums)(context, builder, arguments[0]).data
        accumulator = builder.gep(data, [builder.mul(arguments[1], arguments[1].type(WORDS))])
        vector = ir.VectorType(ir.DoubleType(), 1)(None)
        emit_deposit(builder, accumulator, builder.insert_element(vector, arguments[2], ir.IntType(32)(0)))

    return types.none(sums, types.int64, types.float64), emit


def totals(world: World, sums: NDArray[np.int64]) -> NDArray[np.float64]:
    """Add all ranks' accumulators, and round. Collective. A term of 2^1017 or more, or a NaN, gives NaN."""
    words = sums.reshape(-1, WORDS)
    if world.size > 1:  # Halving the words keeps the sum over ranks from overflowing.
        words = world.sum([words & (2**32 - 1), words >> 32]).reshape(-1, WORDS)
    used = np.bitwise_or.reduce(words).nonzero()[0].tolist()
    rows = words.take(used, axis=1).tolist()
    if world.size > 1:
        halves = zip(rows[: len(rows) // 2], rows[len(rows) // 2 :], strict=True)
        rows = [[x + (y << 32) for x, y in zip(low, high, strict=True)] for low, high in halves]
    least = 8 * (used[0] // 2) if used else 0
    shifts = [DIGIT_BITS * (word % 2) + 8 * (word // 2) - least for word in used if word < WORDS - 2]
    rounded = [
        math.nan if any(row[len(shifts) :]) else _rounded(sum(map(lshift, row, shifts)), least - _SMALLEST)
        for row in rows
    ]
    return np.array(rounded, np.float64).reshape(sums.shape[:-1])


def _rounded(total: int, exponent: int) -> float:
    try:
        return total / (1 << -exponent) if exponent < 0 else float(total << exponent)
    except OverflowError:
        return math.inf if total > 0 else -math.inf


@compiled
def _deposit_all(sums: NDArray[np.int64], labels: NDArray[np.int64], values: NDArray[np.float64]) -> None:
    for k in range(len(values)):
        label = labels[k] if len(labels) else 0
        if 0 <= label < len(sums):
            deposit(sums, label, values[k])


def labelled_sums(world: World, values: ArrayLike, labels: ArrayLike, count: int) -> NDArray[np.float64]:
    """For each label from 0 to `count - 1`, the exact sum of its values on all ranks. Collective."""
    sums = accumulators(count)
    terms, names = np.broadcast_arrays(np.asarray(values, np.float64), np.asarray(labels, np.int64))
    _deposit_all(sums, names.flatten(), terms.flatten())
    return totals(world, sums)


def exact_sum(world: World, values: ArrayLike) -> float:
    """The exact sum of all ranks' values, rounded once. Collective."""
    sums = accumulators(1)
    _deposit_all(sums, np.empty(0, np.int64), np.asarray(values, np.float64).ravel())
    return float(totals(world, sums)[0])
