"""SU(2) by quaternions."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real, dot, settled
from hpclat.backend.values import Halving
from hpclat.theory.algebra.base import Algebra, Flow, Group, Matrix, taylor_degree
from hpclat.theory.algebra.numbers import Complex
from hpclat.theory.algebra.taylor import Direction, Taylor, doubled_terms


class Quaternion(Matrix):
    """The matrix w + i (x, y, z) . sigma."""

    @property
    def H(self) -> Matrix:
        w, x, y, z = self.reals
        return self.like([w, -x, -y, -z])

    def __matmul__(self, other: Matrix) -> Matrix:
        p, q, r, s = other.reals
        columns = [p, -q, -r, -s], [q, p, -s, r], [r, s, p, -q], [s, -r, q, p]
        # The term in w comes last, for the reason given in `sum_of_products`.
        return self.like(dot(self.reals[::-1], column[::-1]) for column in columns)

    def ah(self) -> Algebra:
        return Algebra((2 * part for part in self.reals[1:]), self.group)

    def transport(self, X: Algebra) -> Algebra:
        # The rotation matrix depends on the link alone, so the compiler shares it among all its transports.
        w, x, y, z = self.reals
        ww, xx = settled(w * w), settled(x * x)
        mean, spread = ww - z * z, xx - y * y
        x2, y2, z2 = x + x, y + y, z + z
        xy, yz, zx = settled(x2 * y), settled(y2 * z), settled(z2 * x)
        rotation = [
            [mean + spread, xy + w * z2, zx - w * y2],
            [xy - w * z2, mean - spread, yz + w * x2],
            [zx + w * y2, yz - w * x2, (ww + z * z) - (xx + y * y)],
        ]
        return X.like(dot(row, X.reals) for row in rotation)

    def trace(self) -> Complex:
        return Complex(2 * self.reals[0])

    def determinant(self) -> Complex:
        return Complex(self.dot(self))

    def overlap(self, other: Matrix) -> Real:
        return 2 * other.dot(self)


def _series(t: Any, offset: int, radius: float) -> Any:
    """The sum over k of (-t)^k / (2k + offset)!, for t up to radius^2."""
    count = (taylor_degree(radius) - offset) // 2 + 1
    first, *others = ((-1) ** k / math.factorial(2 * k + offset) for k in range(count))
    # Two short chains in t^2 do not keep the processor waiting as one long one does.
    square, even, odd = t * t, 0.0, 0.0
    for each in others[::2][::-1]:
        even = even * square + each
    for each in others[1::2][::-1]:
        odd = odd * square + each
    return (odd * t + even) * t + first


def _functions(t: Any) -> list[Any]:
    return [t, _series(t, 0, 0.5), _series(t, 1, 0.5), 4 * _series(4 * t, 3, 1.0)]


def _double_angle(functions: Sequence[Any]) -> list[Any]:
    t, cos, sinc, rest = functions
    return [4 * t, cos * cos - t * sinc * sinc, cos * sinc, (rest + 2 * sinc * sinc * sinc * cos) / 4]


class Rotation(Flow):
    """With v = |X|/2, all follows from cos v, sinc v and rest = (1 - sinc 2v)/v^2, all series in v^2."""

    def __init__(self, X: Algebra) -> None:
        self.X = X
        length = X.dot(X)
        self._halving = halving = Halving(length)
        self._t = settled(length * settled(halving.scale * halving.scale / 4))
        _, self.cos, self.sinc, self.rest = doubled_terms(halving, _double_angle, _functions(self._t), ())[
            0
        ].reals
        half = settled(self.sinc / 2)
        self.W = Quaternion([self.cos, *(settled(half * part) for part in X.reals)], X.group)

    def derivative(self) -> Callable[[Algebra], Algebra]:
        X = self.X
        same, turned, along = map(settled, (self.cos * self.sinc, self.sinc * self.sinc / 2, self.rest / 4))

        def phi(Y: Algebra) -> Algebra:
            factors = same, turned, settled(along * X.dot(Y))
            return Y.like(
                dot(factors, parts) for parts in zip(Y.reals, X.bracket(Y).reals, X.reals, strict=True)
            )

        return phi

    def second_derivative(self) -> Callable[[Algebra], Algebra]:
        X, along, scale = self.X, Direction(), self._halving.scale
        t = Taylor.input(self._t, lambda _: scale * scale, 2)
        _, slopes, bends = doubled_terms(
            self._halving, _double_angle, _functions(t), [(along, 1), (along, 2)]
        )

        def psi(Y: Algebra) -> Algebra:
            t1, t2 = settled(X.dot(Y) / 2), settled(Y.dot(Y) / 4)
            cos2, sinc2 = (settled(slopes.reals[k] * t2 + bends.reals[k] * (t1 * t1)) for k in (1, 2))
            vector = (X * sinc2 + Y * settled(slopes.reals[2] * t1)) * 0.5
            return (Quaternion([cos2, *vector.reals], X.group) @ self.W.H).ah()

        return psi


class SU2(Group):
    matrix = Quaternion
    link_reals = 4
    steps_pairs = True

    def times_i(self, X: Algebra) -> Matrix:
        return Quaternion([0.0, *(part / 2 for part in X.reals)], self)

    def flow(self, X: Algebra) -> Flow:
        return Rotation(X)

    def from_matrices(self, matrices: NDArray[Any]) -> NDArray[Any]:
        first, second = matrices[..., 0, 0], matrices[..., 0, 1]
        return np.stack([first.real, second.imag, second.real, first.imag], axis=-1)

    def to_matrices(self, reals: NDArray[Any]) -> NDArray[Any]:
        parts = np.take(reals, [0, 3, 2, 1, 2, 1, 0, 3], axis=-1)
        parts *= np.array([1, 1, 1, 1, -1, 1, 1, -1], reals.dtype)
        return parts.view(np.result_type(reals, 1j)).reshape(*reals.shape[:-1], 2, 2)
