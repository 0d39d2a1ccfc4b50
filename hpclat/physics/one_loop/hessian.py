"""Functions of K + D D^dag by Chebyshev's series, for the magnetic energy's Hessian K and the gradient D."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, each_mode
from hpclat.errors import InputError
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.random import randomize
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, gauss
from hpclat.theory.algebra import Algebra
from hpclat.theory.plaquette import carried_variation, field_strength, field_strength_variation, plaquette

Reals = NDArray[np.float64]
FREE_TOP = 12.0
"""On the vacuum the eigenvalues are the p^2, from 0 to this."""
MOST_TERMS = 2**18
ANTIPERIODIC = (np.pi,) * 3


def _curl(i: int, difference: Callable[[int, int], Algebra]) -> Algebra:
    """`difference(k, j)` is that of the component k between x and x - j."""
    _, j, k = CYCLIC[i]
    return difference(k, j) - difference(j, k)


def _field_strength(x: Site, U: Links, B: Adjoint) -> None:
    for k, i, j in CYCLIC:
        B[k, x] = field_strength(x, U, i, j)


def _force(x: Site, U: Links, B: Adjoint, force: Adjoint) -> None:
    for i in AXES:
        force[i, x] = _curl(i, lambda k, j: U[j, x - j].H.transport(B[k, x - j]) - B[k, x])


def strength_and_force(U: Field) -> tuple[Field, Field]:
    """B = [P]_ah, and dE/dt. Collective."""
    B, force = Field(U.lattice, "algebra"), Field(U.lattice, "algebra")
    U.lattice.launch(_field_strength, U, B)
    U.lattice.launch(_force, U, B, force)
    return B, force


def _derivatives(x: Site, U: Links, *views: Adjoint) -> None:
    P = {k: plaquette(x, U, i, j) for k, i, j in CYCLIC}
    for a, b, divergence in each_mode(*views):
        for k, i, j in CYCLIC:
            b[k, x] = field_strength_variation(x, U, a, P[k], i, j)
        divergence[x] = gauss.charge(gauss.background_terms(x, U, a))


def _recur(x: Site, U: Links, B: Adjoint, force: Adjoint, line: Sequence[Real], *views: Adjoint) -> None:
    """other -> (line[0] (K + D D^dag) + line[1]) a - other."""
    for a, b, divergence, other in each_mode(*views):

        def difference(k: int, j: int, a: Adjoint = a, b: Adjoint = b) -> Algebra:
            return b[k, x] - carried_variation(U[j, x - j], a[j, x - j], B[k, x - j], b[k, x - j])

        for i in AXES:
            # Off a solution the linear force is not symmetric, as the changes of a link do not commute.
            K = _curl(i, difference) + a[i, x].bracket(force[i, x]) * 0.5
            image = K + gauss.gradient(x, U, divergence, i)
            other[i, x] = image * line[0] + a[i, x] * line[1] - other[i, x]


def _add(x: Site, factors: Sequence[Real], *views: Adjoint) -> None:
    for term, *totals in each_mode(*views):
        for i, (k, total) in itertools.product(AXES, enumerate(totals)):
            total[i, x] = total[i, x] + term[i, x] * factors[k]


def _square(x: Site, *views: Any) -> None:
    for a, sums in each_mode(*views):
        sums.add(sum(a[i, x].dot(a[i, x]) for i in AXES))


class Widths:
    """(2 omega)^(-1/2) and (omega / 2)^(1/2), where omega^4 = (K + D D^dag)^2 + mass^4. Collective.

    Both hold to the relative `tolerance` on every eigenvector. The series is for an interval that reaches
    beyond the vacuum's by a margin. Outside it the polynomials grow exponentially, so the margin is doubled
    until they stay bounded on a random vector.
    """

    def __init__(self, U: Field, mass: float, tolerance: float) -> None:
        self._background, self._margin = (U, *strength_and_force(U)), mass**2 / 4
        while True:
            self._margin *= 2
            self.coefficients = self._series(mass, tolerance)
            if self._is_bounded():
                break

    def _series(self, mass: float, tolerance: float) -> Reals:
        """As (terms, 2)."""
        nodes = 64
        while nodes <= 2 * MOST_TERMS:
            cosines = np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
            omega = np.sqrt(np.hypot(FREE_TOP / 2 + (FREE_TOP / 2 + self._margin) * cosines, mass**2))
            values = np.stack([1 / np.sqrt(2 * omega), np.sqrt(omega / 2)], axis=1)
            series = scipy.fft.dct(values, axis=0) / nodes
            series[0] /= 2
            tails = np.abs(series[::-1]).cumsum(axis=0)[::-1] / values.min(axis=0)
            terms = max(2, int((tails.max(axis=1) > tolerance).sum()))
            if terms < nodes / 2 and omega.min() < 2 * mass:
                return series[:terms]
            nodes *= 2
        raise InputError(
            f"the vacuum's modes need over {MOST_TERMS} terms on this background. Raise fluctuations.mass "
            f"from {mass:g}, or fluctuations.tolerance from {tolerance:g}"
        )

    def _terms(self, current: Field) -> Iterator[Field]:
        """T_n times this field, which is overwritten."""
        U, half = self._background[0], FREE_TOP / 2 + self._margin
        other, *scratch = current.blank(), current.blank(), current.blank(directions=1)
        for n in range(len(self.coefficients)):
            if n:
                line = np.array([1, -FREE_TOP / 2]) * min(n, 2) / half
                U.lattice.launch(_derivatives, U, current, *scratch)
                U.lattice.launch(_recur, *self._background, line, current, *scratch, other)
                current, other = other, current
            yield current

    def _is_bounded(self) -> bool:
        lattice, squares = self._background[0].lattice, []
        probe = Field(lattice, "algebra", modes=1, twists=[ANTIPERIODIC])
        randomize(probe.real_parts(), 0, "spectrum of the Hessian")
        for n, term in enumerate(self._terms(probe)):
            if n % 8 == 0 or n == len(self.coefficients) - 1:
                lattice.launch(_square, term, sums := Sums(modes=1))
                squares.append(sums.totals.item())
                if squares[-1] > 1.01 * squares[0]:
                    return False
        return True

    def times(self, field: Field) -> tuple[Field, Field]:
        """Both functions on each mode of a field, which is overwritten."""
        totals = field.blank(), field.blank()
        for term, factors in zip(self._terms(field), self.coefficients, strict=True):
            field.lattice.launch(_add, factors, term, *totals)
        return totals
