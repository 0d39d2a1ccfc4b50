"""Gauss's law for the background and for the fluctuations, and the covariant gradient that restores it.

The divergence in Gauss's law is the transpose of this gradient.
"""

from collections.abc import Sequence

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.algebra import Algebra
from hpclat.theory.plaquette import carried_variation


def flux(x: Site, U: Links, E: Adjoint, i: int) -> Algebra:
    """E_i(x) at the far end of its link."""
    return U[i, x].H.transport(E[i, x])


def flux_variation(x: Site, U: Links, E: Adjoint, a: Adjoint, e: Adjoint, i: int) -> Algebra:
    return carried_variation(U[i, x], a[i, x], E[i, x], e[i, x])


def background_terms(x: Site, U: Links, E: Adjoint) -> list[Algebra]:
    """The three terms of Eq. (17), whose sum is the charge at x."""
    return [E[i, x] - flux(x - i, U, E, i) for i in AXES]


def fluctuation_terms(x: Site, U: Links, E: Adjoint, a: Adjoint, e: Adjoint) -> list[Algebra]:
    """The three terms of Eq. (27), for one mode."""
    return [e[i, x] - flux_variation(x - i, U, E, a, e, i) for i in AXES]


def charge(terms: Sequence[Algebra]) -> Algebra:
    return terms[0] + terms[1] + terms[2]


def add_violation(terms: Sequence[Algebra], sums: SumView) -> None:
    """The numerator and the denominator of Eq. (41) or (42)."""
    total = charge(terms)
    sums.add(total.dot(total), 0)
    sums.add(sum(term.dot(term) for term in terms), 1)


def gradient(x: Site, U: Links, phi: Adjoint, i: int) -> Algebra:
    """phi(x) - U_i phi(x + i) U_i^dag: the change of the link under the gauge transformation exp(i phi)."""
    return phi[x] - U[i, x].transport(phi[x + i])


def laplacian(x: Site, U: Links, phi: Adjoint, weights: Sequence[Real]) -> Algebra:
    """The divergence of the gradient, with a weight for each axis. It has no negative eigenvalue."""
    first, second, third = (
        (gradient(x, U, phi, i) + phi[x] - U[i, x - i].H.transport(phi[x - i])) * weights[i] for i in AXES
    )
    return first + second + third
