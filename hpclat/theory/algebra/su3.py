"""The SU(3) exponential by the Cayley-Hamilton theorem.

A traceless X obeys X^3 = c0 + c1 X, with c0 = Tr X^3 / 3 and c1 = Tr X^2 / 2, so exp(iX) = f0 + f1 X + f2
X^2. The Taylor series and the squarings are carried out on the three coefficients. No eigenvalue is needed,
and so degenerate ones are no special case.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from hpclat.backend.lanes import Real, settled
from hpclat.backend.values import Halving, Value, routine
from hpclat.theory.algebra.base import Algebra, Flow, Matrix, taylor_degree
from hpclat.theory.algebra.dense import Dense, to_complex, to_reals, without_i
from hpclat.theory.algebra.numbers import Complex, sum_of_products
from hpclat.theory.algebra.sun import SUN, spectral_radius
from hpclat.theory.algebra.taylor import Direction, Taylor, doubled_terms

Rows = list[list[Complex]]


def _hermitian(entry: Callable[[int, int], Complex]) -> Rows:
    """A Hermitian matrix from a rule for its upper triangle."""
    upper = {(j, k): entry(j, k) for j in range(3) for k in range(j, 3)}
    upper.update({(k, k): Complex(upper[k, k].re) for k in range(3)})
    return [[upper[j, k] if j <= k else upper[k, j].conjugate() for k in range(3)] for j in range(3)]


def _matrix(X: Algebra) -> Rows:
    rows = Dense(X.i.reals, X.group).rows()
    return _hermitian(lambda j, k: Complex(settled(rows[j][k].im), settled(-rows[j][k].re)))


def _column(rows: Rows, k: int) -> list[Complex]:
    return [row[k] for row in rows]


def _square(X: Rows) -> Rows:
    return _hermitian(lambda j, k: sum_of_products(X[j], _column(X, k)))


def _trace_of_product(X: Rows, Y: Rows) -> Real:
    above = [(0, 1), (0, 2), (1, 2)]
    crossed = sum_of_products([X[j][k] for j, k in above], [Y[k][j] for j, k in above]).re
    return sum((X[k][k].re * Y[k][k].re for k in range(3)), settled(2 * crossed))


def _combine(factors: Sequence[Complex], matrices: Sequence[Rows], X: Algebra) -> Matrix:
    """The sum of the terms, from the last and smallest on, so that rounding drops none of them."""
    factors, matrices = factors[::-1], matrices[::-1]
    entries = (sum_of_products(factors, [m[j][k] for m in matrices]) for j in range(3) for k in range(3))
    return Dense(to_reals(entries), X.group)


ONE = _hermitian(lambda j, k: Complex(float(j == k)))


def _series(c0: Any, c1: Any) -> list[Complex]:
    """The coefficients of exp(iX) for a short X, by Horner's rule."""
    f0 = f1 = f2 = Complex(0.0)
    for order in reversed(range(taylor_degree(spectral_radius(3)) + 1)):
        term = (1, 1j, -1, -1j)[order % 4] / math.factorial(order)
        f0, f1, f2 = Complex(term.real, term.imag) + f2 * c0, f0 + f2 * c1, f1
    return [f0, f1, f2]


def _squared(f: Sequence[Complex], c0: Any, c1: Any) -> list[Complex]:
    f0, f1, f2 = f
    cubic, quartic = f1 * f2 * 2.0, f2 * f2
    return [
        f0 * f0 + cubic * c0,
        f0 * f1 * 2.0 + cubic * c1 + quartic * c0,
        f1 * f1 + f0 * f2 * 2.0 + quartic * c1,
    ]


class _Powers:
    """X halved until it is short, its square, and its two invariants."""

    def __init__(self, X: Algebra, scale: Real | None = None) -> None:
        length = X.dot(X)
        if scale is None:
            self.halving = Halving(length)
            scale = self.halving.scale
        self.scale = scale
        self.first = _matrix(X * scale)
        self.second = _square(self.first)
        self.c0 = settled(_trace_of_product(self.first, self.second) / 3)
        self.c1 = settled(length * settled(scale * scale / 4))


def _coefficients(powers: _Powers, directions: Sequence[tuple[float, float]] = (), order: int = 0) -> Value:
    """The coefficients f, and then their terms up to s^order as (c0, c1) move in each of the directions."""
    c0, c1 = (
        Taylor.input(c, lambda along, k=k: along.changes[k] or None, order) if order else c  # type: ignore[misc]
        for k, c in enumerate((powers.c0, powers.c1))
    )
    wanted = [(along, k + 1) for along in [Direction(*each) for each in directions] for k in range(order)]
    terms = doubled_terms(
        powers.halving, lambda f: to_reals(_squared(to_complex(f), c0, c1)), to_reals(_series(c0, c1)), wanted
    )
    return Value(x for part in terms for x in part.reals)


@routine
def _exponential(X: Algebra) -> Matrix:
    powers = _Powers(X)
    return _combine(to_complex(_coefficients(powers).reals), [ONE, powers.first, powers.second], X)


@routine
def _slopes(X: Algebra) -> Value:
    """The coefficients f, then their derivatives by c0, then those by c1."""
    return _coefficients(_Powers(X), [(1.0, 0.0), (0.0, 1.0)], 1)


@routine
def _bends(X: Algebra) -> Value:
    """The same, and then the Taylor coefficients of c0^2, c1^2 and c0 c1."""
    terms = _coefficients(_Powers(X), [(1.0, 0.0), (0.0, 1.0), (1.0, 1.0)], 2).reals
    f, by_c0, twice_c0, by_c1, twice_c1, _, both = (terms[k : k + 6] for k in range(0, len(terms), 6))
    mixed = [whole - first - second for whole, first, second in zip(both, twice_c0, twice_c1, strict=True)]
    return Value([*f, *by_c0, *by_c1, *twice_c0, *twice_c1, *mixed])


class _Change:
    """The first-order changes of the powers and of the coefficients, when X moves along Y."""

    def __init__(self, powers: _Powers, slopes: Value, Y: Algebra) -> None:
        first, self.slopes = powers.first, to_complex(slopes.reals)
        self.first = change = _matrix(Y * powers.scale)
        self.c0, self.c1 = _trace_of_product(powers.second, change), _trace_of_product(first, change)
        self.f = self.of_coefficients(self.c0, self.c1)
        self.second = _hermitian(
            lambda j, k: sum_of_products(first[j] + change[j], _column(change, k) + _column(first, k))
        )

    def of_coefficients(self, *factors: Real) -> list[Complex]:
        """The sum of the factors times the first so many derivatives of f."""
        derivatives = (self.slopes[3 + k :: 3] for k in range(3))
        return [sum(map(Complex.__mul__, each, factors), Complex(0.0)) for each in derivatives]


@routine
def _variation(X: Algebra, scale: Real, slopes: Value, Y: Algebra) -> Matrix:
    """The term of exp(i (X + s Y)) in s. `scale` is the halving that the slopes were found with."""
    powers = _Powers(X, scale)
    change = _Change(powers, slopes, Y)
    matrices = [ONE, powers.first, powers.second, change.first, change.second]
    return _combine([*change.f, *change.slopes[1:3]], matrices, X)


@routine
def _second_variation(X: Algebra, bends: Value, Y: Algebra) -> Matrix:
    """The term in s^2."""
    powers = _Powers(X)
    change = _Change(powers, bends, Y)
    c0, c1, square = change.c0, change.c1, _square(change.first)
    invariants = _trace_of_product(powers.first, square), sum(square[k][k].re for k in range(3)) / 2
    f = change.of_coefficients(*map(settled, (*invariants, c0 * c0, c1 * c1, c0 * c1)))
    matrices = [ONE, powers.first, powers.second, change.first, change.second, square]
    return _combine([*f, *change.f[1:], change.slopes[2]], matrices, X)


@routine
def _relative(change: Matrix, W: Matrix) -> Algebra:
    return without_i(change @ W.H)


class CayleyHamilton(Flow):
    def __init__(self, X: Algebra) -> None:
        self.X = X.at(X.in_memory(), X.group)
        self.W = _exponential(self.X)

    def derivative(self) -> Callable[[Algebra], Algebra]:
        slopes, scale = _slopes(self.X), Halving(self.X.dot(self.X)).scale
        return lambda Y: _relative(_variation(self.X, scale, slopes, Y), self.W)

    def second_derivative(self) -> Callable[[Algebra], Algebra]:
        bends = _bends(self.X)
        return lambda Y: (_second_variation(self.X, bends, Y) @ self.W.H).ah()


class SU3(SUN):
    steps_pairs = True

    def flow(self, X: Algebra) -> Flow:
        return CayleyHamilton(X)
