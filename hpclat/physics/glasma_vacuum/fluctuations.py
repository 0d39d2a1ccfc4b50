"""The vacuum's modes on the glasma, whose sum is the one-loop correction."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, PrivateAttr, field_validator

from halo.grid import Grid
from halo.split import Triple
from halo.world import alone
from hpclat.errors import InputError
from hpclat.physics.glasma.collision import Collision
from hpclat.physics.glasma_vacuum.free import NAME, VacuumSets
from hpclat.physics.glasma_vacuum.scattering import Complexes, Nuclei, balance_charges, lattice_nu, write_mode
from hpclat.plan.kinds import Background, Divisible, Footprint
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import DOUBLE_LINKS, EXPANDING, WILSON_LINES
from hpclat.state.fields.random import random_block
from hpclat.state.geometry import ORIGIN
from hpclat.state.sets import Sets
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State

LATEST_START = 0.25
"""The modes are right to order (p tau)^2 / 4, and p^2 reaches 8."""
_PHASES = np.array([1, 1j, -1, -1j])


@register
class GlasmaVacuum(Divisible):
    """The modes that had positive frequency before the collision, as a set for each nu, on one eta site.

    Switch them on at a small tau, with `start_time`.
    """

    needs = (EXPANDING, DOUBLE_LINKS, WILSON_LINES)

    kind: Literal["glasma_vacuum"] = "glasma_vacuum"
    nu: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The wave numbers along the rapidity. Each stands for both of its signs."""
    samples: PositiveInt | Literal["all"] = 8
    """The number of random modes for each nu, or "all" for the complete set: 2 (N^2 - 1) for each site."""

    _complete: int | None = PrivateAttr(None)
    _background: Background | None = PrivateAttr(None)

    @field_validator("nu", mode="before")
    @classmethod
    def _one_or_many(cls, nu: Any) -> Any:
        return (nu,) if isinstance(nu, int | float) else nu

    @field_validator("nu")
    @classmethod
    def _distinct(cls, nu: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(nu)) < len(nu):
            raise ValueError("has a value twice, which would give the same modes twice")
        return nu

    def placed(self, shape: Triple, colours: int, background: Background | None) -> Self:
        twin = self.model_copy()
        twin._complete = 2 * shape[0] * shape[1] * (colours**2 - 1)
        twin._background = background or self._background
        return twin

    @property
    def size(self) -> int:
        """Of one set."""
        if self.samples != "all":
            return self.samples
        if self._complete is None:
            raise InputError(
                f'with samples = "all", {NAME} needs a lattice. Give it to a job or a Simulation'
            )
        return self._complete

    @property
    def count(self) -> int:
        return self.size * len(self.nu)

    def sets(self) -> Sets:
        return (Sets.summed if self.samples == "all" else Sets.sampled)(self.size, len(self.nu))

    def twists(self, setting: Setting) -> list[tuple[float, float, float]]:
        a_eta = setting.require_expansion(NAME)
        return [(0.0, 0.0, nu * a_eta) for nu in self.nu for _ in range(self.size)]

    def check(self, setting: Setting) -> None:
        a_eta = setting.require_expansion(NAME)
        if setting.shape[2] != 1:
            raise InputError(
                f"{NAME} takes any nu on one eta site, and needs no more. "
                f"Set lattice.shape = {[*setting.shape[:2], 1]}"
            )
        if max(self.nu) * a_eta > math.pi:
            raise InputError(
                f"fluctuations.nu = {max(self.nu):g} is beyond the lattice's largest, "
                f"pi / a_eta = {math.pi / a_eta:.6g}. Lower it, or lower a_eta"
            )

    def footprint(self, setting: Setting) -> Footprint:
        free = setting.link_reals + (2 + 6 * self.nus_among(setting.modes)) * setting.algebra_reals
        return Footprint(held=free, passing=15 * setting.algebra_reals)

    def nus_among(self, modes: int) -> int:
        """The most to which so many consecutive modes belong. Each has a mode of the free vacuum."""
        return Sets.summed(self.size, len(self.nu)).most_shares(modes)

    def require_regular(self, time: float) -> None:
        if time < ORIGIN:
            raise InputError(
                f"{NAME} is singular at tau = 0. Switch it on a little later, with fluctuations.start_time"
            )

    def make(self, state: State, seed: int, chosen: range) -> None:
        self.require_regular(state.time)
        if state.time > LATEST_START:
            state.lattice.warnings.give(
                "modes.start",
                f"{NAME} holds for small tau, and starts at {state.time:.4g}. Its error is of order "
                "tau^2 in lattice units: lower fluctuations.start_time",
            )
        a_eta = Setting.of(state).require_expansion(NAME)
        nuclei = Nuclei(state, self._background if isinstance(self._background, Collision) else None, seed)
        self.make_room(state, chosen)
        for mode, (label, index) in enumerate(divmod(each, self.size) for each in chosen):
            if mode == 0 or index == 0:
                nu = lattice_nu(self.nu[label], a_eta)
                reflection = nuclei.basis.reflection(nu)
            amplitudes = self._amplitudes(
                nuclei.basis.grid, state.lattice.group.dimension, seed, label, index
            )
            write_mode(state, mode, nu, *nuclei.scattered(amplitudes, reflection))
        balance_charges(state)
        restore_fluctuations(state)  # U_eta differs from 1 at order tau^2.
        VacuumSets.begin(state, self.nu, self.sets(), chosen)

    def _amplitudes(self, grid: Grid, colours: int, seed: int, label: int, index: int) -> Complexes:
        """Those of X-. In the complete set each mode has one momentum, polarisation and colour.

        A sample has a random phase for each momentum and polarisation, times a random sign for each colour.
        As its colour vector is real, it has no net charge, and its energy no term linear in the background.
        That term is 0 on average, but would be most of the noise.
        """
        if self.samples == "all":
            x, y, _ = np.broadcast_arrays(*grid.coordinates())
            places = (x * grid.shape[1] + y)[..., None] * 2 * colours + np.arange(2 * colours)
            return (places == index).astype(complex).reshape(*grid.local_shape, 2, colours)
        stream, point = f"glasma vacuum {self.nu[label]!r}", Grid((1, 1, 1), alone())
        turns = random_block(grid, seed, stream, 2, "uniform", index=index)
        coins = random_block(point, seed, stream, colours, "uniform", direction=1, index=index)
        return _PHASES[(4 * turns).astype(int)][..., None] * np.where(coins.ravel() < 0.5, 1, -1)
