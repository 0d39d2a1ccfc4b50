"""One real number at several sites at once."""

import math
from collections.abc import Sequence
from typing import Any

from hpclat.backend.trace import Memory, Scope, current

SHORT_SUM = 4
PAUSE = 80
"""In LLVM instructions."""
BRANCH = "a field differs from site to site, so Python cannot branch on it. Use where(condition, yes, no)"


class _Load:
    """A load that is emitted where it is first needed, which keeps few registers in use.

    A routine repeats it after a `PAUSE`. The value would otherwise wait on the stack, for a store more.
    """

    def __init__(self, memory: Memory, index: int) -> None:
        self.memory, self.index = memory, index
        self.loaded: tuple[Any, Scope] | None = None
        self.last_use = 0

    def emit(self) -> Any:
        trace, pointer = current(), self.memory.pointer
        now = len(trace.builder.block.instructions)
        paused = trace.in_routine and not 0 <= now - self.last_use <= PAUSE
        if self.loaded is None or not self.loaded[1].open or paused:
            value = trace.builder.load(trace.element(pointer, self.index), align=trace.alignment)
            self.loaded = trace.pinned(value), trace.scope
        self.last_use = now
        return self.loaded[0]


class Lane:
    """A power of two, times either one LLVM vector or a short sum of products of two.

    Holding back the products lets a following sum fuse with them, and holding back the power of two makes
    signs and the generators' halves free. Python numbers mix in, and exact zeros drop out.
    """

    __array_ufunc__ = None  # NumPy's numbers defer to the operators here.

    def __init__(self, value: Any, scale: float = 1.0, products: Sequence[tuple[Any, Any]] = ()) -> None:
        self._value, self._scale, self._products = value, scale, products

    @classmethod
    def at(cls, memory: Memory, index: int) -> "Lane":
        return cls(_Load(memory, index))

    def _unscaled(self) -> Any:
        if self._products:
            first, *others = self._products_over(self._scale)
            return _fused(current().builder.fmul(*first), others)
        return current().fitted(self._value.emit() if isinstance(self._value, _Load) else self._value)

    def _products_over(self, scale: float) -> list[tuple[Any, Any]]:
        fit = current().fitted
        return [(_times(fit(first), self._scale / scale), fit(second)) for first, second in self._products]

    def __neg__(self) -> "Lane":
        return Lane(self._value, -self._scale, self._products)

    def __mul__(self, other: "Real") -> "Real":
        if isinstance(other, Lane):
            return Lane(None, self._scale * other._scale, [(self._unscaled(), other._unscaled())])
        if not isinstance(other, int | float):
            return NotImplemented
        if other == 0:
            return 0.0
        if abs(math.frexp(other)[0]) == 0.5:
            return Lane(self._value, self._scale * other, self._products)
        return Lane(None, 1.0, [(self._unscaled(), current().constant(self._scale * other))])

    def __add__(self, other: "Real") -> "Lane":
        trace = current()
        if isinstance(other, int | float):
            return self if other == 0 else self + Lane(trace.constant(other / self._scale), self._scale)
        if not isinstance(other, Lane):
            return NotImplemented
        base, term = (other, self) if self._products and not other._products else (self, other)
        start, ratio = base._unscaled(), term._scale / base._scale
        if term._products and abs(ratio) == 1:
            total = _fused(start, term._products_over(base._scale))
        elif abs(ratio) == 1:
            total = (trace.builder.fadd if ratio > 0 else trace.builder.fsub)(start, term._unscaled())
        else:
            total = _fused(start, [(term._unscaled(), trace.constant(ratio))])
        return Lane(total, base._scale)

    __rmul__ = __mul__
    __radd__ = __add__

    def __sub__(self, other: "Real") -> "Lane":
        return self + -other

    def __rsub__(self, other: float) -> "Lane":
        return -self + other

    def __truediv__(self, other: "Real") -> "Real":
        if isinstance(other, Lane):
            return Lane(current().builder.fdiv(vector(self), vector(other)))
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Real":
        return Lane(vector(other)) / self

    def __lt__(self, other: "Real") -> "Mask":
        return Mask(current().builder.fcmp_ordered("<", vector(self), vector(other)))

    def __gt__(self, other: "Real") -> "Mask":
        return Mask(current().builder.fcmp_ordered(">", vector(self), vector(other)))


Real = Lane | float


class Mask:
    """A condition at several sites at once."""

    def __init__(self, bits: Any) -> None:
        self.bits = bits

    def __bool__(self) -> bool:
        raise TypeError(BRANCH)

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(current().builder.and_(self.bits, other.bits))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(current().builder.or_(self.bits, other.bits))

    def __invert__(self) -> "Mask":
        return Mask(current().builder.not_(self.bits))


def _times(value: Any, scale: float) -> Any:
    trace = current()
    if abs(scale) == 1:
        return value if scale > 0 else trace.builder.fneg(value)
    return trace.builder.fmul(value, trace.constant(scale))


def _fused(total: Any, products: Sequence[tuple[Any, Any]]) -> Any:
    for factors in products:
        total = current().elementwise("fmuladd", *factors, total)
    return total


def dot(left: Sequence[Real], right: Sequence[Real]) -> Real:
    """The sum of the products."""
    terms = (x * y for x, y in zip(left, right, strict=True))
    if len(left) > SHORT_SUM:
        return sum(terms, 0.0)
    kept = [term for term in terms if isinstance(term, Lane) or term]
    plain = [term for term in kept if isinstance(term, Lane) and term._products]
    if len(plain) < len(kept) or len({abs(term._scale) for term in plain}) != 1:
        return sum(kept, 0.0)
    scale = plain[0]._scale
    return Lane(None, scale, [pair for term in plain for pair in term._products_over(scale)])


def vector(number: Real) -> Any:
    """The LLVM vector that holds a number, with nothing held back."""
    return (
        _times(number._unscaled(), number._scale) if isinstance(number, Lane) else current().constant(number)
    )


def settled(number: Real) -> Real:
    """The same number, computed now. Worth it for one that many others are multiplied with."""
    if not isinstance(number, Lane):
        return number
    sign = math.copysign(1.0, number._scale)
    return Lane(vector(number * sign), sign)


def select(condition: Mask | bool, yes: Real, no: Real) -> Lane:
    """`yes` where the condition holds. A comparison of two plain numbers is the same at all sites."""
    if isinstance(condition, bool):
        return Lane(vector(yes if condition else no))
    return Lane(current().builder.select(condition.bits, vector(yes), vector(no)))


def sqrt(number: Real) -> Lane:
    return Lane(current().elementwise("sqrt", vector(number)))
