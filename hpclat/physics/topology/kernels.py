"""The topological charge. Where links move by U -> exp(iX) U, N_CS changes by the sum of X . B / (8 pi^2)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site, SumView
from hpclat.theory import AXES, CYCLIC, Adjoint, Links
from hpclat.theory.algebra import Algebra
from hpclat.theory.plaquette import field_strength

NORM = 1 / (8 * math.pi**2)


def at_site(x: Site, U: Links, E: Adjoint, k: int) -> Algebra:
    """The mean over the two links along k that meet at x."""
    return (E[k, x] + U[k, x - k].H.transport(E[k, x - k])) * 0.5


def clover(x: Site, U: Links, leaf: Callable[[Site], Algebra], i: int, j: int) -> Algebra:
    """The mean at x over the four plaquettes around it. `leaf(y)` is [P_ij(y)]_ah."""

    def pair(y: Site) -> Algebra:
        return leaf(y) + U[i, y - i].H.transport(leaf(y - i))

    return (pair(x) + U[j, x - j].H.transport(pair(x - j))) * 0.25


def find_leaves(x: Site, U: Links, F: Adjoint) -> None:
    for k, i, j in CYCLIC:
        F[k, x] = field_strength(x, U, i, j)


def find_clovers(x: Site, U: Links, F: Adjoint, B: Adjoint) -> None:
    for k, i, j in CYCLIC:
        B[k, x] = clover(x, U, lambda y, k=k: F[k, y], i, j)  # type: ignore[misc]


def charge_density(
    x: Site, U: Links, E: Adjoint, weights: Sequence[Real], q: FieldView[Any], sums: SumView
) -> None:
    """q = E . B / (8 pi^2), and the sums of q and q^2."""
    B = [clover(x, U, partial(field_strength, U=U, i=i, j=j), i, j) for _, i, j in CYCLIC]
    q[x] = density = sum(at_site(x, U, E, k).dot(B[k]) * weights[k] for k in AXES) * NORM
    sums.add(density, 0)
    sums.add(density * density, 1)


def add_charge(x: Site, E: Adjoint, B: Adjoint, drift: Sequence[Real], charge: FieldView[Any]) -> None:
    """B is on the links. The sum over them is that of the charge density over the sites."""
    charge[x] = charge[x] + sum(E[k, x].dot(B[k, x]) * drift[k] for k in AXES) * NORM


def renew_and_add_charge(
    x: Site, U: Links, C: Adjoint, E: Adjoint, B: Adjoint, drift: Sequence[Real], charge: FieldView[Any]
) -> None:
    """First set B to the mean of the clovers C at the two ends of each link."""
    for k in AXES:
        B[k, x] = (C[k, x] + U[k, x].transport(C[k, x + k])) * 0.5
    add_charge(x, E, B, drift, charge)


def sum_charge(x: Site, charge: FieldView[Any], total: SumView) -> None:
    total.add(charge[x])


def improved_charge(x: Site, U: Links, X: Adjoint, B: Adjoint, total: SumView) -> None:
    """X . B without its error in a^2, from the clovers B.

    A clover is (1 + (D_i^2 + D_j^2)/6) B_k, and the mean of two links is (1 + D_k^2/6) X_k. Summed over the
    sites both act on B, so a sixth of the covariant Laplacian removes them.
    """
    charge: Real = 0.0
    for k in AXES:
        smooth = B[k, x] * 2.0
        for i in AXES:
            smooth = smooth - (U[i, x].transport(B[k, x + i]) + U[i, x - i].H.transport(B[k, x - i])) * (
                1 / 6
            )
        charge = charge + at_site(x, U, X, k).dot(smooth)
    total.add(charge * NORM)


def move(x: Site, start: Links, X: Adjoint, share: Real, U: Links) -> None:
    for i in AXES:
        U[i, x] = (X[i, x] * share).exp() @ start[i, x]


def aim(x: Site, U: Links, end: Links, X: Adjoint, miss: SumView) -> None:
    """Correct X by what U = exp(iX) start lacks of `end`. The error e becomes e - sin e."""
    squares: Real = 0.0
    for i in AXES:
        rest = (end[i, x] @ U[i, x].H).ah()
        X[i, x] = X[i, x] + rest
        squares = squares + rest.dot(rest)
    miss.add(squares)
