"""Fluctuations that break boost invariance, each with one wave number along the rapidity."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from hpclat.errors import InputError
from hpclat.physics.glasma.collision import plane_grid
from hpclat.physics.instabilities.waves import turns
from hpclat.plan.initial import Divisible
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import EXPANDING
from hpclat.state.fields import bloch
from hpclat.state.fields.random import random_block
from hpclat.state.geometry import ORIGIN
from hpclat.state.sets import Sets
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State


@register
class RapidityFluctuations(Divisible):
    """For each nu a mode with a = 0 and e ~ exp(i nu eta), random across the beam, that obeys Gauss's law."""

    needs = (EXPANDING,)

    kind: Literal["rapidity"] = "rapidity"
    nu: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    """The wave numbers, one to a mode. Within 1% of a wave that fits the box, that real wave is taken. Any
    other gives a complex Bloch mode, so one eta site serves all."""
    epsilon: PositiveFloat = 1.0
    """The width of each component of the electric field in the local rest frame, before the projection."""

    @field_validator("nu", mode="before")
    @classmethod
    def _one_or_many(cls, nu: Any) -> Any:
        return (nu,) if isinstance(nu, int | float) else nu

    @property
    def count(self) -> int:
        return len(self.nu)

    def _turns(self, setting: Setting) -> list[float]:
        a_eta = setting.require_expansion(f'the fluctuation "{self.kind}"')
        return [turns(nu, setting.shape[2], a_eta) for nu in self.nu]

    def twists(self, setting: Setting) -> list[tuple[float, float, float]] | None:
        twists = [(0.0, 0.0, 2 * math.pi * (n - round(n))) for n in self._turns(setting)]
        return twists if np.any(twists) else None

    def sets(self) -> Sets:
        return Sets.summed(1, self.count)

    def require_regular(self, time: float) -> None:
        if time < ORIGIN:
            raise InputError(
                f'the fluctuation "{self.kind}" is singular at tau = 0. '
                "Switch it on later, with evolution.start_time or fluctuations.start_time"
            )

    def make(self, state: State, seed: int, chosen: range) -> None:
        """On a boost-invariant background the projection onto Gauss's law keeps each wave number."""
        setting = Setting.of(state)
        self.require_regular(state.time)
        grid, colours = state.lattice.grid, state.lattice.group.dimension
        plane = plane_grid(grid)
        widths = [
            self.epsilon / math.sqrt(weight) for weight in state.geometry.density_weights(state.time)[0]
        ]
        self.make_room(state, chosen)
        for mode, waves in enumerate(self._turns(setting)[chosen.start : chosen.stop]):
            wave = bloch.wave(grid, (0, 0, round(waves)))[0, 0, :, None]
            for i, width in enumerate(widths):
                noise = width * random_block(
                    plane, seed, "rapidity waves", 2 * colours, direction=i, index=chosen[mode]
                )
                for planes in state.e.slabs():
                    first, second = np.split(noise[planes], 2, axis=-1)
                    values = bloch.product(first - 1j * second, wave)
                    state.e.write(values.real if waves == round(waves) else values, i, mode, planes)
        restore_fluctuations(state)
