"""Between e and the paper's e_mod = phi(-i dt ad_E) e, with phi(z) = (exp(z) - 1)/z.

`drift[i]` is the time step times the weight of E_i. The fields here are those of one mode.

Both ways use E and e as the state holds them. After a step those are the half-step fields that moved the
links, and then the step was a' = W (a + dt e_mod) W^dag.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpclat.backend.lanes import Real, select
from hpclat.backend.trace import current
from hpclat.backend.views import Site, SumView
from hpclat.errors import InputError, RunError
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint


def modify(x: Site, E: Adjoint, e: Adjoint, e_mod: Adjoint, drift: Sequence[Real]) -> None:
    for i in AXES:
        e_mod[i, x] = (E[i, x] * -drift[i]).flow().derivative()(e[i, x])


def _ratio(numerator: Real, denominator: Real) -> Real:
    """Zero on a link that has nothing left to solve."""
    return select(denominator > float(np.finfo(current().real).tiny), numerator / denominator, 0.0)


def refine(
    x: Site, E: Adjoint, e_mod: Adjoint, e: Adjoint, direction: Adjoint, drift: Sequence[Real], sums: SumView
) -> None:
    """One step towards the e that gives e_mod: conjugate gradients on each link's own normal equations.

    In exact arithmetic a link needs one step for each different angle that E has in the adjoint
    representation. The sums are the squares of the error, of e_mod and of e, before this step.
    """
    for i in AXES:
        flow = (E[i, x] * -drift[i]).flow()
        phi = flow.derivative()
        error = e_mod[i, x] - phi(e[i, x])
        for which, value in enumerate((error, e_mod[i, x], e[i, x])):
            sums.add(value.dot(value), which)

        gradient = flow.W.H.transport(phi(error))  # The transpose of phi(z) is exp(-z) phi(z).
        image, last_image = phi(gradient), phi(direction[i, x])
        memory = _ratio(image.dot(last_image), last_image.dot(last_image))
        image = image - last_image * memory
        direction[i, x] = step = gradient - direction[i, x] * memory
        e[i, x] = e[i, x] + step * _ratio(error.dot(image), image.dot(image))


MOST_ITERATIONS = 500


def _drift(state: State, dt: float) -> list[float]:
    if not math.isfinite(dt):
        raise InputError(f"dt = {dt} must be a finite number")
    return [float(dt) * weight for weight in state.geometry.alpha(state.time - state.electric_lag)]


def to_e_mod(state: State, dt: float) -> Field:
    """The e_mod of all modes, as a new field. Collective."""
    e_mod, drift = state.e.blank(), _drift(state, dt)
    for mode in range(state.modes):
        state.lattice.launch(modify, state.E, state.e.mode(mode), e_mod.mode(mode), drift)
    return e_mod


def from_e_mod(state: State, e_mod: Field, dt: float) -> Field:
    """The e that has this e_mod on the state's background, as a new field. Collective.

    There is none where two eigenvalues of dt E differ by a multiple of 2 pi, and then this raises `RunError`.
    """
    lattice, drift = state.lattice, _drift(state, dt)
    e, direction, sums = e_mod.copy(), e_mod.mode(0).blank(), Sums(3)
    rounding = float(np.finfo(e.real).eps) ** 2
    for mode in range(e.count):
        direction.clear()
        last_error = math.inf
        for _ in range(MOST_ITERATIONS):
            lattice.launch(refine, state.E, e_mod.mode(mode), e.mode(mode), direction, drift, sums)
            error, size, solution = sums.totals
            # Every step lowers the error of every link, until rounding takes over.
            if not rounding * size < error < last_error:
                break
            last_error = error
        # At a full turn, rounding still lets a huge e pass for a solution.
        if not (error <= 1e6 * rounding * size and solution * math.sqrt(rounding) <= size):
            raise RunError(
                f"e_mod of mode {mode} cannot be turned into e for dt = {dt:g}: on some link, eigenvalues "
                "of dt E differ by nearly a multiple of 2 pi, or a field is not finite. Use a smaller dt"
            )
    return e
