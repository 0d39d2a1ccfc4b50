"""Several reals that travel together, and the routines that work on them, such as scaling and squaring."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, Self, TypeVar, TypeVarTuple, cast

import numpy as np
from llvmlite import ir

from hpclat.backend import prefetch
from hpclat.backend.lanes import Lane, Mask, Real, dot, select, vector
from hpclat.backend.trace import Memory, Routine, Scratch, Trace, current

P = ParamSpec("P")
R = TypeVar("R")

SMALL = 8
"""Code on fewer reals than this stays in registers, and is emitted in place."""
LARGE = 19
"""From this many reals on, even the steps within a routine are routines."""


def _routine(least: int) -> Callable[[Callable[P, R]], Callable[P, R]]:
    def decorate(formula: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(formula)
        def call(*arguments: Any) -> Any:
            size = max((argument.size for argument in arguments if isinstance(argument, Value)), default=0)
            if not size or size < (LARGE if current().in_routine else least):
                return cast(Any, formula)(*arguments)
            return _call(formula, arguments)

        return cast(Callable[P, R], call)

    return decorate


routine = _routine(SMALL)
"""Compile a function of values and reals once, and call it, unless its values are small.

Unrolled in place, SU(3) spills its registers and overflows the instruction cache, and SU(8) takes minutes to
compile. A routine returns one value or one real.
"""
light_routine = _routine(LARGE)
"""The same for a function so cheap that a call pays only for large values."""


class Value:
    """A vector of reals. Subclasses give it a meaning for the `group` that it carries."""

    def __init__(self, stored: Iterable[Real], group: Any = None, memory: Memory | None = None) -> None:
        self.stored, self.group, self.memory = list(stored), group, memory
        self.size = len(self.stored)

    @classmethod
    def at(cls, memory: Memory, group: Any = None) -> Self:
        return cls((Lane.at(memory, k) for k in range(memory.size)), group, memory)

    @property
    def reals(self) -> list[Real]:
        return self.stored

    def like(self, reals: Iterable[Real]) -> Self:
        """A value of the same kind."""
        return type(self)(reals, self.group)

    def plain(self) -> Self:
        """The same value, with `stored` equal to `reals`."""
        return self

    def in_memory(self) -> Memory:
        if self.memory is not None:
            return self.memory
        scratch = Scratch(self.size)
        _store_each(self.stored, scratch.pointer)
        return scratch

    def store(self, pointer: Any) -> None:
        value = self.plain()
        if value.memory is not None and value.size >= LARGE:
            _compiled(_same, (value,))[0](pointer, value.memory.pointer, pointer)
        else:
            _store_each(value.stored, pointer)

    @light_routine
    def __add__(self, other: Self) -> Self:
        return self.like(x + y for x, y in zip(self.reals, other.reals, strict=True))

    @light_routine
    def __sub__(self, other: Self) -> Self:
        return self.like(x - y for x, y in zip(self.reals, other.reals, strict=True))

    @light_routine
    def __mul__(self, factor: Real) -> Self:
        return self.like(x * factor for x in self.reals)

    def __rmul__(self, factor: Real) -> Self:
        return self * factor

    def __neg__(self) -> Self:
        return self * -1.0

    @light_routine
    def dot(self, other: Self) -> Real:
        """The sum of the products of the reals."""
        return dot(self.reals, other.reals)

    def where(self, condition: Mask | bool, otherwise: Self) -> Self:
        """This value at the sites where a condition holds, and another one elsewhere."""
        return self.like(select(condition, x, y) for x, y in zip(self.reals, otherwise.reals, strict=True))


def _same(value: Value) -> Value:
    return value


def _store_each(reals: Sequence[Real], pointer: Any, *, early: bool = False) -> None:
    """Store reals; if `early`, each right where it is computed, which frees its register."""
    trace = current()
    for index, value in enumerate([vector(real) for real in reals]):
        block = trace.builder.block
        if early and isinstance(value, ir.Instruction) and value.parent is block:
            trace.builder.position_after(value)
        store = trace.builder.store(value, trace.element(pointer, index), align=trace.alignment)
        if early:
            trace.pinned(store)
        trace.builder.position_at_end(block)


def _boxed(item: Value | Real) -> Value:
    return item if isinstance(item, Value) else Value([item])


def _reader(item: Value | Real) -> Callable[[Memory], Any]:
    """How to get something of the same kind back from memory."""
    if isinstance(item, Value):
        return functools.partial(type(item).at, group=item.group)
    return functools.partial(Lane.at, index=0)


@functools.cache
def _routines(real: object, width: int) -> dict[object, tuple[Routine, int, Callable[[Memory], Any]]]:
    return {}


def _compiled(
    formula: Callable[..., Any], arguments: Sequence[Any]
) -> tuple[Any, int, Callable[[Memory], Any]]:
    """The routine (result, *arguments) of a formula, its result's size, and how to read the result."""
    trace, boxes = current(), [_boxed(argument) for argument in arguments]
    kinds = ((type(box), box.group, box.size, box is a) for box, a in zip(boxes, arguments, strict=True))
    key, known = (formula, *kinds), _routines(trace.real, trace.width)
    if key not in known:
        trace = Trace(trace.real, trace.width)
        trace.in_routine = True
        with trace.active(), trace.function("main", [trace.vector] * (2 + len(boxes))) as function:
            places = (
                Memory(pointer, box.size) for pointer, box in zip(function.args[1:-1], boxes, strict=True)
            )
            result = formula(*(_reader(a)(place) for a, place in zip(arguments, places, strict=True)))
            _store_each(_boxed(result).stored, function.args[0], early=True)
            prefetch.spread(function.args[-1])
        known[key] = Routine(trace), _boxed(result).size, _reader(result)
    return known[key]


def _call(formula: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    function, size, read = _compiled(formula, arguments)
    inputs, output = [_boxed(argument).in_memory() for argument in arguments], Scratch(size)
    pointers = [memory.pointer for memory in (output, *inputs)]
    function(*pointers, prefetch.next_portion(pointers[-1]))
    return read(output)


Values = TypeVarTuple("Values")
DOUBLING = "doubling"
"""The name of the loop's body in the generated code."""


def _any(conditions: Any) -> Any:
    builder = current().builder
    flags = builder.bitcast(conditions, ir.IntType(conditions.type.count))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


class Halving:
    """Halves a vector of the given squared length until that is below one.

    Attributes
    ----------
    scale
        The power of two that does it, which is 1 for a short vector.
    """

    def __init__(self, squared_length: Real) -> None:
        trace, numbers = current(), np.finfo(current().real)
        builder, bias = trace.builder, numbers.maxexp - 1
        self._integers, length = ir.VectorType(ir.IntType(numbers.bits), trace.width), vector(squared_length)
        # Behind a branch, the work that follows need not wait for a count that is nearly always zero.
        self._any, short = _any(builder.fcmp_unordered(">=", length, trace.constant(1))), builder.block
        with builder.if_then(self._any, likely=False):
            bits = builder.shl(builder.bitcast(length, self._integers), self._all(1))
            exponent = builder.lshr(bits, self._all(numbers.nmant + 1))
            count = builder.ashr(builder.sub(exponent, self._all(bias - 2)), self._all(1))
            count = builder.select(builder.icmp_signed(">", count, self._all(0)), count, self._all(0))
            power = builder.shl(builder.sub(self._all(bias), count), self._all(numbers.nmant))
            long = builder.block
        self._count, scale = builder.phi(self._integers), builder.phi(self._integers)
        for merged, usual, rare in (self._count, 0, count), (scale, bias << numbers.nmant, power):
            merged.add_incoming(self._all(usual), short)
            merged.add_incoming(rare, long)
        self.scale = Lane(builder.bitcast(scale, trace.vector))

    def _all(self, number: int) -> Any:
        return self._integers([int(number)] * self._integers.count)

    def undo(self, double: Callable[[*Values], tuple[*Values]], *start: *Values) -> tuple[*Values]:
        """Apply `double` to some values once for each halving. Sites that are done keep theirs."""
        trace = current()
        builder = trace.builder
        values = [value.plain() for value in cast(tuple[Value, ...], start)]
        places = [Scratch(value.size) for value in values]

        def read() -> Any:
            return tuple(type(v).at(place, v.group) for v, place in zip(values, places, strict=True))

        for value, place in zip(values, places, strict=True):
            value.store(place.pointer)
        with builder.goto_entry_block():
            left = builder.alloca(self._integers)
        builder.store(self._count, left)
        test, body, after = map(builder.append_basic_block, ("test", DOUBLING, "after"))
        builder.cbranch(self._any, test, after).set_weights([1, 999])
        builder.position_at_end(test)
        busy = builder.icmp_signed(">", builder.load(left), self._all(0))
        builder.cbranch(_any(busy), body, after)
        builder.position_at_end(body)
        with trace.inner_scope():
            old = read()
            new = [a.where(Mask(busy), b) for a, b in zip(cast(Any, double(*old)), old, strict=True)]
            for value, place in zip(new, places, strict=True):
                value.store(place.pointer)
        builder.store(builder.sub(builder.load(left), self._all(1)), left)
        builder.branch(test)
        builder.position_at_end(after)
        return cast(tuple[*Values], read())
