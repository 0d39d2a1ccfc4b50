"""The change of the Chern-Simons number between smooth links, and along a path of flowed copies of them."""

import math
from dataclasses import dataclass
from typing import Self

from hpclat.physics.topology import kernels as topology
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from hpclat.state.solvers.flow import LARGEST_FLOW_STEP, GradientFlow, flowed
from hpclat.state.state import State

# Along a straight path X . B is quadratic in the continuum, so Gauss's rule with two points is exact there.
_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_MOST_CORRECTIONS = 8
_LAST_CORRECTION = 1e-6
"""Once the mean square of a correction is below this, its cube is of no account."""

VACUUM_ENERGY = 1.0
"""Links count as a vacuum once their energy times the box's side is below this, about 1% of a sphaleron's."""
LONGEST_COOLING = 4.0
"""In units of the side squared. The constant fields, which are slowest, need about 0.3."""
_SEGMENT = 0.5
"""Each piece of the way to the vacuum adds this share to the flow time."""


def change_between(start: Field, end: Field) -> float:
    """Along exp(i s X) start, which reaches `end` at s = 1. Collective."""
    lattice, total = start.lattice, Sums()
    X, F, B = (Field(lattice, "algebra") for _ in range(3))
    U = start.copy()
    for _ in range(_MOST_CORRECTIONS):
        lattice.launch(topology.aim, U, end, X, total)
        if total.totals[0] < _LAST_CORRECTION * lattice.grid.volume:
            break
        lattice.launch(topology.move, start, X, 1.0, U)
    change = 0.0
    for node in _NODES:
        lattice.launch(topology.move, start, X, node, U)
        lattice.launch(topology.find_leaves, U, F)
        lattice.launch(topology.find_clovers, U, F, B)
        lattice.launch(topology.improved_charge, U, X, B, total)
        change += float(total.totals[0]) / len(_NODES)
    return change


def change_to_vacuum(flow: GradientFlow, flow_time: float) -> float:
    """Flow on from `flow_time` to a vacuum, and return the change, or NaN if none is reached. Collective."""
    lattice, before, change = flow.U.lattice, flow.U.blank(), 0.0
    side = max(lattice.shape)
    while flow.energies().sum() * lattice.grid.volume * side > VACUUM_ENERGY:
        if flow_time > LONGEST_COOLING * side**2:
            return math.nan
        duration = LARGEST_FLOW_STEP * math.ceil(_SEGMENT * flow_time / LARGEST_FLOW_STEP)
        before.assign(flow.U)
        flow.advance(duration, LARGEST_FLOW_STEP)
        change += change_between(before, flow.U)
        flow_time += duration
    return change


LARGEST_RESIDUAL = 0.35
LONGEST_INTERVAL = 5.0
"""The time between two copies. In a hot box the path loses about 1% of each hop at 4, and 8% at 10."""


@dataclass
class FlowedPath(StatePart):
    """The latest copy of the links at some flow time, and the change up to it. All is collective.

    Attributes
    ----------
    number, step
        The change up to the latest copy, and the step of that.
    vacuum, winding
        The same change up to the latest vacuum, and the whole number given to that.
    residual, drift
        What the latest vacuum lacked of a whole number, and the sum of those.
    """

    of_history = True

    flowed: Field
    step: float
    number: float = 0.0
    vacuum: float = math.nan
    winding: float = 0.0
    residual: float = 0.0
    drift: float = 0.0
    warned: float = False

    @classmethod
    def begun(cls, state: State, flow_time: float) -> Self:
        return cls(flowed(state, flow_time, LARGEST_FLOW_STEP).U.copy(), state.steps_taken)

    def extend(self, state: State, flow_time: float, interval: float) -> None:
        """Add a copy of the present links to the path, which has one after each such `interval` of time."""
        if interval > LONGEST_INTERVAL:
            self._warn(f"flowed copies that are {interval:.3g} apart in time miss charge. Lower flow_every")
        links = flowed(state, flow_time, LARGEST_FLOW_STEP).U
        self.number, self.step = self.number + change_between(self.flowed, links), state.steps_taken
        self.flowed.assign(links)

    def change(self, state: State, flow_time: float) -> float:
        """That up to the present links. The path stays as it is, so measuring has no effect."""
        if self.step == state.steps_taken:
            return self.number
        return self.number + change_between(self.flowed, flowed(state, flow_time, LARGEST_FLOW_STEP).U)

    def calibrate(self, state: State, flow_time: float) -> None:
        """Flow the latest copy to its vacuum. It differs by a whole number from the one before."""
        flow = flowed(state, 0.0)
        flow.load(self.flowed)
        vacuum = self.number + change_to_vacuum(flow, flow_time)
        if math.isnan(vacuum):
            self.residual = math.nan
            self._warn(f"the flow reached no vacuum by s = {LONGEST_COOLING:g} L^2, so that one is left out")
            return
        change = 0.0 if math.isnan(self.vacuum) else vacuum - self.vacuum
        self.vacuum, self.residual = vacuum, change - round(change)
        self.winding += round(change)
        self.drift += self.residual
        if abs(self.residual) > LARGEST_RESIDUAL:
            self._warn(
                f"two vacua differ by {change:.2f}, which is near no whole number, so the winding may be "
                "wrong. Lower flow_every or calibrate_every, raise flow_time, or take a finer lattice"
            )

    def _warn(self, text: str) -> None:
        if not self.warned:
            self.warned = True
            self.flowed.lattice.warnings.give(
                "topology", f'"topology": {text}. Later faults are not reported'
            )
