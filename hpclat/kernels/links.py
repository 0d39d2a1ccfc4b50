"""Making links, and checking that they are still in the group."""

from hpclat.algebra import Matrix
from hpclat.algebra.numbers import Complex
from hpclat.kernels import Adjoint, Links
from hpclat.simd.lanes import Real
from hpclat.simd.values import routine
from hpclat.simd.views import Site


def exponentiate(x: Site, A: Adjoint, U: Links) -> None:
    """U = exp(iA), on links or on sites."""
    for i in range(U.type.directions):
        U[i, x] = A[i, x].exp()


@routine
def squared_distance_from_group(U: Matrix) -> Real:
    """|U U^dag - 1|^2 + |det U - 1|^2, in the Frobenius norm."""
    return (U @ U.H - U.group.identity()).squared_norm() + (U.determinant() - Complex(1.0)).squared_modulus()
