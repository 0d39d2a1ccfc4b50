"""Real numbers that depend on s, and what all such series refuse."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np

from hpclat.backend import lanes
from hpclat.backend.lanes import BRANCH, Lane, Mask, select, sqrt
from hpclat.backend.values import Value
from hpclat.theory.algebra.numbers import Complex
from hpclat.theory.algebra.taylor import Direction, Taylor, plus, value_of
from hpclat.theory.derivatives.transcript import Symbol


class Varying(Taylor):
    """A number, a colour vector or a matrix in a formula."""

    noun: ClassVar[str]

    def __bool__(self) -> NoReturn:
        raise TypeError(BRANCH)

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("a formula cannot test fields for equality. Compare numbers with < or >")

    def __mul__(self, other: Any) -> Any:
        if not is_number(other):
            raise TypeError(
                f"* cannot multiply {self.noun} by {noun(other)}. Matrices have A @ B, colour vectors "
                "X.dot(Y) and X.bracket(Y), and a complex number has the real parts z.re and z.im"
            )
        return super().__mul__(plain(other))

    def __getattr__(self, name: str) -> NoReturn:
        offered = [
            each for each in dir(type(self)) if not each.startswith("_") and not hasattr(Varying, each)
        ]
        choice = ", ".join(each for each in offered if each != "noun") or "only arithmetic"
        raise AttributeError(f"{self.noun} has no `{name}`. It has {choice}")


def is_number(item: Any) -> bool:
    return isinstance(item, Number | Lane | int | float | np.integer | np.floating)


def plain(item: Any) -> Any:
    """Python's and NumPy's numbers as floats."""
    return float(item) if isinstance(item, int | np.number) else item


def noun(item: Any) -> str:
    """What something is, for a message."""
    if isinstance(item, Varying):
        return item.noun
    name = type(item).__name__
    known = {"NoneType": "nothing", "Mask": "a condition", "complex": "a complex number"}
    return "a number" if is_number(item) else known.get(name, known.get(name.lower(), f"a {name}"))


class Number(Varying):
    noun = "a number"

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Varying) and not is_number(other):
            return other + self
        if not is_number(other):
            raise TypeError(f"a formula cannot add a number and {noun(other)}")
        return super().__add__(plain(other))

    def __mul__(self, other: Any) -> Any:
        defers = isinstance(other, Varying | Complex) and not is_number(other)
        return other * self if defers else super().__mul__(other)

    def _through(self, value: Any, slope: Any, half_curvature: Any) -> "Number":
        """A function of this number, from its value and its first two Taylor coefficients."""

        def rule(order: int, direction: Direction) -> Any:
            first, term = direction.term(self, 1), direction.term(self, order)
            bend = first * first * half_curvature if order == 2 and first is not None else None
            return plus(None if term is None else term * slope, bend)

        return Number(value, rule, self.order)

    def __rtruediv__(self, other: Any) -> Any:
        inverse = 1.0 / self.value
        return self._through(inverse, -inverse * inverse, inverse * inverse * inverse) * other

    def __pow__(self, power: Any) -> Any:
        power = plain(power)
        if not isinstance(power, float):
            return exp(log(self) * power)
        if 2 * power % 1:
            logarithm, factors = lanes.log(self.value), (1.0, power, power * (power - 1) / 2)
            return self._through(*(lanes.exp(logarithm * (power - k)) * factors[k] for k in range(3)))
        if power < 0:
            return 1.0 / self**-power
        result: Any = 1.0
        if power % 1:
            root = sqrt(self.value)
            result = self._through(root, 0.5 / root, -0.125 / (root * self.value))
        for _ in range(int(power)):
            result = self * result
        return result

    def __rpow__(self, base: Any) -> Any:
        return exp(self * log(base))

    def __abs__(self) -> Any:
        return where(self < 0.0, -self, self)

    def __lt__(self, other: Any) -> Mask | bool:
        if not is_number(other):
            raise TypeError(f"a formula cannot compare a number with {noun(other)}")
        return self.value < value_of(plain(other))

    def __gt__(self, other: Any) -> Mask | bool:
        return -self < -other

    def __le__(self, other: Any) -> Mask | bool:
        return where(self > other, 0.0, 1.0) > 0.5

    def __ge__(self, other: Any) -> Mask | bool:
        return -self <= -other

    def __float__(self) -> NoReturn:
        raise TypeError(
            "the functions of math and NumPy cannot take a field. Use hpclat.exp, log, sin and cos"
        )


class Offset(Number):
    """A constant plus a `rest`. Constants are added up first, so that 1 - (1 - small) is exactly small."""

    def __init__(self, constant: float, rest: Number) -> None:
        super().__init__(rest.value + constant, rest.rule, rest.order)
        self._constant, self._rest = constant, rest

    @classmethod
    def of(cls, *arguments: Any) -> Any:
        return Number.of(*arguments)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Offset):
            return Offset(self._constant + other._constant, self._rest + other._rest)
        if isinstance(plain(other), float):
            return Offset(self._constant + plain(other), self._rest)
        return super().__add__(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(plain(other), float):
            return Offset(self._constant * plain(other), self._rest * other)
        return super().__mul__(other)

    def __neg__(self) -> Any:
        return self * -1.0


def _function(name: str, argument: Any, coefficients: Callable[[Any], tuple[Any, Any, Any]]) -> Any:
    if isinstance(argument, Symbol):
        return argument.transcript.note(f"{name} of", argument)
    if isinstance(argument, Number):
        return argument._through(*coefficients(argument.value))
    if not is_number(argument):
        raise TypeError(f"{name} needs a number, not {noun(argument)}")
    return getattr(math, name)(argument)


def exp(x: Any) -> Any:
    """In a formula: the exponential. That of a colour vector is `X.exp()`.

    Parameters
    ----------
    x
        A number, which may depend on the fields.

    Returns
    -------
    number

    Examples
    --------
    >>> formula = hpclat.density(lambda x, U, E: hpclat.exp(U[0, x].trace().re))
    >>> round(float(hpclat.Simulation(2).measure(formula)["mean"]), 4)
    7.3891
    """
    return _function("exp", x, lambda x: (y := lanes.exp(x), y, y / 2))


def log(x: Any) -> Any:
    """In a formula: the natural logarithm.

    Parameters
    ----------
    x
        A number, which may depend on the fields.

    Returns
    -------
    number

    Examples
    --------
    >>> formula = hpclat.density(lambda x, U, E: hpclat.log(U[0, x].trace().re))
    >>> round(float(hpclat.Simulation(2).measure(formula)["mean"]), 4)
    0.6931
    """
    return _function("log", x, lambda x: (lanes.log(x), y := 1.0 / x, y * y * -0.5))


def sin(x: Any) -> Any:
    """In a formula: the sine.

    Parameters
    ----------
    x
        A number, which may depend on the fields.

    Returns
    -------
    number

    Examples
    --------
    >>> formula = hpclat.density(lambda x, U, E: hpclat.sin(U[0, x].trace().re))
    >>> round(float(hpclat.Simulation(2).measure(formula)["mean"]), 4)
    0.9093
    """
    return _function("sin", x, lambda x: (*(y := lanes.sin_and_cos(x)), y[0] * -0.5))


def cos(x: Any) -> Any:
    """In a formula: the cosine.

    Parameters
    ----------
    x
        A number, which may depend on the fields.

    Returns
    -------
    number

    Examples
    --------
    >>> formula = hpclat.density(lambda x, U, E: hpclat.cos(U[0, x].trace().re))
    >>> round(float(hpclat.Simulation(2).measure(formula)["mean"]), 4)
    -0.4161
    """
    return _function("cos", x, lambda x: ((y := lanes.sin_and_cos(x))[1], -y[0], y[1] * -0.5))


def where(condition: Mask | bool, yes: Any, no: Any) -> Any:
    """In a formula: a choice at each site.

    Parameters
    ----------
    condition
        A comparison of numbers, or several joined by `&`, `|` and `~`.
    yes, no
        Two numbers, colour vectors or matrices.

    Returns
    -------
    number, colour vector or matrix
        `yes` where the condition holds, and `no` elsewhere.

    Examples
    --------
    >>> positive = hpclat.density(lambda x, U, E: hpclat.where(U[0, x].trace().re > 0, 1, 0))
    >>> float(hpclat.Simulation(2).measure(positive)["mean"])
    1.0
    """
    for each in (condition, yes, no):
        if isinstance(each, Symbol):
            return each.transcript.note("where", condition, yes, no)
    condition = bool(condition) if isinstance(condition, np.bool_) else condition
    if not isinstance(condition, Mask | bool):
        raise TypeError(
            f"where needs a comparison such as p > 0 as its first argument, not {noun(condition)}"
        )
    if noun(yes) != noun(no) or not (is_number(yes) or isinstance(yes, Varying)):
        raise TypeError(f"where cannot choose between {noun(yes)} and {noun(no)}")
    yes, no = plain(yes), plain(no)

    def rule(order: int, direction: Direction) -> Any:
        first, second = direction.term(yes, order), direction.term(no, order)
        given = second if first is None else first
        if given is None:
            return None
        if not isinstance(given, Value):
            return select(condition, direction.number(yes, order), direction.number(no, order))
        zero = given.like([0.0] * given.size)
        return (zero if first is None else first).where(condition, zero if second is None else second)

    return (Number if is_number(yes) else yes._general).of(rule, yes, no)
