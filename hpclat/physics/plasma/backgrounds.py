"""Plasmas of gluons: with a given occupation g^2 f(p), or in classical thermal equilibrium.

For given links, E is then a Gaussian on the subspace without charge, which is white noise after the
orthogonal projection of `restore_background`. Drawing it anew keeps the weight, and so does the evolution.
The two in turn lead from the vacuum to equilibrium.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from hpclat.options.dimension import ENERGY, TIME, Dimension
from hpclat.plan.initial import Background
from hpclat.plan.kinds import Footprint, drawing_waves
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import STATIC
from hpclat.state.fields.momenta import Momenta, MomentumFunction, Reals, Waves
from hpclat.state.fields.random import randomize
from hpclat.state.solvers.gauss import restore_background
from hpclat.state.state import State
from hpclat.theory.links import exponentiate


class _Gluons(Background):
    """Waves with the `occupation` of a subclass, and then Gauss's law restored."""

    needs = (STATIC,)

    kind: str

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=drawing_waves(setting))

    def _populate(self, state: State, seed: int, occupation: MomentumFunction) -> None:
        A = state.E.blank()
        Waves(Momenta(state.lattice.grid), occupation).draw(A, state.E, seed, "gluon spectrum")
        state.lattice.launch(exponentiate, A, state.U)
        del A
        restore_background(state)


@register
class OveroccupiedBackground(_Gluons):
    """Transverse gluons with g^2 f(p) = n0 (Q/p) exp(-p^2 / (2 Q^2)), and then Gauss's law restored."""

    kind: Literal["overoccupied"] = "overoccupied"
    scale: Annotated[PositiveFloat, ENERGY] = 0.5
    """The momentum scale Q. Keep it well below the lattice's cutoff of 2, and above 2 pi over the side."""
    occupancy: PositiveFloat = 0.2
    """The amplitude n0."""
    squeeze: PositiveFloat = 1.0
    """Use f(px, py, squeeze * pz), which is narrower along z by this factor. 1 is isotropic."""

    def occupation(self, px: Reals, py: Reals, pz: Reals) -> Reals:
        """g^2 f at these lattice momenta, p_i = 2 sin(k_i / 2)."""
        squared = (px**2 + py**2 + (self.squeeze * pz) ** 2) / self.scale**2
        return self.occupancy * np.exp(-squared / 2) / np.sqrt(squared)

    def apply(self, state: State, seed: int) -> None:
        self._populate(state, seed, self.occupation)


class SpectrumBackground(_Gluons):
    """Transverse gluons with any occupation, and then Gauss's law restored. A job file cannot name it."""

    kind: Literal["spectrum"] = "spectrum"
    occupation: MomentumFunction
    """g^2 f(px, py, pz) for arrays of lattice momenta, p_i = 2 sin(k_i / 2). It is never asked for p = 0."""

    def apply(self, state: State, seed: int) -> None:
        self._populate(state, seed, self.occupation)


FIRST_STEP = 0.25
FEWEST_STEPS = 64


@register
class ThermalBackground(Background):
    """A sample of the classical thermal ensemble, made by redrawing E and evolving in turn."""

    needs = (STATIC,)

    kind: Literal["thermal"] = "thermal"
    temperature: Annotated[PositiveFloat, Dimension("GeV", coupling=2)]
    """g^2 T a, or T itself if given in GeV. The usual lattice coupling is beta = 2 N / (g^2 T a)."""
    refreshes: PositiveInt = 24
    """How often E is redrawn and the fields are evolved. Each halves the distance from equilibrium."""
    steps: PositiveInt | None = None
    """The steps after each refresh. The default is the longest side, and at least 64."""
    dt: Annotated[float, TIME] = Field(default=0.025, gt=0, le=FIRST_STEP)
    """The time step after the last refresh. The magnetic energy comes out too high by about 2 dt^2."""

    def _refresh(self, state: State, seed: int, index: int) -> None:
        randomize(state.E, seed, "thermal background", scale=math.sqrt(self.temperature), index=index)
        state.electric_lag = 0.0
        restore_background(state)

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=1.5 * setting.algebra_reals)

    def apply(self, state: State, seed: int) -> None:
        clock = state.time, state.time_residual, state.steps_taken
        steps = self.steps or max(FEWEST_STEPS, *state.lattice.shape)
        # Long steps first fill the slow waves. Short ones then take the leapfrog's bias off the fast waves.
        # As the duration changes, no wave stays in resonance with the refreshes.
        for index, dt in enumerate(np.geomspace(self.dt, FIRST_STEP, self.refreshes)[::-1].tolist()):
            self._refresh(state, seed, index)
            state.step(dt, steps)
        self._refresh(state, seed, self.refreshes)
        state.time, state.time_residual, state.steps_taken = clock
