"""One real number at several sites at once."""

import math
from typing import Any

from hpclat.simd.trace import Memory, Scope, current


class _Load:
    """A load that is emitted where it is first needed, which keeps few registers in use."""

    def __init__(self, memory: Memory, index: int) -> None:
        self.memory, self.index = memory, index
        self.loaded: tuple[Any, Scope] | None = None

    def emit(self) -> Any:
        trace, pointer = current(), self.memory.pointer
        if self.loaded is None or not self.loaded[1].open:
            value = trace.builder.load(trace.element(pointer, self.index), align=trace.alignment)
            self.loaded = value, trace.scope
        return self.loaded[0]


class Lane:
    """A power of two, times one LLVM vector or the product of two.

    Holding back the product lets a following sum become one fused multiply-add, and holding back the power of
    two makes signs and the generators' halves free. Python numbers mix in, and exact zeros drop out.
    """

    __array_ufunc__ = None  # NumPy's numbers defer to the operators here.

    def __init__(self, first: Any, second: Any = None, scale: float = 1.0) -> None:
        self._first, self._second, self._scale = first, second, scale

    @classmethod
    def at(cls, memory: Memory, index: int) -> "Lane":
        return cls(_Load(memory, index))

    def _unscaled(self) -> Any:
        if isinstance(self._first, _Load):
            return self._first.emit()
        return self._first if self._second is None else current().builder.fmul(self._first, self._second)

    def __neg__(self) -> "Lane":
        return Lane(self._first, self._second, -self._scale)

    def __mul__(self, other: "Real") -> "Real":
        if isinstance(other, Lane):
            return Lane(self._unscaled(), other._unscaled(), self._scale * other._scale)
        if not isinstance(other, int | float):
            return NotImplemented
        if other == 0:
            return 0.0
        if abs(math.frexp(other)[0]) == 0.5:
            return Lane(self._first, self._second, self._scale * other)
        return Lane(self._unscaled(), current().constant(self._scale * other))

    def __add__(self, other: "Real") -> "Lane":
        trace = current()
        if isinstance(other, int | float):
            return self if other == 0 else self + Lane(trace.constant(other / self._scale), None, self._scale)
        if not isinstance(other, Lane):
            return NotImplemented
        base, term = (other, self) if other._second is None and self._second is not None else (self, other)
        ratio = term._scale / base._scale
        if term._second is not None:
            factors = _times(term._first, ratio), term._second
        elif abs(ratio) != 1:
            factors = term._unscaled(), trace.constant(ratio)
        else:
            combine = trace.builder.fadd if ratio > 0 else trace.builder.fsub
            return Lane(combine(base._unscaled(), term._unscaled()), None, base._scale)
        return Lane(trace.elementwise("fmuladd", *factors, base._unscaled()), None, base._scale)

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
        raise TypeError("a condition differs from site to site; use select(condition, yes, no), not `if`")


def _times(value: Any, scale: float) -> Any:
    trace = current()
    if abs(scale) == 1:
        return value if scale > 0 else trace.builder.fneg(value)
    return trace.builder.fmul(value, trace.constant(scale))


def vector(number: Real) -> Any:
    """The LLVM vector that holds a number, with nothing held back."""
    return (
        _times(number._unscaled(), number._scale) if isinstance(number, Lane) else current().constant(number)
    )


def settled(number: Real) -> Real:
    """The same number, computed now. Worth it for one that many others are multiplied with."""
    return Lane(vector(number)) if isinstance(number, Lane) else number


def select(condition: Mask, yes: Real, no: Real) -> Lane:
    return Lane(current().builder.select(condition.bits, vector(yes), vector(no)))


def sqrt(number: Real) -> Lane:
    return Lane(current().elementwise("sqrt", vector(number)))
