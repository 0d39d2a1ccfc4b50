"""One real number at several sites at once."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from hpclat.backend.trace import INDEX, Memory, Scope, current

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


# What follows is vector code for what the C library does one site at a time, and far more slowly.
# Each constant comes with what rounding to a double has dropped from it.
_LOG_2, _HALF_PI = (math.log(2), 2.3190468138462996e-17), (math.pi / 2, 6.123233995736766e-17)


def _applied(name: str, x: Real) -> Lane:
    return Lane(current().elementwise(name, vector(x)))


def _series(x: Real, radius: float, coefficient: Callable[[int], float]) -> Real:
    """A power series, exact to rounding for |x| <= radius. Its two chains in x^2 run side by side."""
    rounding, square, chains = np.finfo(current().real).eps / 8, settled(x * x), list[Real]([0.0, 0.0])
    count = next(k for k in itertools.count(1) if abs(coefficient(k)) * radius**k < rounding)
    for k in range(count - 1, 0, -1):
        chains[k % 2] = chains[k % 2] * square + coefficient(k)
    return (chains[0] * x + chains[1]) * x + coefficient(0)


def _reduced(x: Real, period: tuple[float, float]) -> tuple[Lane, Any]:
    """The whole n and the rest in x = n period + rest. n multiplies short pieces of the period exactly."""
    n, left, bits = _applied("rint", x / period[0]), period[0], np.finfo(current().real).nmant // 2
    for scale in (2.0**bits, 4.0**bits):
        piece = math.floor(left * scale) / scale
        x, left = x - n * piece, left - piece
    return n, x - n * (left + period[1])


def _mended(name: str, x: Real, value: Real, usual: Mask) -> Lane:
    """`value` at the `usual` sites, and the C library's function at the rare others."""
    builder, argument, quick = current().builder, vector(x), vector(value)
    flags, before = builder.bitcast((~usual).bits, ir.IntType(current().width)), builder.block
    with builder.if_then(builder.icmp_unsigned("!=", flags, flags.type(0)), likely=False):
        slow, rare = builder.select(usual.bits, quick, current().elementwise(name, argument)), builder.block
    merged = builder.phi(quick.type)
    merged.add_incoming(quick, before)
    merged.add_incoming(slow, rare)
    return Lane(merged)


def _bits(x: Real) -> Any:
    trace = current()
    return trace.builder.bitcast(vector(x), ir.VectorType(ir.IntType(8 * trace.real.itemsize), trace.width))


def exp(x: Real) -> Lane:
    trace, numbers = current(), np.finfo(current().real)
    n, rest = _reduced(x, _LOG_2)
    bits = _bits(n + (2.0**numbers.nmant + numbers.maxexp - 1))  # Its last bits are the exponent of 2^n.
    power = trace.builder.bitcast(trace.builder.shl(bits, bits.type(numbers.nmant)), trace.vector)
    value = _series(rest, 0.35, lambda k: 1 / math.factorial(k)) * Lane(power)
    return _mended("exp", x, value, _applied("fabs", n) < numbers.maxexp - 2.0)


def log(x: Real) -> Lane:
    trace, numbers = current(), np.finfo(current().real)
    builder, bits, x = trace.builder, _bits(x), Lane(vector(x))
    exponent = builder.ashr(builder.sub(bits, _bits(math.sqrt(0.5))), bits.type(numbers.nmant))
    near_1 = builder.sub(bits, builder.shl(exponent, bits.type(numbers.nmant)))
    mantissa = Lane(builder.bitcast(near_1, trace.vector))
    n = Lane(builder.sitofp(builder.trunc(exponent, ir.VectorType(INDEX, trace.width)), trace.vector))
    t = (mantissa - 1.0) / (mantissa + 1.0)
    value = n * _LOG_2[0] + 2 * t * _series(t * t, 0.03, lambda k: 1 / (2 * k + 1))
    return _mended("log", x, value, (x > float(numbers.tiny)) & (x < float(numbers.max)))


def sin_and_cos(x: Real) -> tuple[Lane, Lane]:
    n, rest = _reduced(x, _HALF_PI)
    cos = _series(rest * rest, 0.62, lambda k: (-1) ** k / math.factorial(2 * k))
    sin = _series(rest * rest, 0.62, lambda k: (-1) ** k / math.factorial(2 * k + 1)) * rest
    quarters = n - 4 * _applied("rint", n / 4)
    size = _applied("fabs", quarters)
    straight, across = 1.0 - size, quarters * (2.0 - size)  # The cosine and the sine of n pi/2.
    usual = _applied("fabs", n) < 2.0 ** (np.finfo(current().real).nmant // 2 - 1)
    return (
        _mended("sin", x, sin * straight + cos * across, usual),
        _mended("cos", x, cos * straight - sin * across, usual),
    )
