"""The basis of the Lie algebra, and complex N x N matrices with their conversion to colour components."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real, settled
from hpclat.backend.values import Value, light_routine, routine
from hpclat.theory.algebra.base import Algebra, Group, Matrix
from hpclat.theory.algebra.numbers import Complex, sum_of_products


@functools.cache
def generators(colours: int) -> NDArray[np.complex128]:
    """The generalised Gell-Mann matrices over two, (N^2 - 1, N, N).

    For k = 1 .. N - 1 come the symmetric and the antisymmetric generator of each pair (j, k) with j < k, and
    then the k-th diagonal one. That is Pauli's order for SU(2), and Gell-Mann's for SU(3).
    """
    unit, basis = np.eye(colours, dtype=np.complex128), []
    for k in range(1, colours):
        for j in range(k):
            upper = np.outer(unit[j], unit[k])
            basis += [upper + upper.T, 1j * (upper.T - upper)]
        diagonal = unit[:k].sum(axis=0) - k * unit[k]
        basis.append(np.diag(diagonal) * np.sqrt(2 / (k * (k + 1))))
    result = np.array(basis) / 2
    result.flags.writeable = False
    return result


def to_complex(reals: Sequence[Real]) -> list[Complex]:
    return [Complex(re, im) for re, im in zip(reals[::2], reals[1::2], strict=True)]


def to_reals(numbers: Iterable[Complex]) -> list[Any]:
    return [part for number in numbers for part in (number.re, number.im)]


class Dense(Matrix):
    """Row by row, with real and imaginary parts side by side."""

    def rows(self) -> list[list[Complex]]:
        entries, n = to_complex(self.reals), self.group.colours
        return [entries[k * n : (k + 1) * n] for k in range(n)]

    @property
    def H(self) -> Matrix:
        return Conjugate(self.stored, self.group, self.memory)

    @routine
    def __matmul__(self, other: Matrix) -> Matrix:
        # Row by row, so that the code of a large product grows as N^2.
        return self.like([x for row in self.rows() for x in _row_times(Value(to_reals(row)), other).reals])

    @light_routine
    def ah(self) -> Algebra:
        return _components(self.rows(), generators(self.group.colours), self.group)

    @routine
    def transport(self, X: Algebra) -> Algebra:
        return without_i(self @ X.i @ self.H)

    def trace(self) -> Complex:
        return sum((row[k] for k, row in enumerate(self.rows())), Complex(0.0))

    def determinant(self) -> Complex:
        return Complex(*_determinant(self).reals)

    def overlap(self, other: Matrix) -> Real:
        return other.dot(self)


class Conjugate(Dense):
    """The Hermitian conjugate of the stored matrix. It costs nothing, as its users just read another way."""

    @property
    def reals(self) -> list[Real]:
        columns = zip(*Dense(self.stored, self.group).rows(), strict=True)
        return to_reals(entry.conjugate() for column in columns for entry in column)

    @property
    def H(self) -> Matrix:
        return Dense(self.stored, self.group, self.memory)

    def like(self, reals: Iterable[Real]) -> Any:
        return Dense(reals, self.group)

    def plain(self) -> Any:
        return self.like(self.reals)


@routine
def _row_times(row: Value, matrix: Any) -> Value:
    entries = to_complex(row.reals)
    return Value(to_reals(sum_of_products(entries, column) for column in zip(*matrix.rows(), strict=True)))


@light_routine
def times_i(X: Algebra) -> Matrix:
    basis = (2j * generators(X.group.colours)).reshape(X.size, -1).view(np.float64)
    return Dense((settled(_combination(weights, X.reals)) / 2 for weights in basis.T), X.group)


def _combination(weights: Any, reals: Sequence[Real]) -> Real:
    return sum((reals[k] * float(weights[k]) for k in np.flatnonzero(weights).tolist()), 0.0)


def _components(rows: Sequence[Sequence[Complex]], basis: Any, group: Group) -> Algebra:
    """2 Im Tr(t M) for each Hermitian t in `basis`."""
    reals = to_reals(entry for row in rows for entry in row)
    weights = (2j * basis).reshape(group.dimension, -1).view(np.float64)
    return Algebra((_combination(row, reals) for row in weights), group)


@light_routine
def without_i(matrix: Any) -> Algebra:
    """X from iX. This is `ah` for a matrix known to be traceless and anti-Hermitian.

    It reads neither the lower triangle nor the last row, so a product emitted in place never computes them.
    """
    basis = generators(matrix.group.colours)
    basis = np.triu(basis) + np.triu(basis, 1) - basis[:, -1:, -1:] * np.eye(matrix.group.colours)
    return _components(matrix.rows(), basis, matrix.group)


@routine
def _determinant(matrix: Dense) -> Value:
    if matrix.group.colours == 3:
        top, middle, bottom = matrix.rows()
        minors = [middle[k - 2] * bottom[k - 1] - middle[k - 1] * bottom[k - 2] for k in range(3)]
        return Value(to_reals([sum_of_products(top, minors)]))
    # Newton's identities need no pivot, so all sites can take the same steps.
    power: Matrix = matrix
    traces: list[Complex] = []
    symmetric = [Complex(1.0)]
    for order in range(1, matrix.group.colours + 1):
        traces.append(power.trace() * (-1) ** (order - 1))
        symmetric.append(sum_of_products(symmetric[::-1], traces) * (1 / order))
        power = power @ matrix
    return Value(to_reals(symmetric[-1:]))
