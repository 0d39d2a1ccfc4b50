"""The covariant gradient of a colour field on the sites, and the Laplacian that it makes.

The divergence in Gauss's law is the transpose of this gradient.
"""

from collections.abc import Sequence

from hpclat.algebra import Algebra
from hpclat.kernels import AXES, Adjoint, Links
from hpclat.simd.lanes import Real
from hpclat.simd.views import Site


def gradient(x: Site, U: Links, phi: Adjoint, i: int) -> Algebra:
    """phi(x) - U_i phi(x + i) U_i^dag: the change of the link under the gauge transformation exp(i phi)."""
    return phi[x] - U[i, x].transport(phi[x + i])


def laplacian(x: Site, U: Links, phi: Adjoint, weights: Sequence[Real]) -> Algebra:
    """The divergence of the gradient, with a weight for each axis. It has no negative eigenvalue."""
    first, second, third = (
        (gradient(x, U, phi, i) + phi[x] - U[i, x - i].H.transport(phi[x - i])) * weights[i] for i in AXES
    )
    return first + second + third
