"""Fields and sums as a formula sees them from one site."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

from llvmlite import ir
from numba.core import cgutils

from halo import sums
from halo.split import Triple, triple
from hpclat.simd import prefetch
from hpclat.simd.lanes import Lane, Real, vector
from hpclat.simd.trace import INDEX, WORD, Memory, current
from hpclat.simd.values import Value

T = TypeVar("T")
Finder = Callable[[Triple], Any]
HERE: Triple = (0, 0, 0)


@dataclass(frozen=True)
class Site:
    """The site x of a formula. With axes i and j, `x + i - j` is a neighbour."""

    shift: Triple = HERE

    def _moved(self, axis: int, step: int) -> "Site":
        shift = triple(n + step * (k == axis) for k, n in enumerate(self.shift))
        if abs(shift[axis]) > 1:
            raise ValueError("a formula reaches one site along each axis; go further in two kernels")
        return Site(shift)

    def __add__(self, axis: int) -> "Site":
        return self._moved(axis, 1)

    def __sub__(self, axis: int) -> "Site":
        return self._moved(axis, -1)


@dataclass(frozen=True)
class FieldType:
    """What a kernel must know of a field to be compiled for it.

    `element` is the class of what lies on a site or link, or None for a single real. `modes` is None for a
    field that has no such index, and else tells whether there is any mode.
    """

    element: type[Value] | None
    group: Any
    directions: int
    reals: int
    modes: bool | None = None


@dataclass(frozen=True)
class SumType:
    count: int
    modes: bool | None = None


@dataclass
class Access:
    """What a formula did with a field."""

    shifts: set[Triple] = field(default_factory=set)
    written: bool = False


class _View:
    """Memory that the kernel is told about in three words: address, number of modes, and bytes a mode."""

    def __init__(self, words: Any, modes: bool | None) -> None:
        trace = current()
        self._address, self.mode_count, self._stride = (
            trace.builder.load(trace.element(words, k)) for k in range(3)
        )
        self.modes = modes

    def of_mode(self, mode: Any) -> Self:
        builder, view = current().builder, copy.copy(self)
        view._address, view.modes = builder.add(self._address, builder.mul(mode, self._stride)), None
        return view

    def _start(self, pointee: Any) -> Any:
        if self.modes is not None:
            raise TypeError("this has modes; take them one by one with each_mode")
        return current().builder.inttoptr(self._address, pointee.as_pointer())


class FieldView(_View, Generic[T]):
    """`U[i, x]` for a field on links, and `V[x]` for one on sites.

    `cell` finds the cell of a shift in this row of the sweep, and `upcoming` in the next.
    """

    def __init__(self, words: Any, kind: FieldType, access: Access, cell: Finder, upcoming: Finder) -> None:
        super().__init__(words, kind.modes)
        self.type, self.group, self._access, self._cell = kind, kind.group, access, cell
        self._upcoming = upcoming
        self._read: dict[tuple[int, Triple], tuple[Memory, Any, Any]] = {}

    def of_mode(self, mode: Any) -> Self:
        view = super().of_mode(mode)
        view._read = {}
        return view

    def _key(self, index: Site | tuple[int, Site]) -> tuple[int, Triple]:
        direction, site = (0, index) if isinstance(index, Site) else index
        if not 0 <= direction < self.type.directions or (site is index and self.type.directions > 1):
            raise IndexError(f"this field has {self.type.directions} directions; index it as [i, x]")
        return direction, site.shift

    def pointer(self, direction: int, cell: Any) -> Any:
        trace = current()
        offset = trace.builder.mul(cell, WORD(self.type.directions * self.type.reals))
        start = trace.builder.gep(self._start(trace.vector), [offset])
        return trace.element(start, direction * self.type.reals)

    def __getitem__(self, index: Site | tuple[int, Site]) -> T:
        direction, shift = key = self._key(index)
        self._access.shifts.add(shift)
        if key not in self._read or not self._read[key][2].open:
            memory = Memory(self.pointer(direction, self._cell(shift)), self.type.reals)
            self._prefetch(direction, shift)
            element = self.type.element
            value = Lane.at(memory, 0) if element is None else element.at(memory, self.group)
            self._read[key] = memory, value, current().scope
        return self._read[key][1]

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
        value.store(self.pointer(direction, self._cell(shift)))


class RelayView(FieldView[T]):
    """Passes values between the stages of a sweep: what x writes to `x + i`, x + i reads from `x - i`."""

    def _store(self, value: Value, direction: int, shift: Triple) -> None:
        value.store(self.pointer(direction, self._cell(shift)))

    def _far(self, shift: Triple) -> bool:
        return shift[0] != 0


class SumView(_View):
    """Exact sums over the lattice. `owned` has a bit for each lane whose site counts."""

    def __init__(self, words: Any, kind: SumType, owned: Any) -> None:
        super().__init__(words, kind.modes)
        self._count, self._owned = kind.count, owned

    def add(self, term: Real, which: int = 0) -> None:
        """Add this site's term to sum number `which`."""
        if not 0 <= which < self._count:
            raise IndexError(f"there are only {self._count} sums")
        trace = current()
        builder, doubles = trace.builder, ir.VectorType(ir.DoubleType(), trace.width)
        bits = ir.VectorType(INDEX, trace.width)([1 << lane for lane in range(trace.width)])
        counts = builder.icmp_unsigned("==", builder.and_(trace.splat(self._owned), bits), bits)
        terms = builder.select(counts, vector(term), trace.constant(0))
        accumulator = trace.element(self._start(WORD), which * sums.WORDS)
        sums.emit_deposit(builder, accumulator, builder.fpext(terms, doubles))


def each_mode(*views: Any) -> Iterator[tuple[Any, ...]]:
    """A loop over the modes that runs in the kernel: its body is traced once, or never if there are none.

    Values from before the loop are shared by all modes. Values from within are not available after it.
    """
    trace = current()
    if views[0].modes:
        with cgutils.for_range(trace.builder, views[0].mode_count) as loop, trace.inner_scope():
            yield tuple(view.of_mode(loop.index) for view in views)


def cell_finder(row: Any, columns: Mapping[Triple, int]) -> Finder:
    """Look up cells in a row of a sweep's table. A diagonal neighbour follows from those along the axes."""
    trace = current()
    builder = trace.builder
    cells = {shift: builder.sext(builder.load(trace.element(row, k)), WORD) for shift, k in columns.items()}

    def find(shift: Triple) -> Any:
        if shift in cells:
            return cells[shift]
        cell = cells[HERE]
        for axis in (k for k in range(3) if shift[k]):
            along = triple(n * (k == axis) for k, n in enumerate(shift))
            cell = builder.add(cell, builder.sub(cells[along], cells[HERE]))
        return cell

    return find
