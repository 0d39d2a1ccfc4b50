"""The change of the Chern-Simons number between smooth links, and along a path of flowed copies of them."""

import math

import numpy as np

from hpclat.errors import warn
from hpclat.physics.topology import kernels as topology
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.parts import COVARIANT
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

# `number` is the change up to the latest copy, and `step` the step of that. `vacuum` is the same change up to
# the latest vacuum, `winding` the whole number given to that, and `drift` the sum of the residuals.
_NUMBERS = ("number", "step", "vacuum", "winding", "residual", "drift", "warned")


class FlowedPath:
    """A view of the state's entries under `folder`. All is collective."""

    def __init__(self, state: State, folder: str, flow_time: float) -> None:
        self._state, self._folder, self._flow_time = state, folder, flow_time
        self._copy = f"{folder}flowed{COVARIANT}"

    def __getitem__(self, name: str) -> float:
        return float(self._state.memory[self._folder + name])

    def __setitem__(self, name: str, value: float) -> None:
        self._state.memory[self._folder + name] = np.array(float(value))

    def begin(self) -> None:
        for name in _NUMBERS:
            self[name] = 0.0
        self["step"], self["vacuum"] = self._state.steps_taken, math.nan
        self._state.kept[self._copy] = self._flowed().U.copy()

    def extend(self, interval: float) -> None:
        """Add a copy of the present links to the path, which has one after each such `interval` of time."""
        if interval > LONGEST_INTERVAL:
            self._warn(f"flowed copies that are {interval:.3g} apart in time miss charge. Lower flow_every")
        self["number"], self["step"] = self._number_at(flow := self._flowed()), self._state.steps_taken
        self._state.kept[self._copy].assign(flow.U)

    def number(self) -> float:
        """The change up to the present links. The path stays as it is, so measuring has no effect."""
        return self["number"] if self["step"] == self._state.steps_taken else self._number_at(self._flowed())

    def calibrate(self) -> None:
        """Flow the latest copy to its vacuum. It differs by a whole number from the one before."""
        flow = flowed(self._state, 0.0)
        flow.load(self._state.kept[self._copy])
        vacuum = self["number"] + change_to_vacuum(flow, self._flow_time)
        if math.isnan(vacuum):
            self["residual"] = math.nan
            self._warn(f"the flow reached no vacuum by s = {LONGEST_COOLING:g} L^2, so that one is left out")
            return
        change = 0.0 if math.isnan(self["vacuum"]) else vacuum - self["vacuum"]
        self["vacuum"], self["residual"] = vacuum, change - round(change)
        self["winding"] += round(change)
        self["drift"] += self["residual"]
        if abs(self["residual"]) > LARGEST_RESIDUAL:
            self._warn(
                f"two vacua differ by {change:.2f}, which is near no whole number, so the winding may be "
                "wrong. Lower flow_every or calibrate_every, raise flow_time, or take a finer lattice"
            )

    def _flowed(self) -> GradientFlow:
        return flowed(self._state, self._flow_time, LARGEST_FLOW_STEP)

    def _number_at(self, flow: GradientFlow) -> float:
        return self["number"] + change_between(self._state.kept[self._copy], flow.U)

    def _warn(self, text: str) -> None:
        if not self["warned"]:
            self["warned"] = 1
            state = self._state
            warn(
                state.lattice.world,
                f'"topology" at time {state.time:.6g}: {text}. Later faults are not reported',
            )
