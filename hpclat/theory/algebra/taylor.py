"""Taylor series in a parameter s, up to s^2, of whatever can be added and multiplied.

A series computes its value at once, and its further terms when a `Direction` asks for them. So one value
serves any number of directions, and no code is emitted for a term that nobody needs. None stands for zero.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Self

from hpclat.backend.values import Halving, Value

Rule = Callable[[int, "Direction"], Any]


class Direction:
    """One way in which the inputs depend on s. They look up their own change in `changes`."""

    def __init__(self, *changes: Any) -> None:
        self.changes = changes
        self._known: dict[tuple[int, int], tuple[Taylor, Any]] = {}

    def term(self, series: Any, order: int) -> Any:
        """The coefficient of s^order, or None if it vanishes."""
        if not isinstance(series, Taylor):
            return None if order else series
        if not order or series.rule is None:
            return None if order else series.value
        key = id(series), order
        if key not in self._known:
            self._known[key] = series, series.rule(order, self)
        return self._known[key][1]

    def number(self, series: Any, order: int) -> Any:
        """`term` for a series of real numbers, with 0 for None."""
        term = self.term(series, order)
        return 0.0 if term is None else term


def plus(first: Any, second: Any) -> Any:
    return second if first is None else first if second is None else first + second


def value_of(series: Any) -> Any:
    return series.value if isinstance(series, Taylor) else series


class Taylor:
    """A `value`, and the `rule` for the other terms, of which none above s^`order` will be asked for."""

    __array_ufunc__ = None  # NumPy's numbers defer to the operators here.

    def __init__(self, value: Any, rule: Rule | None = None, order: int = 0) -> None:
        self.value, self.rule, self.order = value, rule if order else None, order

    @classmethod
    def of(cls, rule: Rule, *operands: Any) -> Self:
        """The series whose terms, its value included, follow from those of the operands."""
        order = max(each.order if isinstance(each, Taylor) else 0 for each in operands)
        return cls(rule(0, Direction()), rule, order)

    @classmethod
    def input(cls, value: Any, change: Callable[[Direction], Any], order: int) -> Self:
        """value + s change(direction)."""
        return cls(value, lambda k, direction: change(direction) if k == 1 else None, order)

    @classmethod
    def linear(cls, function: Callable[[Any], Any], operand: Any) -> Self:
        def rule(order: int, direction: Direction) -> Any:
            term = direction.term(operand, order)
            return None if term is None else function(term)

        return cls.of(rule, operand)

    @classmethod
    def bilinear(cls, function: Callable[[Any, Any], Any], left: Any, right: Any) -> Self:
        def rule(order: int, direction: Direction) -> Any:
            total = None
            for k in range(order + 1):
                # The lower term first: if it vanishes, the dearer one is never worked out.
                factors = sorted([(left, k), (right, order - k)], key=operator.itemgetter(1))
                if direction.term(*factors[0]) is not None and direction.term(*factors[1]) is not None:
                    total = plus(total, function(direction.term(left, k), direction.term(right, order - k)))
            return total

        return cls.of(rule, left, right)

    @classmethod
    def sum(cls, left: Any, right: Any) -> Self:
        return cls.of(lambda k, along: plus(along.term(left, k), along.term(right, k)), left, right)

    def __add__(self, other: Any) -> Any:
        return self.sum(self, other)

    def __mul__(self, other: Any) -> Any:
        return self.bilinear(operator.mul, self, other)

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __neg__(self) -> Any:
        return self.linear(operator.neg, self)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)


def doubled_terms(
    halving: Halving,
    double: Callable[[Sequence[Any]], Sequence[Any]],
    numbers: Sequence[Any],
    wanted: Sequence[tuple[Direction, int]],
) -> tuple[Value, ...]:
    """`Halving.undo` for series of real numbers. Returns their values, and then the `wanted` terms."""

    def terms_of(series: Sequence[Any]) -> tuple[Value, ...]:
        keys = (Direction(), 0), *wanted
        return tuple(Value(direction.number(each, k) for each in series) for direction, k in keys)

    def double_terms(values: Value, *terms: Value) -> tuple[Value, ...]:
        table = dict(zip(wanted, terms, strict=True))

        def series(place: int) -> Taylor:
            return Taylor(values.reals[place], lambda k, direction: table[direction, k].reals[place], 2)

        return terms_of(double([series(place) for place in range(values.size)]))

    return halving.undo(double_terms, *terms_of(numbers))  # type: ignore[arg-type]
