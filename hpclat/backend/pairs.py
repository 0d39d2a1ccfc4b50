"""Modes in single precision on a lattice in double precision, two in the place of each double.

A pair is two consecutive real modes, or the two parts of a complex one. Ghosts and messages move it like a
double. Most kernels widen one half at a time. The step works on both at once, in vectors of twice the lanes.
"""

from typing import Any

from llvmlite import ir

from hpclat.backend.trace import INDEX, WORD, current

HALF_BYTES = 4


def locate(first: Any, index: Any, stride: Any) -> Any:
    """The address of a half, `index` halves after the one at `first`. An odd half is `HALF_BYTES` on."""
    builder = current().builder
    halves = builder.add(index, builder.udiv(builder.and_(first, WORD(HALF_BYTES)), WORD(HALF_BYTES)))
    pair = builder.add(aligned(first), builder.mul(builder.lshr(halves, WORD(1)), stride))
    return builder.add(pair, builder.mul(builder.and_(halves, WORD(1)), WORD(HALF_BYTES)))


def aligned(address: Any) -> Any:
    return current().builder.and_(address, WORD(~HALF_BYTES))


def _vector(element: Any) -> Any:
    return ir.VectorType(element, current().width)


def _shift(address: Any) -> Any:
    trace = current()
    return trace.splat(trace.builder.mul(trace.builder.and_(address, WORD(HALF_BYTES)), WORD(8)))


def _bits(pointer: Any) -> Any:
    trace = current()
    return trace.builder.bitcast(trace.builder.load(pointer, align=trace.alignment), _vector(WORD))


def load_half(pointer: Any, address: Any) -> Any:
    """As doubles, those halves of a vector of pairs that belong to the mode at `address`."""
    builder = current().builder
    halves = builder.trunc(builder.lshr(_bits(pointer), _shift(address)), _vector(INDEX))
    return builder.fpext(builder.bitcast(halves, _vector(ir.FloatType())), current().vector)


def store_half(value: Any, pointer: Any, address: Any) -> None:
    trace = current()
    builder, shift = trace.builder, _shift(address)
    halves = builder.bitcast(builder.fptrunc(value, _vector(ir.FloatType())), _vector(INDEX))
    own = builder.shl(_vector(WORD)([2**32 - 1] * trace.width), shift)
    others = builder.and_(_bits(pointer), builder.not_(own))
    merged = builder.or_(others, builder.shl(builder.zext(halves, _vector(WORD)), shift))
    builder.store(builder.bitcast(merged, trace.vector), pointer, align=trace.alignment)


def swapped(value: Any) -> Any:
    """A vector of pairs with their halves exchanged."""
    trace = current()
    return trace.builder.shuffle_vector(value, value, _vector(INDEX)([k ^ 1 for k in range(trace.width)]))


def alternating(even: Any, odd: Any) -> Any:
    """A vector of pairs, from one double for each half."""
    trace = current()
    first, second = (trace.splat(trace.builder.fptrunc(each, trace.scalar)) for each in (even, odd))
    lanes = [k % 2 * trace.width for k in range(trace.width)]
    return trace.builder.shuffle_vector(first, second, _vector(INDEX)(lanes))
