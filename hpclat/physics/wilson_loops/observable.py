"""Spatial Wilson loops of any size. They grow one link at a time, so they cross any number of ranks."""

from typing import Any, Literal

import numpy as np
import pydantic
from numpy.typing import NDArray
from pydantic import PositiveInt

from hpclat.backend.views import Site, SumView
from hpclat.physics.wilson_loops.gradient_flow import FlowTime
from hpclat.plan.kinds import Footprint, flowing
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.solvers.flow import flowed
from hpclat.state.state import State
from hpclat.theory import CYCLIC, Links

# In the plane (i, j) normal to k, a loop has its `base` along i. `far` is U_j at the end of the base, and the
# `staple` goes round the other three sides.


def _first_column(x: Site, U: Links, far: Links) -> None:
    for k, _, j in CYCLIC:
        far[k, x] = U[j, x]


def _widen(x: Site, U: Links, base: Links, far: Links, new_base: Links, new_far: Links) -> None:
    for k, i, _ in CYCLIC:
        new_base[k, x] = U[i, x] @ base[k, x + i]
        new_far[k, x] = far[k, x + i]


def _heighten(x: Site, U: Links, far: Links, staple: Links, new_staple: Links) -> None:
    for k, _, j in CYCLIC:
        new_staple[k, x] = U[j, x] @ staple[k, x + j] @ far[k, x].H


def _close(x: Site, base: Links, staple: Links, traces: SumView) -> None:
    for k, _, _ in CYCLIC:
        traces.add(base[k, x].overlap(staple[k, x]), k)


def rectangles(U: Field, sides: list[int]) -> NDArray[np.float64]:
    """The mean of Re Tr W / N as (side along i, side along j, normal k), for rising `sides`. Collective."""
    lattice, sums, traces = U.lattice, Sums(3), []
    base, far, one, other = (U.blank() for _ in range(4))
    lattice.launch(_first_column, U, far)
    for width in range(1, sides[-1] + 1):
        lattice.launch(_widen, U, base, far, one, other)
        base, far, one, other = one, other, base, far
        for height in range(1, sides[-1] + 1) if width in sides else ():
            lattice.launch(_heighten, U, far, base if height == 1 else one, other)
            one, other = other, one
            if height in sides:
                lattice.launch(_close, base, one, sums)
                traces.append(sums.totals)
    return np.reshape(traces, (len(sides), len(sides), 3)) / (lattice.colours * lattice.grid.volume)


@register
class WilsonLoops(Observable):
    """The mean of Re Tr W / N over square and rectangular loops, in the plane normal to each direction."""

    kind: Literal["wilson_loops"] = "wilson_loops"
    sides: tuple[PositiveInt, ...] = pydantic.Field(default=(1, 2, 4), min_length=1)
    """The sides, in links. Each pair of them makes a rectangle. A side longer than the box winds round it."""
    flow_time: FlowTime = 0.0
    """Measure on a copy at this gradient-flow time, in units of a^2, which removes most of the noise."""

    def check(self, setting: Setting) -> None:
        if self.flow_time:
            setting.require_static(f'flow_time of the observable "{self.kind}"')

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=3.5 * setting.link_reals + bool(self.flow_time) * flowing(setting))

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return {"side": np.array(self.sides), "other_side": np.array(self.sides)}

    def quantities(self, state: State) -> dict[str, Quantity]:
        label = r"$\mathrm{Re\,Tr}\,W/N$"
        return {
            "trace": Quantity(f"square loop {label}", "", ("side", "normal")),
            "rectangles": Quantity(f"rectangular loop {label}", "", ("side", "other_side", "normal")),
            "side": Quantity("side", "a"),
            "other_side": Quantity("other side", "a"),
            "normal": Quantity("normal direction"),
        }

    def measure(self, state: State) -> Measurement:
        sides, order = np.unique(self.sides, return_inverse=True)
        U = flowed(state, self.flow_time).U if self.flow_time else state.U
        traces = rectangles(U, sides.tolist())
        return {"trace": traces[order, order], "rectangles": traces[order][:, order]}
