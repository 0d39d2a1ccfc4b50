"""The glasma: the boost-invariant fields that two colliding nuclei leave behind."""

import math
from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from halo.first_rank import on_first_rank
from hpclat.errors import InputError, warn
from hpclat.fields.field import Field
from hpclat.fields.geometry import ORIGIN
from hpclat.fields.lattice import Lattice
from hpclat.fields.momenta import Momenta, Reals
from hpclat.fields.random import random_block
from hpclat.fields.state import State
from hpclat.kernels.matching import add_sheet
from hpclat.solvers.matching import match
from hpclat.starts.base import Background
from hpclat.starts.boost_invariant import extend, plane_of
from hpclat.starts.setting import Setting, require_wave_below

MISSING_CHARGE = "background.g2mu is missing. Add it, or give g2mu_gev and box_fm under [units]"


class Collision(Background):
    """Two nuclei, matched at tau = 0, evolved on one eta site to the state's time, and then extended."""

    kind: str
    stage_dt: float = Key(default=0.05, gt=0, le=0.5)
    """The largest step of the boost-invariant stage, which leads from tau = 0 to `evolution.start_time`."""

    @abstractmethod
    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        """V_A and V_B on the sites of a lattice with one eta site. Collective."""

    def check(self, setting: Setting) -> None:
        setting.require_expansion(f'the background "{self.kind}"')

    def apply(self, state: State, seed: int) -> None:
        setting, tau = Setting.of(state), state.time
        on_first_rank(state.lattice.world, lambda: self.check(setting))
        a_eta = setting.a_eta
        assert a_eta is not None
        plane = plane_of(state)
        # The body is collective among the plane's ranks only. A file may fail some planes and not the others.
        with state.lattice.world.together():
            restarted = match(*self.wilson_lines(plane.lattice, seed), a_eta, plane.U, plane.E)
        if restarted:
            warn(
                state.lattice.world,
                f"the matching took a distant root on {restarted} of {2 * plane.lattice.grid.volume} links. "
                "The nuclei are rough on the scale of the lattice spacing, so expect lattice artefacts",
            )
        if tau >= ORIGIN:
            steps = math.ceil(tau / self.stage_dt * (1 - 1e-12))
            plane.step(tau / steps, steps)
        extend(plane, state)
        state.time = tau


class McLerranVenugopalan(Collision):
    """The glasma of two nuclei that are sheets of Gaussian colour charge. It needs the Bjorken geometry."""

    kind: Literal["mv"] = "mv"
    g2mu: PositiveFloat | None = None
    """The charge density g^2 mu in lattice units. It may be left to the table [units]."""
    mass: NonNegativeFloat = 0.0
    """The infrared mass m in the potential rho / (k^2 + m^2). The zero mode is always left out."""
    cutoff: PositiveFloat | None = None
    """The ultraviolet cutoff: leave out lattice momenta above this. When absent, all are kept."""
    sheets: PositiveInt = 1
    """The number of independent sheets in each nucleus, which share its charge."""

    def check(self, setting: Setting) -> None:
        super().check(setting)
        require_wave_below(self.cutoff, "background.cutoff", setting.shape[:2])

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        if self.g2mu is None:
            raise InputError(MISSING_CHARGE)
        momenta, colours = Momenta(plane.grid), plane.group.dimension
        response = momenta.tabulate(self._propagator)[:, None] * (self.g2mu / math.sqrt(self.sheets))
        phi = Field(plane, "algebra", directions=1)
        lines = Field(plane, "group", directions=1), Field(plane, "group", directions=1)
        for V, nucleus in zip(lines, "AB", strict=True):
            for sheet in range(self.sheets):
                charge = random_block(plane.grid, seed, f"nucleus {nucleus}", colours, index=sheet)
                phi.write(momenta.backward(momenta.forward(charge) * response))
                plane.launch(add_sheet, phi, V)
        return lines

    def _propagator(self, px: Reals, py: Reals, pz: Reals) -> Reals:
        squared = px * px + py * py
        return np.where(
            np.sqrt(squared) <= (self.cutoff or np.inf), 1 / (squared + self.mass * self.mass), 0.0
        )
