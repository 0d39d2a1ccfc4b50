"""The vacuum's modes on the glasma, whose sum is the one-loop correction."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt, PrivateAttr, field_validator

from halo.grid import Grid
from halo.split import Triple, cuts
from halo.world import alone
from hpclat.errors import InputError
from hpclat.physics.glasma.collision import Collision
from hpclat.physics.glasma_vacuum.free import NAME, VacuumSets
from hpclat.physics.glasma_vacuum.scattering import Complexes, Nuclei, balance_charges, lattice_nu, write_mode
from hpclat.plan.initial import Background, Divisible
from hpclat.plan.kinds import Footprint
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import DOUBLE_LINKS, EXPANDING, KNOWN_VACUUM, WILSON_LINES
from hpclat.state.fields.random import random_block
from hpclat.state.geometry import ORIGIN
from hpclat.state.sets import MOST_SHARES, Sets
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

    needs = (EXPANDING, DOUBLE_LINKS, WILSON_LINES, KNOWN_VACUUM)

    kind: Literal["glasma_vacuum"] = "glasma_vacuum"
    nu: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The wave numbers along the rapidity. Each stands for both of its signs."""
    samples: PositiveInt | Literal["all"] = 8
    """The number of random modes for each nu, best a multiple of N^2 - 1; or "all" for the complete set."""

    _sites: int | None = PrivateAttr(None)
    _colours: int = PrivateAttr(3)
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
        twin._sites, twin._colours = shape[0] * shape[1], colours**2 - 1
        twin._background = background or self._background
        return twin

    @property
    def size(self) -> int:
        """Of one set."""
        if self.samples != "all":
            return self.samples
        if self._sites is None:
            raise InputError(
                f'with samples = "all", {NAME} needs a lattice. Give it to a job or a Simulation'
            )
        return 2 * self._sites * self._colours

    @property
    def count(self) -> int:
        return self.size * len(self.nu)

    def sets(self) -> Sets:
        if self.samples == "all":
            return replace(Sets.summed(self.size, len(self.nu)), driven=True)
        shares = len(self._groups()) if len(self._groups()) > 1 else MOST_SHARES
        return replace(Sets.sampled(self.size, len(self.nu), shares), driven=True)

    def _groups(self) -> list[range]:
        """Samples that together span the colours. If there are several groups, each is a share."""
        count = min(self.size // self._colours, MOST_SHARES)
        return [range(*ends) for ends in pairwise(cuts(self.size, count))] if count else []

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
        # A free mode for each nu; and a2, e2 and an equal-time e2 for each counterterm, and for the tail.
        own = setting.link_reals + (5 + 9 * self.nus_among(setting.modes)) * setting.algebra_reals
        saved = 2 * (self.nus_among(setting.modes) + 1) * setting.algebra_reals * setting.second_order
        return Footprint(own, 15 * setting.algebra_reals, saved)

    def nus_among(self, modes: int) -> int:
        """The most to which so many consecutive modes belong. Each has a mode of the free vacuum."""
        return Sets.summed(self.size, len(self.nu)).most_shares(modes)

    def require_regular(self, time: float) -> None:
        if time < ORIGIN:
            raise InputError(
                f"{NAME} is singular at tau = 0. Switch it on a little later, with fluctuations.start_time"
            )

    def make(self, state: State, seed: int, chosen: range) -> None:
        self = self.placed(state.lattice.shape, state.lattice.colours, None)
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
            amplitudes = self._amplitudes(nuclei.basis.grid, seed, label, index)
            write_mode(state, mode, nu, *nuclei.scattered(amplitudes, reflection))
        balance_charges(state)
        restore_fluctuations(state)  # U_eta differs from 1 at order tau^2.
        VacuumSets.begin(state, self.nu, self.sets(), chosen)

    def _amplitudes(self, grid: Grid, seed: int, label: int, index: int) -> Complexes:
        """Those of X-. In the complete set each mode has one momentum, polarisation and colour.

        A sample has a random phase for each momentum and polarisation, times a colour vector. As that is real
        and the same at all momenta, the energy has no term linear in the background. That term is 0 on
        average, but would be most of the noise.
        """
        if self.samples == "all":
            x, y, _ = np.broadcast_arrays(*grid.coordinates())
            places = (x * grid.shape[1] + y)[..., None] * 2 * self._colours + np.arange(2 * self._colours)
            return (places == index).astype(complex).reshape(*grid.local_shape, 2, -1)
        stream = f"glasma vacuum {self.nu[label]!r}"
        turns = random_block(grid, seed, stream, 2, "uniform", index=index)
        return _PHASES[(4 * turns).astype(int)][..., None] * self._colour_vector(seed, stream, index)

    def _colour_vector(self, seed: int, stream: str, index: int) -> NDArray[np.float64]:
        """A random c with <c c^T> = 1.

        Hard modes of one colour give the background a mass, and so a noise that grows as 1/a. In a group the
        mean of c c^T is therefore exactly 1: its vectors are a tight frame, evenly spaced on a curve.
        """
        colours, point = self._colours, Grid((1, 1, 1), alone())
        group = next((each for each in self._groups() if index in each), None)
        first = group.start if group else index
        draws = random_block(point, seed, stream, colours, "uniform", direction=1, index=first).ravel()
        if group is None:
            return np.where(draws < 0.5, 1.0, -1.0)
        angles = math.pi * (draws[0] + (index - first) / len(group)) * np.arange(1 - colours, colours, 2)
        return np.array([math.cos(angle) + math.sin(angle) for angle in angles])
