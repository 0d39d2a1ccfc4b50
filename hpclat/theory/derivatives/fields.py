"""Fields as series in s, along the direction `Direction(a, e)`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hpclat.backend.views import FieldView, Site
from hpclat.theory.algebra import Algebra, Matrix
from hpclat.theory.derivatives.colour import NO_ANGLE, Link, Vector
from hpclat.theory.derivatives.numbers import Number, Varying


class VaryingField:
    """Indexed like the view. A direction's `changes[place]` is the field's change: a for links, e for E."""

    def __init__(self, view: FieldView[Any], place: int = 0, order: int = 0) -> None:
        self._view, self._place, self._order = view, place, order
        self._read: dict[object, Varying] = {}

    def __getitem__(self, index: Site | tuple[int, Site]) -> Any:
        value = self._view[index]
        if index not in self._read:
            kind = Vector if isinstance(value, Algebra | Matrix) else Number
            start = None if isinstance(value, Matrix) else value
            series: Any = kind.input(start, lambda along: along.changes[self._place][index], self._order)
            self._read[index] = Link(series, value, NO_ANGLE) if start is None else series
        return self._read[index]

    def __setitem__(self, index: object, item: object) -> None:
        raise TypeError("this formula can only read the fields. Return what it computes")


def varying(U: FieldView[Matrix], E: FieldView[Algebra], order: int) -> tuple[Any, Any]:
    """exp(i s a) U and E + s e, for terms up to s^order."""
    return VaryingField(U, 0, order), VaryingField(E, 1, order)


@contextmanager
def deep() -> Iterator[None]:
    """The terms of a long sum are found by recursion."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 100_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
