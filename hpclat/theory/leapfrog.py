"""The leapfrog step for the background and its fluctuations.

With B_k = [P_ij]_ah for cyclic (k, i, j), the backward plaquette in Eq. (16) is
[P_{i,-j}(x)]_ah = -U_j^dag(x - j) B_k(x - j) U_j(x - j). The force is thus a covariant curl of B, and each
plaquette is needed once rather than four times. Eq. (23) is the variation of this, with b for that of B.

The step has two stages. `send_magnetic` at x hands B(x) to the corners x, x + i and x + j of its plaquette.
Once x has heard from itself and from its three backward neighbours, nobody needs its old links any more, and
`kick_and_drift` can replace them.
"""

from collections.abc import Sequence

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, each_mode
from hpclat.theory import AXES, CYCLIC, Adjoint, Links
from hpclat.theory.algebra import Algebra
from hpclat.theory.plaquette import carried_variation, field_strength, field_strength_variation, plaquette


def magnetic_messages(x: Site, U: Links, i: int, j: int, F: Algebra | None = None) -> dict[Site, Algebra]:
    """B = [P_ij]_ah, which may be known as F, carried to the corners x, x + i and x + j."""
    F = field_strength(x, U, i, j) if F is None else F
    return {x: F} | {x + side: U[side, x].H.transport(F) for side in (i, j)}


def send_magnetic(x: Site, B: Adjoint, b: Adjoint, U: Links, a: Adjoint, *_: object) -> None:
    P, F = {}, {}
    for k, i, j in CYCLIC:
        if a.modes:
            P[k] = plaquette(x, U, i, j)
        messages = magnetic_messages(x, U, i, j, P[k].ah() if a.modes else None)
        for site, message in messages.items():
            B[k, site] = message
        F[k] = messages[x]

    for a_mode, b_mode in each_mode(a, b):
        for k, i, j in CYCLIC:
            b_mode[k, x] = f = field_strength_variation(x, U, a_mode, P[k], i, j)
            for side in (i, j):
                b_mode[k, x + side] = carried_variation(U[side, x], a_mode[side, x], F[k], f)


def kicked(x: Site, E: Adjoint, B: Adjoint, kick: Sequence[Real], i: int) -> Algebra:
    """Eq. (16), or Eq. (23) for e and b. `kick[k]` is dt times the weight of the plane normal to k."""
    _, j, k = CYCLIC[i]
    return E[i, x] - (B[k, x] - B[k, x - j]) * kick[k] + (B[j, x] - B[j, x - k]) * kick[j]


def kick_only(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    U: Links,
    a: Adjoint,
    E: Adjoint,
    e: Adjoint,
    new_E: Adjoint,
    new_e: Adjoint,
    kick: Sequence[Real],
) -> None:
    for i in AXES:
        new_E[i, x] = kicked(x, E, B, kick, i)
    for e_mode, b_mode, new_mode in each_mode(e, b, new_e):
        for i in AXES:
            new_mode[i, x] = kicked(x, e_mode, b_mode, kick, i)


def kick_and_drift(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    U: Links,
    a: Adjoint,
    E: Adjoint,
    e: Adjoint,
    naive: bool,
    kick: Sequence[Real],
    drift: Sequence[Real],
) -> None:
    """`drift[i]` is the time step times the weight of E_i. A `naive` a-step breaks Gauss's law."""
    new_E = [kicked(x, E, B, kick, i) for i in AXES]
    for i in AXES:
        E[i, x] = new_E[i]
    flows = [(new_E[i] * drift[i]).flow() for i in AXES]
    for i in AXES:
        U[i, x] = flows[i].W @ U[i, x]  # Eq. (15)

    phi = [flow.derivative() for flow in flows if a.modes and not naive]
    for a_mode, e_mode, b_mode in each_mode(a, e, b):
        for i in AXES:
            e_mode[i, x] = new_e = kicked(x, e_mode, b_mode, kick, i)
            if naive:
                a_mode[i, x] = a_mode[i, x] + new_e * drift[i]
            else:  # Eq. (34), as the derivative of the link step
                a_mode[i, x] = flows[i].W.transport(a_mode[i, x]) + phi[i](new_e * drift[i])
