"""The magnetic energy along the gradient flow."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat

from hpclat.options.dimension import Dimension
from hpclat.physics.basics.pressure import DENSITY
from hpclat.plan.kinds import Footprint, flowing
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import STATIC
from hpclat.state.solvers.flow import FLOW_STEP, FlowStep, flowed
from hpclat.state.state import State

AREA = Dimension("fm^2")
LONGEST_FLOW = 1e4
FlowTime = Annotated[NonNegativeFloat, Field(le=LONGEST_FLOW), AREA]


@register
class FlowedEnergy(Observable):
    """The magnetic energy density of a copy of the links along the gradient flow."""

    needs = (STATIC,)

    kind: Literal["gradient_flow"] = "gradient_flow"
    flow_times: Annotated[tuple[Annotated[NonNegativeFloat, Field(le=LONGEST_FLOW)], ...], AREA] = Field(
        default=(0.0, 0.5, 1.0, 2.0), min_length=1
    )
    """The flow times s, in units of a^2. The flow smooths over a radius of sqrt(6 s)."""
    flow_step: FlowStep = FLOW_STEP
    """The longest step in s. The error falls with its third power."""

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=flowing(setting))

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return {"flow_time": np.unique(self.flow_times)}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "magnetic": Quantity("flowed magnetic energy density", DENSITY, ("flow_time", "direction")),
            "flow_time": Quantity("flow time $s$", "a^2"),
        }

    def measure(self, state: State) -> Measurement:
        flow, energies = flowed(state, 0.0), []
        for duration in np.diff(np.unique(self.flow_times), prepend=0.0).tolist():
            flow.advance(duration, self.flow_step)
            energies.append(flow.energies())
        return {"magnetic": np.array(energies)}
