"""The momentum broadening of test charges: an infinitely heavy quark, and a parton at the speed of light.

Its path is a staircase. While it rests, it gains E_j dt, and temporal gauge needs no transport. When it hops
along i, it gains the flux F_ij through the plaquette beside that link, and the link carries it on. So p_j is
the flux between its own path and that of its next neighbour along j.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView
from hpclat.errors import InputError
from hpclat.options.dimension import TIME
from hpclat.plan.kinds import Footprint, Integral, Measurement
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.plaquette import field_strength


def rest(x: Site, E: Adjoint, p: Adjoint, weights: Sequence[Real]) -> None:
    """`weights[j]` is the time step, times what turns E_j into the physical field."""
    for j in AXES:
        p[j, x] = p[j, x] + E[j, x] * weights[j]


def hop(x: Site, U: Links, p: Adjoint, new_p: Adjoint, i: int, back: bool, weights: Sequence[Real]) -> None:
    """Fetch the charge from x - i, or if `back` from x + i. `weights[j]` makes F_ij the physical field."""
    for j in AXES:
        gain = U.group.zero() if j == i else field_strength(x if back else x - i, U, i, j) * weights[j]
        if back:
            new_p[j, x] = U[i, x].transport(p[j, x + i]) - gain
        else:
            new_p[j, x] = U[i, x - i].H.transport(p[j, x - i] + gain)


def sum_at_rest(x: Site, E: Adjoint, p: Adjoint, squares: SumView, rates: SumView) -> None:
    """p_j^2, and 2 p_j . E_j."""
    for j in AXES:
        squares.add(p[j, x].dot(p[j, x]), j)
        rates.add(2 * p[j, x].dot(E[j, x]), j)


def sum_in_flight(x: Site, U: Links, p: Adjoint, i: int, weights: Sequence[Real], squares: SumView) -> None:
    """p_j^2 of a charge that is a fraction of a link from its site. The `weights` include that fraction."""
    for j in AXES:
        whole = p[j, x]
        if j != i:
            both = field_strength(x, U, i, j) + U[i, x - i].H.transport(field_strength(x - i, U, i, j))
            whole = whole + both * (weights[j] * 0.5)
        squares.add(whole.dot(whole), j)


def electric_factors(state: State, time: float) -> list[float]:
    """What turns each E_j into the field of the local rest frame."""
    return [math.sqrt(weight) for weight in state.geometry.density_weights(time)[0]]


@dataclass
class Charges(StatePart):
    """Their momenta, when they set out, and how many sites they have flown."""

    of_history = True

    momentum: Field
    start: float
    hops: int = 0
    spare: Field | None = field(default=None, init=False)
    """What the next hop writes to."""


class Probe(Integral):
    """Test charges, which feel the background and do not act on it."""

    in_batches: ClassVar[bool] = True

    charge: Literal["quark", "gluon"] = "quark"
    """The fundamental or the adjoint representation. The results are proportional to its Casimir."""
    start_time: Annotated[float | None, TIME] = None
    """When the charges set out, with no momentum. By default they are there from the beginning."""

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(held=setting.algebra_reals, saved=setting.algebra_reals)

    def begin(self, state: State) -> None:
        start = state.time if self.start_time is None else max(state.time, self.start_time)
        state.keep(Charges(Field(state.lattice, "algebra"), start), self.entry(""))

    def advance(self, state: State, dt: float) -> None:
        if span := self.delay(state) - self.delay(state, ago=dt):
            weights = [span * factor for factor in electric_factors(state, state.time - dt / 2)]
            state.lattice.launch(rest, state.E, self.charges(state).momentum, weights)

    def charges(self, state: State) -> Charges:
        return state.held(Charges, self.entry(""))

    def delay(self, state: State, ago: float = 0.0) -> float:
        """The time for which the charges have been under way."""
        delay = state.time - ago - self.charges(state).start
        return delay if self.start_time is None else max(delay, 0.0)

    def mean(self, state: State, sums: Sums) -> NDArray[np.float64]:
        """Over the sites and over the charge's colours, for which <Q^a Q^b> = delta^ab C / (N^2 - 1)."""
        colours = state.lattice.colours
        share = 1 / (2 * colours) if self.charge == "quark" else colours / (colours**2 - 1)
        return sums.totals * (share / state.lattice.grid.volume)

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "delay": Quantity(r"time under way $\Delta t$", "a"),
            "broadening": Quantity(r"broadening $\langle p_i^2 \rangle$", "1/a^2", ("direction",)),
        }


@register
class HeavyQuark(Probe):
    """<p_i^2> of a charge at rest, from the integral of E at its site, and kappa_i = d<p_i^2>/dt."""

    kind: Literal["heavy_quark"] = "heavy_quark"

    def quantities(self, state: State) -> dict[str, Quantity]:
        kappa = Quantity(r"momentum diffusion $\kappa_i$", "1/a^3", ("direction",))
        return super().quantities(state) | {"kappa": kappa}

    def measure(self, state: State) -> Measurement:
        now, squares, rates = state.equal_time(), Sums(3), Sums(3)
        state.lattice.launch(sum_at_rest, now.E, self.charges(state).momentum, squares, rates)
        return {
            "delay": self.delay(state),
            "broadening": self.mean(state, squares),
            "kappa": self.mean(state, rates) * electric_factors(state, state.time),
        }


@register
class LightParton(Probe):
    """<p_i^2> of a charge on a light-like path, from the Lorentz force, transported along that path."""

    kind: Literal["light_parton"] = "light_parton"
    direction: Literal["x", "y", "z"] = "x"
    """The axis along which it flies. In the expanding box that is x or y, at a fixed rapidity."""

    def check(self, setting: Setting) -> None:
        if self.direction == "z" and setting.a_eta is not None:
            raise InputError(
                f'the observable "{self.kind}" cannot fly along the beam of an expanding box. '
                'Set direction = "x" or "y"'
            )

    @property
    def _axis(self) -> int:
        return "xyz".index(self.direction)

    def _magnetic_factors(self, state: State) -> list[float]:
        """For each j, what turns the plaquette of the path and j into the field of the local rest frame."""
        weights, i = state.geometry.density_weights(state.time)[1], self._axis
        return [0.0 if j == i else math.sqrt(weights[3 - i - j]) for j in AXES]

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(held=2 * setting.algebra_reals, saved=setting.algebra_reals)

    def advance(self, state: State, dt: float) -> None:
        super().advance(state, dt)
        # It waits at the site that is nearest in the middle of the next step. Where two are equally near,
        # rounding to the even one makes it early and late in turn.
        charges, nearest = self.charges(state), round(round(self.delay(state, -dt / 2), 9))
        for _ in range(abs(nearest - charges.hops)):
            charges.spare, charges.momentum = charges.momentum, charges.spare or charges.momentum.blank()
            flight = self._axis, nearest < charges.hops, self._magnetic_factors(state)
            state.lattice.launch(hop, state.U, charges.spare, charges.momentum, *flight)
        charges.hops = nearest

    def measure(self, state: State) -> Measurement:
        beyond, squares = self.delay(state) - self.charges(state).hops, Sums(3)
        weights = [beyond * factor for factor in self._magnetic_factors(state)]
        state.lattice.launch(
            sum_in_flight, state.U, self.charges(state).momentum, self._axis, weights, squares
        )
        return {"delay": self.delay(state), "broadening": self.mean(state, squares)}
