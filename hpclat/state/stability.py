"""Which steps the leapfrog may take, above all near the collision at tau = 0.

Along eta the lattice's highest frequency is 2 / (tau a_eta), so with several eta sites no step from tau = 0
is stable. One eta site has no such wave, but for Bloch modes. Its eta links act as an adjoint scalar, which
stiffens the other links only as far as it differs from 1. In fields that are regular at the collision it does
so like tau^2.
"""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hpclat.errors import InputError
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import ORIGIN, Bjorken, Geometry
from hpclat.theory import ETA


class Fields(Protocol):
    """As much of a `State` as decides the steps that it may take."""

    lattice: Lattice
    geometry: Geometry
    time: float
    steps_taken: int
    U: Field
    E: Field
    a: Field
    e: Field


def eta_reach(eta_sites: int, twists: ArrayLike | None = None) -> float:
    """The largest sin(k/2) along eta. On one eta site it is that of the Bloch modes."""
    if eta_sites > 1 or twists is None:
        return float(eta_sites > 1)
    return max(abs(math.sin(twist[ETA] / 2)) for twist in np.asarray(twists))


def refusal(geometry: Geometry, reach: float, time: float, dt: float, steps: int = 1) -> str | None:
    """Why these steps cannot be taken, as the end of a sentence about dt, or None if they can.

    The limit never falls with time, so the earliest moment decides. So a step and its reverse fare alike.
    """
    earliest = min(time, time + steps * dt)
    if not isinstance(geometry, Bjorken):
        limit = geometry.largest_step(earliest)
    elif earliest <= -ORIGIN:
        return f"leads to tau = {earliest:.6g}, before the collision. Start and end at tau = 0 or later"
    elif (limit := geometry.largest_step(earliest, reach)) == 0:
        return (
            "is unstable at tau = 0, as is every step with more than one eta site or with Bloch modes: the "
            "largest safe dt is about tau x a_eta. Use one eta site, or begin later, with start_time"
        )
    if abs(dt) < limit:
        return None
    grows = isinstance(geometry, Bjorken) and reach > 0
    advice = ". That grows with tau, and so can the step of a job, with evolution.dt_per_tau" * grows
    safe = f"Choose |dt| below {limit:.6g}, the largest safe step there"
    return f"is unstable at time {earliest:.6g}. {safe}{advice}"


def require_stable(state: Fields, dt: float, steps: int = 1) -> None:
    """Refuse the next steps if one is unstable, or would pass the collision. Collective.

    With one eta site the fields decide, and are looked at before a state's first step and at the collision.
    """
    geometry, time = state.geometry, state.time
    reach = first = eta_reach(state.lattice.shape[ETA], state.a.twists)
    if isinstance(geometry, Bjorken) and state.lattice.shape[ETA] == 1:
        if abs(time) < ORIGIN:
            _require_regular(state)
        elif state.steps_taken == 0 and time + dt >= ORIGIN:
            first = min(1.0, reach + _winding(state))
    if reason := refusal(geometry, first, time, dt) or refusal(geometry, reach, time, dt, steps):
        raise InputError(f"dt = {dt:g} {reason}")


def _largest(field: Field, directions: tuple[int, ...]) -> float:
    """The largest norm of an element, or for links of the element less 1. Collective."""
    largest, field = 0.0, field.real_parts()
    for mode in range(field.count):
        for direction, planes in ((i, planes) for i in directions for planes in field.slabs()):
            values = field.read(direction, mode, planes)
            if field.kind == "group":
                values = (values - np.eye(field.lattice.colours)).view(np.float64)
            largest = max(
                largest, np.square(values.reshape(*values.shape[:3], -1), dtype=float).sum(-1).max()
            )
    return math.sqrt(field.lattice.world.max(float(largest)))


def _winding(state: Fields) -> float:
    """A bound on sin(k/2), where the k are the phases of the adjoint eta links. Collective."""
    return _largest(state.U, (ETA,)) / math.sqrt(2)


def _require_regular(state: Fields) -> None:
    """Refuse fields whose energy diverges at tau = 0. Collective."""
    rounding = math.sqrt(np.finfo(state.lattice.real).eps)
    background = max(_winding(state), _largest(state.E, (0, 1)) / max(1.0, _largest(state.E, (ETA,))))
    if background > rounding:
        raise InputError(
            "the background is singular at tau = 0, where U_eta must be 1 and E_x and E_y must vanish. "
            "Start it later, with evolution.start_time"
        )
    singular = max(_largest(state.a, (ETA,)), _largest(state.e, (0, 1)))
    if singular > rounding * max(_largest(state.a, (0, 1)), _largest(state.e, (ETA,))):
        raise InputError(
            "the fluctuations are singular at tau = 0, where a_eta, e_x and e_y must vanish. "
            "Switch them on later, with fluctuations.start_time"
        )
