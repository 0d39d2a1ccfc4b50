"""Making links, checking them, and changing them along a mode or by a gauge transformation."""

from hpclat.backend.lanes import Real
from hpclat.backend.values import routine
from hpclat.backend.views import Site, each_mode
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.algebra import Matrix
from hpclat.theory.algebra.dense import Dense, to_complex, to_reals
from hpclat.theory.algebra.numbers import Complex


def exponentiate(x: Site, A: Adjoint, U: Links) -> None:
    """U = exp(iA), on links or on sites."""
    for i in range(U.type.directions):
        U[i, x] = A[i, x].exp()


@routine
def squared_distance_from_group(U: Matrix) -> Real:
    """|U U^dag - 1|^2 + |det U - 1|^2, in the Frobenius norm."""
    return (U @ U.H - U.group.identity()).squared_norm() + (U.determinant() - Complex(1.0)).squared_modulus()


def displace(x: Site, U: Links, E: Adjoint, a: Adjoint, e: Adjoint, s: Real) -> None:
    """Add `s` times one mode to the background."""
    for i in AXES:
        U[i, x] = (a[i, x] * s).exp() @ U[i, x]
        E[i, x] = E[i, x] + e[i, x] * s


def transformed_link(x: Site, V: Links, U: Links, i: int) -> Matrix:
    """Eq. (18)."""
    return V[x] @ U[i, x] @ V[x + i].H


def transform_links(x: Site, V: Links, U: Links) -> None:
    for i in AXES:
        U[i, x] = transformed_link(x, V, U, i)


def transform_adjoint(x: Site, V: Links, E: Adjoint, *changes: Adjoint) -> None:
    """Eq. (19), which a, e and the second-order fields share with E."""
    for i in AXES:
        E[i, x] = V[x].transport(E[i, x])
    for field in changes:
        for (mode,) in each_mode(field):
            for i in AXES:
                mode[i, x] = V[x].transport(mode[i, x])


def transform_vectors(x: Site, V: Links, field: Adjoint) -> None:
    """The same for one field with any number of directions, with or without modes."""
    for (mode,) in [(field,)] if field.modes is None else each_mode(field):
        for i in range(field.type.directions):
            mode[i, x] = V[x].transport(mode[i, x])


def transform_frame(x: Site, V: Links, W: Links) -> None:
    """W takes colour vectors from some fixed gauge to the present one."""
    W[x] = V[x] @ W[x]


@routine
def back_in_group(V: Matrix) -> Matrix:
    """Newton's step towards SU(N), which removes the rounding errors of a matrix that should be in it."""
    V = V + (V.group.identity() - V @ V.H) @ V * 0.5
    if not isinstance(V, Dense):  # A quaternion's determinant has no phase.
        return V
    phase = Complex(1.0, V.determinant().im * (-1 / V.group.colours))
    return V.like(to_reals(entry * phase for entry in to_complex(V.reals)))
