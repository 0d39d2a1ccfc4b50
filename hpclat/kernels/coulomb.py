"""The functional F = sum_{x,i} w_i |U_i(x) - 1|^2 that Coulomb gauge minimises, and its derivatives.

Along the gauge transformations exp(i s d), with A_i = [U_i]_ah,

    dF/ds = sum_x d . div A,        div A = sum_i w_i (A_i(x) - A_i(x - i))
    d^2F/ds^2 = sum_{x,i} w_i (d(x) - d(x + i)) . dA_i(x)/ds
"""

from collections.abc import Sequence

from hpclat.algebra import Algebra, Matrix
from hpclat.kernels import AXES, Adjoint, Links
from hpclat.kernels.transformation import back_in_group, transformed_link
from hpclat.simd.lanes import Real
from hpclat.simd.values import routine
from hpclat.simd.views import Site, SumView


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
