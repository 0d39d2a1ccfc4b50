"""Fields and sums as a formula sees them from one site."""

import copy
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Generic, Self, TypeVar

from llvmlite import ir

from halo import emit, sums
from halo.split import Triple, triple
from hpclat.backend import pairs, prefetch
from hpclat.backend.lanes import Lane, Real, vector
from hpclat.backend.trace import INDEX, WORD, Memory, Routine, Trace, current
from hpclat.backend.values import Value, light_routine

T = TypeVar("T")
Finder = Callable[[Triple], Any]
HERE: Triple = (0, 0, 0)
WORDS_EACH = 4
PHASES = 6
"""For each real part of a Bloch mode: a cosine and a sine along each axis."""


@dataclass(frozen=True)
class Site:
    """The site x of a formula. With axes i and j, `x + i - j` is a neighbour."""

    shift: Triple = HERE

    def _moved(self, axis: int, step: int) -> "Site":
        if not isinstance(axis, Integral) or axis not in range(3):
            raise ValueError(f"x + i is the next site along the axis i, which is 0, 1 or 2, and not {axis!r}")
        shift = triple(n + step * (k == axis) for k, n in enumerate(self.shift))
        if abs(shift[axis]) > 1:
            raise ValueError("this is too far: a formula reaches one site along each axis, either way")
        return Site(shift)

    def __add__(self, axis: int) -> "Site":
        return self._moved(axis, 1)

    def __sub__(self, axis: int) -> "Site":
        return self._moved(axis, -1)


@dataclass(frozen=True)
class FieldType:
    """What a kernel must know of a field to be compiled for it.

    `element` is the class of what lies on a site or link, or None for a single real. `modes` is None for a
    field that has no such index, and else tells whether there is any mode. `twisted` is None for a real
    field, and else marks the axes along which a neighbour's value is turned by a phase. `pairs` is
    None unless the modes are stored as in `pairs.py`, and else tells whether a loop takes two at a time.
    """

    element: type[Value] | None
    group: Any
    directions: int
    reals: int
    modes: bool | None = None
    twisted: tuple[bool, ...] | None = None
    pairs: bool | None = None


@dataclass(frozen=True)
class SumType:
    """Both real parts of a complex mode add to the same sums, unless these are `by_part`."""

    count: int
    modes: bool | None = None
    by_part: bool = False


@dataclass
class Access:
    """What a formula did with a field."""

    shifts: set[Triple] = field(default_factory=set)
    written: bool = False


class View:
    """Memory that the kernel is told about in four words.

    They are its address, the number of modes, the bytes from one to the next, and the address of a table. If
    it is `by_part`, it holds the two real parts of each complex mode one after the other.
    """

    by_halves = False

    def __init__(self, words: Any, modes: bool | None, by_part: bool = False) -> None:
        trace = current()
        self._address, self.mode_count, self._stride, self._table = (
            trace.builder.load(trace.element(words, k)) for k in range(WORDS_EACH)
        )
        self.modes, self.by_part = modes, by_part
        self.place = 0  # Among the kernel's arguments.

    def of_mode(self, index: Any) -> Self:
        """One mode, or one real part."""
        view = copy.copy(self)
        view._address, view.modes = self._address_of(index), None
        return view

    def _address_of(self, index: Any) -> Any:
        builder = current().builder
        return builder.add(self._address, builder.mul(index, self._stride))

    def _start(self, pointee: Any) -> Any:
        if self.modes is not None:
            raise TypeError("this has modes; take them one by one with each_mode")
        address = pairs.aligned(self._address) if self.by_halves else self._address
        return current().builder.inttoptr(address, pointee.as_pointer())


@light_routine
def _turned(own: Value, other: Value, cosine: Real, sine: Real) -> Value:
    return own.like(x * cosine + y * sine for x, y in zip(own.reals, other.reals, strict=True))


class FieldView(View, Generic[T]):
    """`U[i, x]` for a field on links, and `V[x]` for one on sites.

    `cell` finds the cell of a shift in this row of the sweep, and `upcoming` in the next. Of a Bloch
    mode exp(i k . x) u(x) a formula sees one real part of exp(i k . shift) u(x + shift). That differs from
    the mode by a phase that is the same for all its reads, which a linear or a quadratic formula cannot
    notice.
    """

    def __init__(self, words: Any, kind: FieldType, access: Access, cell: Finder, upcoming: Finder) -> None:
        super().__init__(words, kind.modes, kind.twisted is not None)
        self.type, self.group, self._access, self._cell = kind, kind.group, access, cell
        self._upcoming, self.by_halves = upcoming, kind.pairs is False
        self._other, self._phases = self, None
        self._read: dict[tuple[int, Triple], tuple[Memory, Any, Any]] = {}

    def of_mode(self, index: Any) -> Self:
        view = super().of_mode(index)
        view._read = {}
        if self.by_part:
            trace = current()
            builder = trace.builder
            view._other = super().of_mode(builder.xor(index, WORD(1)))
            scalar, rows = (ir.DoubleType(), 2) if self.type.pairs else (trace.scalar, 1)
            table = builder.inttoptr(self._table, scalar.as_pointer())
            view._phases = builder.gep(table, [builder.mul(index, WORD(rows * PHASES))])
        return view

    def _address_of(self, index: Any) -> Any:
        if self.by_halves:
            return pairs.locate(self._address, index, self._stride)
        return super()._address_of(index)

    def _key(self, index: Site | tuple[int, Site]) -> tuple[int, Triple]:
        on_links = self.type.directions > 1
        direction, site = index if isinstance(index, tuple) and len(index) == 2 else (None, index)
        if not isinstance(site, Site) or direction not in (
            range(self.type.directions) if on_links else (None, 0)
        ):
            raise IndexError(
                "index a field on the links as [i, x], with the direction i = 0, 1 or 2 and then the site"
                if on_links
                else "index a field on the sites as [x]"
            )
        return int(direction or 0), site.shift

    def pointer(self, direction: int, cell: Any) -> Any:
        trace = current()
        offset = trace.builder.mul(cell, WORD(self.type.directions * self.type.reals))
        start = trace.builder.gep(self._start(trace.vector), [offset])
        return trace.element(start, direction * self.type.reals)

    def __getitem__(self, index: Site | tuple[int, Site]) -> T:
        direction, shift = key = self._key(index)
        self._access.shifts.add(shift)
        if key not in self._read or not self._read[key][2].open:
            memory, value = self._load(direction, shift)
            self._prefetch(direction, shift)
            if self.type.twisted and any(map(operator.mul, self.type.twisted, shift)):
                value = self._with_phase(value, direction, shift)
            self._read[key] = memory, value if self.type.element else value.reals[0], current().scope
        return self._read[key][1]

    def _load(self, direction: int, shift: Triple) -> tuple[Memory, Value]:
        memory = Memory(self.pointer(direction, self._cell(shift)), self.type.reals)
        element = self.type.element or Value
        if not self.by_halves:
            return memory, element.at(memory, self.group)
        places = (current().element(memory.pointer, k) for k in range(memory.size))
        return memory, element((Lane(pairs.load_half(each, self._address)) for each in places), self.group)

    def _phase(self, which: int) -> Lane:
        trace = current()
        own = trace.builder.load(trace.element(self._phases, which))
        if self.type.pairs:
            return Lane(
                pairs.alternating(own, trace.builder.load(trace.element(self._phases, PHASES + which)))
            )
        return Lane(trace.splat(own))

    def _with_phase(self, value: Value, direction: int, shift: Triple) -> Value:
        """In the table, a sine has the sign that its part needs."""
        cosine: Real = 1.0
        sine: Real = 0.0
        for axis in (k for k, twisted in enumerate(self.type.twisted or ()) if twisted and shift[k]):
            c, s = self._phase(2 * axis), self._phase(2 * axis + 1)
            cosine, sine = cosine * c - sine * s * shift[axis], sine * c + cosine * s * shift[axis]
        if self.type.pairs:
            other = value.like(Lane(pairs.swapped(vector(real))) for real in value.reals)
        else:
            _, other = self._other._load(direction, shift)
        return _turned(value, other, cosine, sine)

    def _prefetch(self, direction: int, shift: Triple) -> None:
        """Ask for what the same read will need in the next row."""
        if self._far(shift):
            prefetch.request(self.pointer(direction, self._upcoming(shift)), self.type.reals)

    def _far(self, shift: Triple) -> bool:
        """Whether a read may miss the cache. Rows follow z, and bring in their neighbours' own sites."""
        return self._access.shifts == {HERE} if shift == HERE else not shift[2]

    def __setitem__(self, index: Site | tuple[int, Site], item: T | Real) -> None:
        direction, shift = key = self._key(index)
        value = item if isinstance(item, Value) else Value([item])  # type: ignore[list-item]
        if value.size != self.type.reals:
            raise TypeError(f"a value of {value.size} reals does not fit a field of {self.type.reals}")
        self._store(value, direction, shift)
        self._access.written = True
        if key in self._read:
            self._read.pop(key)[0].overwritten = True

    def _store(self, value: Value, direction: int, shift: Triple) -> None:
        if shift != HERE:
            raise ValueError("a formula writes to its own site only")
        if not self._access.shifts:  # A store must fetch its cache line too, if no read has.
            prefetch.request(self.pointer(direction, self._upcoming(shift)), self.type.reals)
        self._put(value, self.pointer(direction, self._cell(shift)))

    def _put(self, value: Value, pointer: Any) -> None:
        if not self.by_halves:
            return value.store(pointer)
        for k, real in enumerate([vector(each) for each in value.reals]):
            pairs.store_half(real, current().element(pointer, k), self._address)


class RelayView(FieldView[T]):
    """Passes values between the stages of a sweep: what x writes to `x + i`, x + i reads from `x - i`."""

    def _store(self, value: Value, direction: int, shift: Triple) -> None:
        self._put(value, self.pointer(direction, self._cell(shift)))

    def _far(self, shift: Triple) -> bool:
        return shift[0] != 0


class SumView(View):
    """Exact sums over the lattice. `owned` has a bit for each lane whose site counts."""

    def __init__(self, words: Any, kind: SumType, owned: Any) -> None:
        super().__init__(words, kind.modes, kind.by_part)
        self._count, self._owned = kind.count, owned

    def add(self, term: Real, which: int = 0) -> None:
        """Add this site's term to sum number `which`."""
        if not 0 <= which < self._count:
            raise IndexError(f"there are only {self._count} sums")
        trace = current()
        accumulator = trace.element(self._start(WORD), which * sums.WORDS)
        _deposit(trace.real, trace.width)(accumulator, vector(term), self._owned)


@functools.cache
def _deposit(real: Any, width: int) -> Routine:
    """Of an accumulator, the terms, and the owned lanes."""
    trace = Trace(real, width)
    builder, (accumulator, terms, owned) = emit.new_main(WORD.as_pointer(), trace.vector, INDEX)
    bits = ir.VectorType(INDEX, width)([1 << lane for lane in range(width)])
    counts = builder.icmp_unsigned("==", builder.and_(emit.splat(builder, owned, width), bits), bits)
    terms = builder.select(counts, terms, trace.constant(0))
    sums.emit_deposit(builder, accumulator, builder.fpext(terms, ir.VectorType(ir.DoubleType(), width)))
    builder.ret_void()
    trace.module = builder.module
    return Routine(trace)


def modes_between(first: Any, last: Any, views: Sequence[View]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """A loop in the kernel that gives a mode's number and its views. A complex mode has two turns."""
    trace, fields = current(), {view.by_part for view in views if isinstance(view, FieldView)}
    if len(fields) > 1:
        raise TypeError("one loop cannot take both real and complex modes")
    trace.loops.add(tuple(view.place for view in views))
    builder, doubling = trace.builder, WORD(int(True in fields))
    begin, end = builder.shl(first, doubling), builder.shl(last, doubling)
    if isinstance(views[0], FieldView) and views[0].type.pairs:
        before, end = builder.block, builder.lshr(builder.add(end, WORD(1)), WORD(1))
        with emit.loop(builder, end) as index, trace.inner_scope(), trace.in_pairs(before):
            yield None, tuple(view.of_mode(index) for view in views)
        return
    with emit.loop(builder, end, begin) as index, trace.inner_scope():
        mode = builder.lshr(index, doubling)
        yield mode, tuple(view.of_mode(index if view.by_part else mode) for view in views)


def each_mode(*views: Any) -> Iterator[tuple[Any, ...]]:
    """A loop over the modes that runs in the kernel: its body is traced once, or never if there are none.

    Values from before the loop are shared by all modes. Values from within are not available after it.
    """
    if views[0].modes:
        for _, chosen in modes_between(WORD(0), views[0].mode_count, views):
            yield chosen
