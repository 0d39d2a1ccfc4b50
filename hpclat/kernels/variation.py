"""Finite and second-order changes along a fluctuation: U -> exp(i s a) U and E -> E + s e."""

from hpclat.algebra import Algebra
from hpclat.kernels import AXES, CYCLIC, Adjoint, Links
from hpclat.kernels.plaquette import field_strength_variation, path_variation, plaquette
from hpclat.simd.lanes import Real
from hpclat.simd.views import Site


def displace(x: Site, U: Links, E: Adjoint, a: Adjoint, e: Adjoint, s: Real) -> None:
    """Add `s` times one mode to the background."""
    for i in AXES:
        U[i, x] = (a[i, x] * s).exp() @ U[i, x]
        E[i, x] = E[i, x] + e[i, x] * s


def magnetic_variations(x: Site, U: Links, a: Adjoint, k: int) -> tuple[Algebra, Real]:
    """In the plane normal to k: the term b of [P]_ah in s, and the term of 2 Re Tr(1 - P) in s^2."""
    _, i, j = CYCLIC[k]
    P = plaquette(x, U, i, j)
    b = field_strength_variation(x, U, a, P, i, j)
    there, back = path_variation(x, U, a, i, j), path_variation(x, U, a, j, i)
    # Joining the two exponentials of a path leaves half their commutator.
    commutators = a[i, x].bracket(there) - a[j, x].bracket(back)
    return b, ((there - back).dot(b) + commutators.dot(P.ah())) / 2
