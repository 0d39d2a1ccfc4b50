"""The momentum broadening of test charges: an infinitely heavy quark, and a parton at the speed of light.

Its path is a staircase. While it rests, it gains E_j dt, and temporal gauge needs no transport. When it hops
along i, it gains the flux F_ij through the plaquette beside that link, and the link carries it on. So p_j is
the flux between its own path and that of its next neighbour along j.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal

from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site, SumView
from hpclat.errors import InputError
from hpclat.options.dimension import TIME
from hpclat.physics.glasma.overlap import Overlap
from hpclat.plan.kinds import Footprint
from hpclat.plan.observable import Integral, Measurement
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from hpclat.state.state import State
from hpclat.state.watches import ISOLATED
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


def carry(x: Site, number: FieldView[Real], moved: FieldView[Real], i: int, back: bool) -> None:
    moved[x] = number[x + i if back else x - i]


def _add(x: Site, terms: Sequence[Real], sums: SumView, number: Sequence[FieldView[Real]]) -> None:
    """The terms. With a `number` of charges on each site, then also the terms times that, and that itself."""
    weighted = [number[0][x] * term for term in (*terms, 1.0)] if number else []
    for k, term in enumerate([*terms, *weighted]):
        sums.add(term, k)


def sum_at_rest(
    x: Site, p: Adjoint, E: Adjoint, weights: Sequence[Real], sums: SumView, *number: FieldView[Real]
) -> None:
    """p_j^2, and its rate of change. `weights[j]` makes E_j the physical field."""
    rates = [p[j, x].dot(E[j, x]) * weights[j] * 2 for j in AXES]
    _add(x, [*(p[j, x].dot(p[j, x]) for j in AXES), *rates], sums, number)


def sum_in_flight(
    x: Site, p: Adjoint, U: Links, i: int, weights: Sequence[Real], sums: SumView, *number: FieldView[Real]
) -> None:
    """p_j^2 of a charge that is a fraction of a link from its site. The `weights` include that fraction."""
    whole = [p[j, x] for j in AXES]
    for j in (j for j in AXES if j != i):
        both = field_strength(x, U, i, j) + U[i, x - i].H.transport(field_strength(x - i, U, i, j))
        whole[j] = whole[j] + both * (weights[j] * 0.5)
    _add(x, [each.dot(each) for each in whole], sums, number)


def electric_factors(state: State, time: float) -> list[float]:
    """What turns each E_j into the field of the local rest frame."""
    return [math.sqrt(weight) for weight in state.geometry.density_weights(time)[0]]


@dataclass
class Charges(StatePart):
    """Their momenta, when they set out, and how many sites they have flown.

    Finite nuclei make a different `number` of them on each site, which then travels with them.
    """

    of_history = True

    momentum: Field
    start: float
    hops: int = 0
    number: Field | None = None
    spare: Field | None = field(default=None, init=False)
    """What the next hop writes to."""


class Probe(Integral):
    """Test charges, which feel the background and do not act on it."""

    in_batches: ClassVar[bool] = True
    results: ClassVar[dict[str, Quantity]] = {
        "broadening": Quantity(r"broadening $\langle p_i^2 \rangle$", "1/a^2", ("direction",))
    }

    charge: Literal["quark", "gluon"] = "quark"
    """The fundamental or the adjoint representation. The results are proportional to its Casimir."""
    start_time: Annotated[float | None, TIME] = None
    """When the charges set out, with no momentum. By default they are there from the beginning."""

    def footprint(self, setting: Setting) -> Footprint:
        charges = setting.algebra_reals + getattr(setting.background, "may_be_finite", False)
        return Footprint(held=charges, saved=charges)

    def begin(self, state: State) -> None:
        start = state.time if self.start_time is None else max(state.time, self.start_time)
        charges = state.keep(Charges(Field(state.lattice, "algebra"), start), self.entry(""))
        if state.origin.get(ISOLATED) and (overlap := state.part(Overlap)):
            charges.number = overlap.density.copy()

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

    def means(self, state: State, formula: Callable[..., None], *arguments: object) -> Measurement:
        """Over the sites and over the charge's colours, for which <Q^a Q^b> = delta^ab C / (N^2 - 1)."""
        charges, colours, terms = self.charges(state), state.lattice.colours, 3 * len(self.results)
        number = [charges.number] if charges.number else []
        sums = Sums(2 * terms + 1 if number else terms)
        state.lattice.launch(formula, charges.momentum, *arguments, sums, *number)
        share = 1 / (2 * colours) if self.charge == "quark" else colours / (colours**2 - 1)
        means = [*sums.totals[:terms].reshape(-1, 3) * (share / state.lattice.grid.volume)]
        if number:
            means += [*sums.totals[terms:-1].reshape(-1, 3) * (share / (sums.totals[-1] or 1.0))]
        return dict(zip(self.quantities(state), [self.delay(state), *means], strict=True))

    def quantities(self, state: State) -> dict[str, Quantity]:
        found = {"delay": Quantity(r"time under way $\Delta t$", "a"), **self.results}
        if (charges := state.part(Charges, self.entry(""))) and charges.number:
            for name, each in self.results.items():
                found[f"weighted_{name}"] = replace(each, label=f"weighted {each.label}")
        return found


@register
class HeavyQuark(Probe):
    """<p_i^2> of a charge at rest, from the integral of E at its site, and kappa_i = d<p_i^2>/dt."""

    results: ClassVar[dict[str, Quantity]] = Probe.results | {
        "kappa": Quantity(r"momentum diffusion $\kappa_i$", "1/a^3", ("direction",))
    }

    kind: Literal["heavy_quark"] = "heavy_quark"

    def measure(self, state: State) -> Measurement:
        return self.means(state, sum_at_rest, state.equal_time().E, electric_factors(state, state.time))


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
        charges = super().footprint(setting)
        return charges._replace(held=2 * charges.held)

    def advance(self, state: State, dt: float) -> None:
        super().advance(state, dt)
        # It waits at the site that is nearest in the middle of the next step. Where two are equally near,
        # rounding to the even one makes it early and late in turn.
        charges, nearest = self.charges(state), round(round(self.delay(state, -dt / 2), 9))
        for _ in range(abs(nearest - charges.hops)):
            charges.spare, charges.momentum = charges.momentum, charges.spare or charges.momentum.blank()
            flight = self._axis, nearest < charges.hops, self._magnetic_factors(state)
            state.lattice.launch(hop, state.U, charges.spare, charges.momentum, *flight)
            if number := charges.number:
                charges.number = number.blank()
                state.lattice.launch(carry, number, charges.number, *flight[:2])
        charges.hops = nearest

    def measure(self, state: State) -> Measurement:
        beyond = self.delay(state) - self.charges(state).hops
        weights = [beyond * factor for factor in self._magnetic_factors(state)]
        return self.means(state, sum_in_flight, state.U, self._axis, weights)
