"""Complex numbers over whatever can be added and multiplied."""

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

    __rmul__ = __mul__

    def __radd__(self, other: Any) -> "Complex":
        return Complex(other + self.re, self.im)

    def __truediv__(self, other: Any) -> "Complex":
        return self * (1 / other)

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
