"""SU(N) for any N, by dense matrices and Taylor series."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.values import Halving, routine
from hpclat.theory.algebra import dense
from hpclat.theory.algebra.base import Algebra, Flow, Group, Matrix, taylor_degree


def spectral_radius(colours: int) -> float:
    """The largest eigenvalue that an algebra element of unit length can have."""
    return math.sqrt((colours - 1) / (2 * colours))


@routine
def _short_exponential(X: Algebra) -> Matrix:
    generator, one = X.i, X.group.identity()
    total = one = one.at(one.in_memory(), X.group)
    for order in range(taylor_degree(spectral_radius(X.group.colours)), 0, -1):
        total = one + (generator @ total) * (1 / order)
    return total


@routine
def _exponential(X: Algebra) -> Matrix:
    halving = Halving(X.dot(X))
    return halving.undo(lambda W: (W @ W,), _short_exponential(X * halving.scale))[0]


@routine
def _derivative(X: Algebra, short: Matrix, Y: Algebra) -> Algebra:
    """phi(i ad_X) Y by its series for a halved X, and then by phi(2z) = phi(z) (1 + e^z) / 2."""
    halving = Halving(X.dot(X))
    halved, total = X * halving.scale, Y
    for order in range(taylor_degree(1.0), 1, -1):
        total = Y + halved.bracket(total) * (1 / order)
    return halving.undo(lambda W, Z: (W @ W, (Z + W.transport(Z)) * 0.5), short, total)[1]


@routine
def _second_derivative(X: Algebra, short: Matrix, Y: Algebra) -> Algebra:
    """The angle s u + s^2 v grows along the exponent by u' = ad_X u + Y and v' = ad_X v + ad_Y u / 2."""
    halving = Halving(X.dot(X))
    halved, half, u, v = X * halving.scale, Y * 0.5, Y, X.group.zero()
    for order in range(taylor_degree(1.0) + 1, 1, -1):
        u, v = Y + halved.bracket(u) * (1 / order), (halved.bracket(v) + half.bracket(u)) * (1 / order)

    def double(W: Matrix, u: Algebra, v: Algebra) -> tuple[Matrix, Algebra, Algebra]:
        turned = W.transport(u)
        return W @ W, (u + turned) * 0.5, (v + W.transport(v) + u.bracket(turned) * 0.5) * 0.25

    return halving.undo(double, short, u, v)[2]


class Series(Flow):
    def __init__(self, X: Algebra) -> None:
        self.X, self.W = X, _exponential(X)

    @functools.cached_property
    def _short(self) -> Matrix:
        return _short_exponential(self.X * Halving(self.X.dot(self.X)).scale)

    def derivative(self) -> Callable[[Algebra], Algebra]:
        return functools.partial(_derivative, self.X, self._short)

    def second_derivative(self) -> Callable[[Algebra], Algebra]:
        return functools.partial(_second_derivative, self.X, self._short)


class SUN(Group):
    matrix = dense.Dense

    def __init__(self, colours: int) -> None:
        super().__init__(colours)
        self.link_reals = 2 * colours**2

    def times_i(self, X: Algebra) -> Matrix:
        return dense.times_i(X)

    def flow(self, X: Algebra) -> Flow:
        return Series(X)

    def from_matrices(self, matrices: NDArray[Any]) -> NDArray[Any]:
        entries = np.ascontiguousarray(matrices, np.result_type(matrices, 1j))
        return entries.reshape(*matrices.shape[:-2], self.colours**2).view(entries.real.dtype)

    def to_matrices(self, reals: NDArray[Any]) -> NDArray[Any]:
        return reals.view(np.result_type(reals, 1j)).reshape(*reals.shape[:-1], self.colours, self.colours)
