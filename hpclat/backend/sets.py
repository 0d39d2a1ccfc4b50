"""Numbers for each mode, loops over sets of modes, and sums over the modes of a set at one site."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hpclat.backend.lanes import Lane
from hpclat.backend.trace import WORD, Memory, Scratch, current
from hpclat.backend.values import Value
from hpclat.backend.views import View, modes_between

V = TypeVar("V", bound=Value)


@dataclass(frozen=True)
class FactorType:
    """An argument with a few numbers for each mode."""


class FactorView(View):
    def __init__(self, words: Any) -> None:
        super().__init__(words, modes=True)

    def __getitem__(self, which: int) -> Lane:
        trace = current()
        return Lane(trace.splat(trace.builder.load(trace.element(self._start(trace.scalar), which))))


@dataclass(frozen=True)
class SetsType:
    """An argument that divides the modes into consecutive sets, and gives each mode a weight."""


class SetsView(View):
    """`each_mode` takes the sets one by one, beside fields that have one mode for each set."""

    def __init__(self, words: Any) -> None:
        super().__init__(words, modes=True)

    def members(self, *views: View) -> Iterator[tuple[Any, ...]]:
        """Like `each_mode`, for the modes of this set, and with the mode's weight first."""
        trace = current()
        builder, bounds = trace.builder, self._start(WORD)
        weights = builder.inttoptr(self._table, trace.scalar.as_pointer())
        first, last = (builder.load(trace.element(bounds, k)) for k in range(2))
        for mode, chosen in modes_between(first, last, views):
            yield Lane(trace.splat(builder.load(builder.gep(weights, [mode])))), *chosen


class Running(Generic[V]):
    """A sum that is begun before a loop, added to within it, and read after it."""

    def __init__(self, start: V) -> None:
        self._kind, self._group, self._place = type(start), start.group, Scratch(start.size)
        start.store(self._place.pointer)

    @property
    def total(self) -> V:
        return self._kind.at(Memory(self._place.pointer, self._place.size), self._group)

    def add(self, term: V) -> None:
        (self.total + term).store(self._place.pointer)
