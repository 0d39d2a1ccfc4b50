"""Operations that change the gauge, and nothing else."""

from typing import Any, Literal

from pydantic import PositiveFloat, PositiveInt

from hpclat.errors import warn
from hpclat.plan.kinds import Footprint, Operation, gauge_fixing
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import GAUGE
from hpclat.state.solvers.coulomb import MAX_ITERATIONS, fix_coulomb
from hpclat.state.solvers.transformation import transform_at_random
from hpclat.state.state import State


@register
class RandomGauge(Operation):
    """A gauge transformation of all fields by new Haar-random matrices, which tests gauge invariance."""

    destroys = (GAUGE,)

    kind: Literal["random_gauge"] = "random_gauge"

    def apply(self, state: State, seed: int) -> dict[str, Any]:
        transform_at_random(state, seed)
        return {}


@register
class CoulombGauge(Operation):
    """Bring all fields to Coulomb gauge, and record `iterations`, `residual` and `converged`."""

    destroys = (GAUGE,)

    kind: Literal["coulomb_gauge"] = "coulomb_gauge"
    tolerance: PositiveFloat | None = None
    """The mean squared divergence to reach. The default is 1e-12, or 1e-10 in single precision."""
    max_iterations: PositiveInt = MAX_ITERATIONS
    """After so many iterations the run warns and goes on, since any gauge evolves to the same physics."""

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=gauge_fixing(setting))

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {"iterations": Quantity("iterations"), "residual": Quantity("mean squared divergence")}

    def apply(self, state: State, seed: int) -> dict[str, Any]:
        fixing = fix_coulomb(state, self.tolerance, self.max_iterations)
        if not fixing.converged:
            warn(state.lattice.world, f"at step {state.steps_taken}, {fixing}")
        return {
            "iterations": fixing.iterations,
            "residual": fixing.residual,
            "converged": int(fixing.converged),
        }
