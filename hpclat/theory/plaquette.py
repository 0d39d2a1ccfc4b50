"""The plaquette, the magnetic field that it defines, and their first variations under U -> exp(ia) U."""

from hpclat.backend.values import routine
from hpclat.backend.views import Site
from hpclat.theory import Adjoint, Links
from hpclat.theory.algebra import Algebra, Matrix


def two_paths(x: Site, U: Links, i: int, j: int) -> tuple[Matrix, Matrix]:
    """The two ways from x to x + i + j."""
    return U[i, x] @ U[j, x + i], U[j, x] @ U[i, x + j]


def plaquette(x: Site, U: Links, i: int, j: int) -> Matrix:
    """P_ij(x) = U_i(x) U_j(x + i) U_i^dag(x + j) U_j^dag(x).

    Parameters
    ----------
    x, U
        The site and the links, in a formula.
    i, j
        Two directions.

    Returns
    -------
    matrix
        For use in that formula.

    Examples
    --------
    >>> trace = hpclat.density(lambda x, U, E: hpclat.plaquette(x, U, 0, 1).trace().re)
    >>> float(hpclat.Simulation(4).measure(trace)["mean"])
    2.0
    """
    there, back = two_paths(x, U, i, j)
    return there @ back.H


@routine
def closed(there: Matrix, back: Matrix) -> Algebra:
    return (there @ back.H).ah()


def field_strength(x: Site, U: Links, i: int, j: int) -> Algebra:
    """[P_ij]_ah, for less than the whole plaquette costs."""
    return closed(*two_paths(x, U, i, j))


def path_variation(x: Site, U: Links, a: Adjoint, i: int, j: int) -> Algebra:
    """a_i(x) + a_j(x + i -> x): the variation, on the left, of the path U_i(x) U_j(x + i)."""
    return a[i, x] + U[i, x].transport(a[j, x + i])


@routine
def _varied(left: Algebra, P: Matrix, right: Algebra) -> Algebra:
    return (left.i @ P - P @ right.i).ah()


def field_strength_variation(x: Site, U: Links, a: Adjoint, P: Matrix, i: int, j: int) -> Algebra:
    """The variation of [P_ij]_ah: the first line of Eq. (23)."""
    return _varied(path_variation(x, U, a, i, j), P, path_variation(x, U, a, j, i))


def carried_variation(U: Matrix, a: Algebra, X: Algebra, dX: Algebra) -> Algebra:
    """The variation of U^dag X U, which is X carried to the far end of the link U."""
    return U.H.transport(dX - a.bracket(X))
