"""The terms of the Hamiltonian, Eq. (10), without their weights."""

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site
from hpclat.theory import CYCLIC, Adjoint, Links
from hpclat.theory.algebra import Algebra, Matrix
from hpclat.theory.plaquette import two_paths


def squared(X: Algebra) -> Real:
    """Tr X^2."""
    return X.dot(X) / 2


def electric(x: Site, E: Adjoint, i: int) -> Real:
    return squared(E[i, x])


def between(there: Matrix, back: Matrix) -> Real:
    """2 Re Tr(1 - P) from the two paths around P. In this form it is accurate for weak fields."""
    return (there - back).squared_norm()


def magnetic(x: Site, U: Links, k: int) -> Real:
    """2 Re Tr(1 - P) in the plane normal to k."""
    _, i, j = CYCLIC[k]
    return between(*two_paths(x, U, i, j))
