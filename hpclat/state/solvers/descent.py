"""Fourier-accelerated conjugate gradients on the functional F = sum w_i |U_i(x) - 1|^2 of Coulomb gauge.

Along the gauge transformations exp(i s d), with A_i = [U_i]_ah,

    dF/ds = sum_x d . div A,        div A = sum_i w_i (A_i(x) - A_i(x - i))
    d^2F/ds^2 = sum_{x,i} w_i (d(x) - d(x + i)) . dA_i(x)/ds

Every number that steers the search is an exact sum, so its path is the same on any layout of ranks.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from halo.fft import Fourier
from hpclat.backend.lanes import Real
from hpclat.backend.values import routine
from hpclat.backend.views import Site, SumView
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.geometry import Weights
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.algebra import Algebra, Matrix
from hpclat.theory.links import back_in_group, transformed_link


@routine
def _squared_distance_from_one(U: Matrix) -> Real:
    return (U - U.group.identity()).squared_norm()


def try_gauge(
    x: Site, V: Links, U: Links, links: Links, weights: Sequence[Real], functional: SumView
) -> None:
    """Always from the original U, so that the iterations' rounding errors do not pile up in the links."""
    total: Real = 0.0
    for i in AXES:
        links[i, x] = link = transformed_link(x, V, U, i)
        total = total + weights[i] * _squared_distance_from_one(link)
    functional.add(total)


def find_divergence(
    x: Site,
    links: Links,
    divergence: Adjoint,
    direction: Adjoint,
    smoothed: Adjoint,
    weights: Sequence[Real],
    sums: SumView,
) -> None:
    """Also its products with itself, with the direction, and with the last smoothed divergence."""
    terms = [(links[i, x].ah() - links[i, x - i].ah()) * weights[i] for i in AXES]
    divergence[x] = total = terms[0] + terms[1] + terms[2]
    for which, other in enumerate((total, direction[x], smoothed[x])):
        sums.add(total.dot(other), which)


def overlap(x: Site, first: Adjoint, second: Adjoint, sums: SumView) -> None:
    sums.add(first[x].dot(second[x]))


def turn(x: Site, direction: Adjoint, smoothed: Adjoint, memory: Real) -> None:
    direction[x] = direction[x] * memory - smoothed[x]


@routine
def _link_curvature(here: Algebra, U: Matrix, there: Algebra) -> Real:
    return (here - there).dot((here.i @ U - U @ there.i).ah())


def find_curvature(x: Site, links: Links, d: Adjoint, weights: Sequence[Real], sums: SumView) -> None:
    """The second derivative along d, and the squared length of d."""
    sums.add(sum(weights[i] * _link_curvature(d[x], links[i, x], d[x + i]) for i in AXES), 0)
    sums.add(d[x].dot(d[x]), 1)


def advance(x: Site, V: Links, direction: Adjoint, step: Real) -> None:
    V[x] = back_in_group((direction[x] * step).exp() @ V[x])


LARGEST_ANGLE = 1.0
"""The root mean square of a step's rotations, beyond which a parabola says nothing about the functional."""
FLAT_ENOUGH = 0.4
"""A line search ends when the slope is down by this factor. Newton's step nearly always gets there."""
MOST_TRIALS = 6


class Descent:
    """The search for the transformation V that takes the links U to Coulomb gauge. All of it is collective.

    Attributes
    ----------
    V, links
        The transformation so far, and U transformed by it. U itself is only read.
    residual
        The mean over the sites of (div A)^a (div A)^a.
    """

    def __init__(self, U: Field, links: Field, weights: Weights, accelerated: bool = True) -> None:
        self._lattice = lattice = U.lattice
        self._U, self.links, self._weights = U, links, weights
        self.V = Field(lattice, "group", directions=1)
        self._divergence, self._smoothed, self._direction = (
            Field(lattice, "algebra", directions=1) for _ in range(3)
        )
        self._fourier = Fourier(lattice.grid) if accelerated else None
        if self._fourier:
            # math.sin, because NumPy's may round differently by position in the array.
            sine = np.vectorize(math.sin, otypes=[float])
            terms = [
                w * (2 * sine(k / 2)) ** 2 for w, k in zip(weights, self._fourier.wave_numbers, strict=True)
            ]
            laplacian = terms[0] + terms[1] + terms[2]
            self._inverse_laplacian = (1 / np.where(laplacian > 0, laplacian, np.inf)).astype(np.float32)
        self._last_norm = math.inf
        self._evaluate()

    def _sums(self, count: int, formula: Callable[..., None], *arguments: object) -> list[float]:
        """Launch a formula whose last argument is `count` sums, and return them per site."""
        sums = Sums(count)
        self._lattice.launch(formula, *arguments, sums)
        return (sums.totals / self._lattice.grid.volume).tolist()

    def _evaluate(self) -> None:
        (self.functional,) = self._sums(1, try_gauge, self.V, self._U, self.links, self._weights)
        fields = self.links, self._divergence, self._direction, self._smoothed
        self.residual, self._slope, self._overlap = self._sums(3, find_divergence, *fields, self._weights)

    def iterate(self) -> None:
        self._choose_direction()
        if self._slope < 0:  # Otherwise the divergence has vanished.
            self._search_line()

    def _choose_direction(self) -> None:
        """By Polak and Ribiere, starting afresh whenever the old direction would not help."""
        if self._fourier:
            # This only steers, so single precision loses nothing, and it halves the traffic.
            divergence = self._divergence.read().astype(np.float32, copy=False)
            self._smoothed.write(self._fourier.filter(divergence, self._inverse_laplacian))
        else:
            self._smoothed.assign(self._divergence)
        (norm,) = self._sums(1, overlap, self._divergence, self._smoothed)
        memory = max(0.0, (norm - self._overlap) / self._last_norm)
        if memory * self._slope > norm / 2:
            memory = 0.0
        self._lattice.launch(turn, self._direction, self._smoothed, memory)
        self._slope, self._last_norm = memory * self._slope - norm, norm if norm > 0 else math.inf

    def _search_line(self) -> None:
        """Newton's step, and if that was poor, secant steps between points on either side of the minimum."""
        curvature, length = self._sums(2, find_curvature, self.links, self._direction, self._weights)
        if not length > 0:
            return
        first_slope, longest = self._slope, LARGEST_ANGLE / math.sqrt(length)
        # Close to the minimum the functional's changes drown in its rounding, but the slope's do not.
        rounding = 8 * float(np.finfo(self._lattice.real).eps)
        ceiling = self.functional + rounding * (self.functional + math.sqrt(self.functional))
        position, target = 0.0, min(longest, -first_slope / curvature) if curvature > 0 else longest
        (near, near_slope), (far, far_slope) = (0.0, first_slope), (math.inf, 0.0)
        for _ in range(MOST_TRIALS):
            self._lattice.launch(advance, self.V, self._direction, target - position)
            position = target
            self._evaluate()
            lower = self.functional <= ceiling
            if lower and abs(self._slope) <= FLAT_ENOUGH * -first_slope:
                return
            if lower and self._slope < 0:
                near, near_slope = position, self._slope
            else:
                far, far_slope = position, self._slope
            if far == math.inf:
                target = 2 * position
            else:
                share = near_slope / (near_slope - far_slope) if far_slope > 0 else 0.5
                target = near + (far - near) * min(0.9, max(0.1, share))
