"""The gradient flow dU/ds = i force(U) U of a copy of the links. A weak wave falls as exp(-p^2 s)."""

import math
import weakref
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pydantic
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.state import State
from hpclat.state.sweeps.stepper import Stepper, Sweep
from hpclat.theory import AXES, Adjoint, Links, energy
from hpclat.theory.leapfrog import kicked, send_magnetic


def flow_stage(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    U: Links,
    a: Adjoint,
    Z: Adjoint,
    kick: Sequence[Real],
    drift: Sequence[Real],
    memory: Sequence[Real],
) -> None:
    """One stage of a Runge-Kutta step. Z holds what the earlier stages hand on of their forces."""
    for i in AXES:
        total = kicked(x, Z, B, kick, i)
        U[i, x] = (total * drift[i]).exp() @ U[i, x]
        Z[i, x] = total * memory[i]


def magnetic_energies(x: Site, U: Links, sums: SumView) -> None:
    for k in AXES:
        sums.add(energy.magnetic(x, U, k), k)


FLOW_STEP = 0.05
LARGEST_FLOW_STEP = 1 / 6
"""This still damps the shortest wave, p^2 = 12, by a factor 3. From 0.209 on it would grow."""
FlowStep = Annotated[float, pydantic.Field(ge=1e-5, le=LARGEST_FLOW_STEP)]

# A third-order scheme with one register. Each stage has the factor of Z in the links' exponent, and that with
# which Z enters the next stage.
_STAGES = ((1 / 4, -17 / 32), (8 / 9, -32 / 27), (3 / 4, 0.0))


class GradientFlow:
    """Holds the copy, `U`. All is collective."""

    def __init__(self, lattice: Lattice) -> None:
        self.U, self._Z = Field(lattice, "group"), Field(lattice, "algebra")
        stepper = Stepper(self.U, Field(lattice, "algebra", modes=0))
        self._sweep = Sweep(stepper, (send_magnetic, flow_stage), self._Z, weights=3)

    def load(self, U: Field) -> None:
        self.U.assign(U)
        self._Z.clear()

    def advance(self, duration: float, largest_step: float = FLOW_STEP) -> None:
        """Flow on, in the fewest equal steps that are no longer than `largest_step`."""
        steps = math.ceil(duration / largest_step * (1 - 1e-12))
        for _ in range(steps):
            for drift, memory in _STAGES:
                self._sweep([duration / steps] * 3 + [drift] * 3 + [memory] * 3)

    def energies(self) -> NDArray[np.float64]:
        """The mean magnetic energy density of the copy, by direction."""
        lattice, sums = self.U.lattice, Sums(3)
        lattice.launch(magnetic_energies, self.U, sums)
        return sums.totals / lattice.grid.volume


_flows: weakref.WeakKeyDictionary[State, GradientFlow] = weakref.WeakKeyDictionary()


def flowed(state: State, flow_time: float, largest_step: float = FLOW_STEP) -> GradientFlow:
    """A copy of the state's links at this flow time. The next call for that state reuses it. Collective."""
    if state not in _flows:
        _flows[state] = GradientFlow(state.lattice)
    flow = _flows[state]
    flow.load(state.U)
    flow.advance(flow_time, largest_step)
    return flow
