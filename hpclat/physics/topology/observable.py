"""The topological charge density, its integral over the steps, and the change of the Chern-Simons number."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt, model_validator

from hpclat.errors import InputError
from hpclat.options.dimension import TIME
from hpclat.physics.basics.maps import POSITIONS, Mapped, map_of
from hpclat.physics.topology import kernels as topology
from hpclat.physics.topology.flowed_path import FlowedPath
from hpclat.physics.wilson_loops.gradient_flow import FlowTime
from hpclat.plan.kinds import Footprint
from hpclat.plan.observable import Integral, Measurement
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from hpclat.state.state import State


@dataclass
class ChargeIntegral(StatePart):
    """The integral of q over the steps, on each site. All is collective.

    B is found after every second step, and serves the steps on both its sides. That is the trapezoidal rule
    for pairs of steps, which is of second order in dt at half the cost.
    """

    of_history = True

    charge: Field
    magnetic: Field
    steps: int
    clovers: Field | None = field(default=None, init=False)
    """Room that is needed at every second step, and so is allocated once."""

    @classmethod
    def begun(cls, state: State) -> Self:
        integral = cls(Field(state.lattice, "real", directions=1), state.E.blank(), 0)
        integral._renew(state, (0.0, 0.0, 0.0))
        return integral

    def advance(self, state: State, dt: float) -> None:
        drift = tuple(dt * weight for weight in state.geometry.alpha(state.time - dt / 2))
        self.steps += 1
        if self.steps % 2:
            state.lattice.launch(topology.add_charge, state.E, self.magnetic, drift, self.charge)
        else:
            self._renew(state, drift)

    def total(self) -> float:
        self.charge.lattice.launch(topology.sum_charge, self.charge, total := Sums())
        return float(total.totals[0])

    def _renew(self, state: State, drift: tuple[float, ...]) -> None:
        self.clovers = self.clovers or state.E.blank()
        launch, B = state.lattice.launch, self.magnetic
        launch(topology.find_leaves, state.U, B)  # The old B has served its steps.
        launch(topology.find_clovers, state.U, B, self.clovers)
        launch(topology.renew_and_add_charge, state.U, self.clovers, state.E, B, drift, self.charge)


MAP = "topological_charge"
FEWEST_SITES = 6
"""Along each side, for a calibration. A sphaleron does not fit on fewer."""

QUANTITIES = {
    **POSITIONS,
    "map": Quantity("topological charge density $q$", "1/a^4", ("x", "y")),
    "density": Quantity("topological charge density $q$", "1/a^4"),
    "density_square": Quantity("mean of $q^2$", "1/a^8"),
    "chern_simons": Quantity(r"$\Delta N_\mathrm{CS}$ without flow"),
    "per_rapidity": Quantity(r"$d\Delta N_\mathrm{CS}/d\eta$"),
    "integrated_steps": Quantity("steps in the integral"),
    "flowed": Quantity(r"$\Delta N_\mathrm{CS}$ of the flowed links"),
    "calibrated": Quantity(r"calibrated $\Delta N_\mathrm{CS}$"),
    "winding": Quantity("winding of the latest vacuum"),
    "residual": Quantity("residual of the latest calibration"),
}


@register
class Topology(Integral, Mapped):
    """The charge density q = E . B / (8 pi^2), and the change of the Chern-Simons number since the start."""

    measures_untracked: ClassVar[bool] = True
    may_be_nan: ClassVar[tuple[str, ...]] = ("residual",)

    kind: Literal["topology"] = "topology"
    maps: bool = False
    """Record a map of q in x and y with each measurement. `hpclat plot` draws the last."""
    sites: bool = False
    """Keep q of all sites in `state.arrays`, and so in the state files, as `topological_charge`."""
    flow_time: FlowTime = 0.0
    """If above 0, also follow the Chern-Simons number of copies at this gradient-flow time, in a^2."""
    flow_every: PositiveInt = 20
    """The steps between two flowed copies. A time of one or two spacings between them is ample."""
    calibrate_every: PositiveInt | None = None
    """The steps between two calibrations against a vacuum. It must be a multiple of `flow_every`."""
    fit_from: Annotated[PositiveFloat | None, TIME] = None
    """The shortest interval of time in the fit of the diffusion rate. By default twice the longest side."""
    fit_until: Annotated[PositiveFloat | None, TIME] = None
    """The longest such interval. The default is three times the shortest."""

    @model_validator(mode="after")
    def _has_its_copies(self) -> Self:
        if self.calibrate_every and not self.flow_time:
            raise ValueError("calibrate_every needs flowed copies. Set flow_time, for example to 2")
        if self.calibrate_every and self.calibrate_every % self.flow_every:
            raise ValueError(
                f"calibrate_every = {self.calibrate_every} must be a multiple of "
                f"flow_every = {self.flow_every}"
            )
        return self

    @model_validator(mode="after")
    def _has_its_maps(self) -> Self:
        if self.layer is not None and not self.maps:
            raise ValueError("layer chooses the sites of the map alone. Set maps = true, or remove it")
        return self

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if self.flow_time:
            setting.require_static(f'flow_time of the observable "{self.kind}"')
        if self.calibrate_every and min(setting.shape) < FEWEST_SITES:
            raise InputError(
                f'calibrate_every of the observable "{self.kind}" needs {FEWEST_SITES} sites or more along '
                f"each side, not {min(setting.shape)}. Remove it, or take a larger lattice"
            )

    def footprint(self, setting: Setting) -> Footprint:
        U, E, flows = setting.link_reals, setting.algebra_reals, bool(self.flow_time)
        return Footprint(
            held=2 * E + 1 + self.sites + flows * (2 * U + E),
            passing=flows * (2 * U + E + 12),
            saved=E + 1 + self.sites + flows * setting.stored_link_reals,
        )

    def claims(self) -> tuple[str, ...]:
        return (MAP,) * self.sites

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return self.positions(state) if self.maps else {}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return dict(QUANTITIES)

    def begin(self, state: State) -> None:
        state.keep(ChargeIntegral.begun(state), self.entry(""))
        if self.flow_time:
            state.keep(FlowedPath.begun(state, self.flow_time), self.entry("path/"))
        if self.calibrate_every:
            self._path(state).calibrate(state, self.flow_time)

    def advance(self, state: State, dt: float) -> None:
        state.held(ChargeIntegral, self.entry("")).advance(state, dt)
        if self.flow_time and state.steps_taken % self.flow_every == 0:
            self._path(state).extend(state, self.flow_time, abs(dt) * self.flow_every)
        if self.calibrate_every and state.steps_taken % self.calibrate_every == 0:
            self._path(state).calibrate(state, self.flow_time)

    def measure(self, state: State) -> Measurement:
        lattice, now, sums = state.lattice, state.equal_time(), Sums(2)
        # In the expanding box q is per unit of proper time and proper volume.
        weights = np.sqrt(np.prod(state.geometry.density_weights(state.time), axis=0))
        lattice.launch(
            topology.charge_density, now.U, now.E, weights, density := Field(lattice, "real", 1), sums
        )
        values = dict(zip(("density", "density_square"), sums.totals / lattice.grid.volume, strict=True))
        if self.maps or self.sites:
            q = density.read().astype(float, copy=False)
            if self.maps:
                values["map"] = map_of(state.lattice.grid, [q], self.coarse(state), self.layer)[..., 0]
            if self.sites:
                state.arrays[MAP] = q
        if not self.is_current(state):
            return values
        integral = state.held(ChargeIntegral, self.entry(""))
        values |= {"chern_simons": integral.total(), "integrated_steps": float(integral.steps)}
        if (a_eta := state.geometry.a_eta) is not None:
            values["per_rapidity"] = values["chern_simons"] / (a_eta * state.lattice.shape[2])
        if self.flow_time:
            values["flowed"] = self._path(state).change(state, self.flow_time)
        if self.calibrate_every:
            path = self._path(state)
            values["calibrated"] = values["flowed"] - path.drift
            values |= {"winding": path.winding, "residual": path.residual}
        return values

    def _path(self, state: State) -> FlowedPath:
        return state.held(FlowedPath, self.entry("path/"))
