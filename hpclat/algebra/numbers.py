"""Complex and dual numbers over whatever can be added and multiplied."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Complex:
    re: Any
    im: Any = 0.0

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return sum_of_products([self], [other])
        return Complex(self.re * other, self.im * other)

    def squared_modulus(self) -> Any:
        return self.re * self.re + self.im * self.im


def sum_of_products(left: Sequence[Complex], right: Sequence[Complex]) -> Complex:
    """Written as two running sums, so that every product fuses with an addition.

    No sum starts with a product of real parts. Rounded by itself, that of two numbers near 1 is biased, which
    would carry weak links away from the group in proportion to the number of steps.
    """
    re = im = 0.0
    for x, y in zip(left, right, strict=True):
        re = re - x.im * y.im + x.re * y.re
        im = im + x.re * y.im + x.im * y.re
    return Complex(re, im)


@dataclass(frozen=True)
class Dual:
    """A number with its partial derivatives."""

    value: Any
    partials: tuple[Any, ...]

    def lift(self, other: Any) -> "Dual":
        """A constant as a dual number like this one."""
        return other if isinstance(other, Dual) else Dual(other, (0.0,) * len(self.partials))

    def __add__(self, other: Any) -> "Dual":
        other = self.lift(other)
        return Dual(self.value + other.value, tuple(p + q for p, q in self._pairs(other)))

    def __mul__(self, other: Any) -> "Dual":
        other = self.lift(other)
        partials = tuple(p * other.value + q * self.value for p, q in self._pairs(other))
        return Dual(self.value * other.value, partials)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Dual":
        return self * -1.0

    def __sub__(self, other: Any) -> "Dual":
        return self + -other

    def __rsub__(self, other: Any) -> "Dual":
        return -self + other

    def _pairs(self, other: "Dual") -> "zip[tuple[Any, Any]]":
        return zip(self.partials, other.partials, strict=True)
