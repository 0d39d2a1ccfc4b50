"""The glasma at tau = 0, from the pure gauge links A and B of two nuclei.

With M = A + B, each transverse link solves [M (1 + U^dag)]_ah = 0. The square of the unitary part Q of M
does so for SU(2) and wherever A and B commute. Elsewhere it starts an iteration, and so picks the root.
"""

from hpclat.backend.lanes import Real, select
from hpclat.backend.values import routine
from hpclat.backend.views import Site, SumView
from hpclat.theory import ETA, Adjoint, Links
from hpclat.theory.algebra import Algebra, Matrix
from hpclat.theory.algebra.dense import Dense, to_complex, to_reals
from hpclat.theory.algebra.numbers import Complex
from hpclat.theory.links import squared_distance_from_group

TRANSVERSE = (0, 1)

TOLERANCE = 1e-28
"""The squared residual, for each colour component, at which a link is matched in double precision."""
_TINY = 1e-280


def add_sheet(x: Site, phi: Adjoint, V: Links) -> None:
    """Take a Wilson line through one more sheet of charge, whose potential is phi."""
    V[x] = V[x] @ phi[x].exp()


def pure_gauge(x: Site, V: Links, i: int) -> Matrix:
    """The link of one nucleus alone."""
    return V[x] @ V[x + i].H


def match_su2(x: Site, V_A: Links, V_B: Links, U: Links) -> None:
    """U = M M^-dag. Where M vanishes every link is a solution, and A B is taken."""
    for i in TRANSVERSE:
        A, B = pure_gauge(x, V_A, i), pure_gauge(x, V_B, i)
        M = A + B
        determinant = M.determinant().re
        U[i, x] = ((M @ M) * (1 / (determinant + _TINY))).where(determinant > 1e-28, A @ B)


def add_nuclei(x: Site, V_A: Links, V_B: Links, M: Links, Q: Links) -> None:
    for i in TRANSVERSE:
        M[i, x] = total = pure_gauge(x, V_A, i) + pure_gauge(x, V_B, i)
        Q[i, x] = total * 0.5


def unitarise(x: Site, Q: Links, unfinished: SumView) -> None:
    """A Newton-Schulz step, which moves the singular values of Q towards 1 and keeps its unitary part."""
    for i in TRANSVERSE:
        excess = Q[i, x].H @ Q[i, x] - Q.group.identity()
        unfinished.add(select(excess.squared_norm() > 1e-18, 1.0, 0.0))
        Q[i, x] = Q[i, x] - (Q[i, x] @ excess) * 0.5


def first_guess(x: Site, V_A: Links, V_B: Links, Q: Links, U: Links) -> None:
    """U = Q^2, or A B where M is singular."""
    for i in TRANSVERSE:
        square = Q[i, x] @ Q[i, x]
        # A small singular value of M magnifies rounding into a phase of the determinant.
        phase = Complex(1.0, -square.determinant().im / U.group.colours)
        turned: Matrix = Dense(to_reals(entry * phase for entry in to_complex(square.reals)), U.group)
        product = pure_gauge(x, V_A, i) @ pure_gauge(x, V_B, i)
        U[i, x] = turned.where(squared_distance_from_group(square) < 1e-16, product)


@routine
def _residual(M: Matrix, U: Matrix) -> Algebra:
    return (M + M @ U.H).ah()


@routine
def _slope(K: Matrix, X: Algebra) -> Algebra:
    """J X: what the residual loses when U turns into exp(iX) U, with K = M U^dag."""
    return (K @ X.i).ah()


@routine
def _transposed_slope(K: Matrix, Y: Algebra) -> Algebra:
    return (Y.i @ K).ah()


@routine
def _improved(M: Matrix, U: Matrix) -> Matrix:
    """A Levenberg-Marquardt step, (J^T J + |R|^2 / 4) X = J^T R, solved by conjugate gradients.

    This damping bounds |X| by 1 however singular J is, and near a root the convergence is still quadratic.
    """
    K, R = M @ U.H, _residual(M, U)
    damping = R.dot(R) / 4
    search = left = _transposed_slope(K, R)
    X, squared = U.group.zero(), left.dot(left)
    for _ in range(min(U.group.dimension + 2, 20)):
        image = _transposed_slope(K, _slope(K, search)) + search * damping
        step = squared / (search.dot(image) + _TINY)
        X, left = X + search * step, left - image * step
        previous, squared = squared, left.dot(left)
        search = left + search * (squared / (previous + _TINY))
    return X.exp() @ U


@routine
def _mismatch(M: Matrix, U: Matrix) -> Real:
    """The squared residual in units of the tolerance."""
    R = _residual(M, U)
    return R.dot(R) / (TOLERANCE * U.group.dimension)


def improve(x: Site, M: Links, U: Links, unmatched: SumView) -> None:
    """One iteration. A link that is matched keeps its bits, so none depends on how long the others take."""
    for i in TRANSVERSE:
        link = U[i, x].where(_mismatch(M[i, x], U[i, x]) < 1.0, _improved(M[i, x], U[i, x]))
        unmatched.add(select(_mismatch(M[i, x], link) < 1.0, 0.0, 1.0))
        U[i, x] = link


def restart(x: Site, M: Links, guess: Links, X: Adjoint, U: Links) -> None:
    """Begin again from the guess, turned by X, where the iteration has found no root."""
    for i in TRANSVERSE:
        U[i, x] = U[i, x].where(_mismatch(M[i, x], U[i, x]) < 1.0, X[i, x].exp() @ guess[i, x])


def link_charges(x: Site, V_A: Links, V_B: Links, U: Links, here: Adjoint, ahead: Adjoint) -> None:
    """What each link gives to E_eta at its two ends."""
    for i in TRANSVERSE:
        difference, excess = pure_gauge(x, V_B, i) - pure_gauge(x, V_A, i), U[i, x] - U.group.identity()
        here[i, x] = (excess @ difference.H).ah()
        ahead[i, x] = (excess.H @ difference).ah()


def longitudinal_field(x: Site, here: Adjoint, ahead: Adjoint, a_eta: Real, E: Adjoint) -> None:
    first, second = (here[i, x] + ahead[i, x - i] for i in TRANSVERSE)
    E[ETA, x] = (first + second) * (0.5 / a_eta)
