"""Coulomb gauge: div A = 0 for A_i = [U_i]_ah, at a local minimum of sum |U - 1|^2.

In the expanding box the divergence is that of its metric, d_x A_x + d_y A_y + d_eta A_eta / tau^2.
"""

import math
from dataclasses import dataclass
from time import perf_counter

from hpclat.errors import InputError, RunError
from hpclat.state.fields.field import Field
from hpclat.state.geometry import Weights
from hpclat.state.solvers.descent import Descent
from hpclat.state.solvers.transformation import require_laws, transform_all_but_links
from hpclat.state.state import State

TOLERANCES = {"double": 1e-12, "single": 1e-10}
MAX_ITERATIONS = 10_000


@dataclass(frozen=True)
class GaugeFixing:
    """How a gauge fixing went. `residual` is the mean over the sites of (div A)^a (div A)^a."""

    iterations: int
    residual: float
    tolerance: float

    @property
    def converged(self) -> bool:
        """Whether the residual is within the tolerance."""
        return self.residual <= self.tolerance

    def __str__(self) -> str:
        return (
            f"Coulomb gauge fixing {'converged' if self.converged else 'did not converge'}: the mean squared "
            f"divergence is {self.residual:.2g} after {self.iterations} iterations, "
            f"for a tolerance of {self.tolerance:.2g}"
        )

    def require_convergence(self) -> None:
        """Raise `RunError` unless the tolerance was reached."""
        if not math.isfinite(self.residual):
            raise RunError("Coulomb gauge cannot be fixed, because the links are not finite")
        if not self.converged:
            raise RunError(f"{self}. Set fluctuations.fix_gauge = false to go on without")


def divergence_weights(state: State) -> Weights:
    """The w_i in div A = sum_i w_i (A_i(x) - A_i(x - i)): the inverse metric, over its largest entry.

    An axis with one site has no derivative. At tau = 0 only the transverse plane counts.
    """
    alpha = state.geometry.alpha(state.time)
    inverse = [1 / weight for weight in alpha] if all(alpha) else [1.0, 1.0, 0.0]
    x, y, z = (weight * (side > 1) for weight, side in zip(inverse, state.lattice.shape, strict=True))
    largest = max(x, y, z) or 1.0
    return x / largest, y / largest, z / largest


def _search(
    state: State, links: Field, tolerance: float | None, max_iterations: int, accelerated: bool
) -> tuple[Field, GaugeFixing]:
    """Put the state's fixed links into `links`, and return the transformation that leads to them."""
    tolerance = TOLERANCES[state.lattice.precision] if tolerance is None else tolerance
    if not 0 < tolerance < math.inf:
        raise InputError(f"tolerance = {tolerance} must be a number above zero, such as 1e-12")
    if max_iterations < 0:
        raise InputError(f"max_iterations = {max_iterations} must be 0 or more")
    descent, iterations = Descent(state.U, links, divergence_weights(state), accelerated), 0
    while tolerance < descent.residual < math.inf and iterations < max_iterations:
        descent.iterate()
        iterations += 1
    return descent.V, GaugeFixing(iterations, descent.residual, tolerance)


def _fix(
    state: State, links: Field, target: State, tolerance: float | None, max_iterations: int, accelerated: bool
) -> GaugeFixing:
    """Put the state's fixed links into `links`, and transform the target's E, a and e to match."""
    V, fixing = _search(state, links, tolerance, max_iterations, accelerated)
    if fixing.iterations:
        if target is state:
            require_laws(state)
        transform_all_but_links(target, V)
    return fixing


def coulomb_transformation(
    state: State, tolerance: float | None = None, max_iterations: int = MAX_ITERATIONS
) -> tuple[Field, GaugeFixing]:
    """The V on the sites that would take the state to Coulomb gauge. `state` is only read. Collective."""
    return _search(state, state.U.blank(), tolerance, max_iterations, accelerated=True)


def fix_coulomb(
    state: State,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    *,
    accelerated: bool = True,
) -> GaugeFixing:
    """Transform U, E, a and e to Coulomb gauge in place. Collective.

    The default `tolerance` on the mean squared divergence is 1e-12, or 1e-10 in single precision. If it is
    not reached, the result says so, and the state is left in the gauge that the search got to.
    """
    links = state.U.blank()
    fixing = _fix(state, links, state, tolerance, max_iterations, accelerated)
    if fixing.iterations:
        state.U.assign(links)
    return fixing


def in_coulomb_gauge(
    state: State,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    *,
    fluctuations: bool = False,
) -> tuple[State, GaugeFixing]:
    """An equal-time copy in Coulomb gauge, with or without fluctuations. `state` is only read. Collective."""
    fixed = state.equal_time().copy(fluctuations=fluctuations)
    return fixed, _fix(state, fixed.U, fixed, tolerance, max_iterations, accelerated=True)


def time_iteration(state: State, seconds: float = 1.0) -> float:
    """The seconds that one iteration takes on the state's links, which are only read. Collective."""
    world, links = state.lattice.world, state.U.blank()
    spent, iterations = 0.0, 0
    while True:
        # Start again in time, as line searches are longer once the divergence is down to rounding.
        descent = Descent(state.U, links, divergence_weights(state))
        descent.iterate()  # The very first also compiles.
        for _ in range(20):
            began = perf_counter()
            descent.iterate()
            spent, iterations = spent + float(world.max(perf_counter() - began)), iterations + 1
            if spent >= seconds and iterations >= 2:
                return spent / iterations
            if descent.residual <= TOLERANCES[state.lattice.precision]:
                break
