"""Fluctuations that are single plane waves, or Gaussian random waves such as those of the vacuum."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt

from halo.grid import Grid
from hpclat.errors import InputError
from hpclat.options.base import Options
from hpclat.options.dimension import ENERGY
from hpclat.plan.initial import Divisible
from hpclat.plan.kinds import Footprint, drawing_waves
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting, require_wave_below
from hpclat.state.facts import STATIC
from hpclat.state.fields import bloch
from hpclat.state.fields.momenta import Momenta, Reals, Waves
from hpclat.state.modes import overlap
from hpclat.state.sets import Sets
from hpclat.state.solvers.coulomb import fix_coulomb
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State

NOTHING = 1e-5
"""A vector or a wave that shrinks by this factor has been projected away, but for rounding."""


class PlaneWave(Options):
    """One wave, with the phase theta = k . (x + i/2) + phase on the link from x along i."""

    momentum: tuple[float, float, float]
    """Three numbers n, for k_i = 2 pi n_i over the side. A fraction makes a Bloch mode, exp(i theta)."""
    polarisation: Literal[1, 2] | tuple[float, float, float] = 1
    """1 is along z x p, or x if p is along z. 2 is along p x 1. Of a vector, the part across p is taken."""
    colour: PositiveInt = 1
    """The generator, from 1 to N^2 - 1 in the order of Pauli and Gell-Mann."""
    form: Literal["electric", "potential", "travelling"] = "electric"
    """Only e = cos(theta), only a = cos(theta), or a = cos(theta) and e = |p| sin(theta)."""
    amplitude: PositiveFloat = 1.0
    """A factor on the whole wave."""
    phase: float = 0.0
    """In radians."""

    def half_angles(self, shape: Sequence[int]) -> list[float]:
        """k_i / 2. A multiple of the side is exactly 0."""
        return [math.pi * (math.fmod(n, side) / side) for n, side in zip(self.momentum, shape, strict=True)]

    def lattice_momentum(self, shape: Sequence[int]) -> NDArray[np.float64]:
        return np.array([2 * math.sin(half) for half in self.half_angles(shape)])

    def direction(self, shape: Sequence[int]) -> NDArray[np.float64] | None:
        """The unit vector of the polarisation, or None if it has no part across the momentum."""
        p = self.lattice_momentum(shape)
        along = p / (math.hypot(*p) or 1.0)
        if isinstance(self.polarisation, tuple):
            given = np.array(self.polarisation) / (math.hypot(*self.polarisation) or 1.0)
            vector = given - along * math.fsum(along * given)
            return vector / math.hypot(*vector) if math.hypot(*vector) > NOTHING else None
        first = np.array([-p[1], p[0], 0.0]) / math.hypot(*p[:2]) if p[:2].any() else np.array([1.0, 0, 0])
        return first if self.polarisation == 1 else np.cross(along if p.any() else [0, 0, 1.0], first)

    @property
    def fraction(self) -> list[float]:
        """The part of the momentum that does not fit the box."""
        return [n - round(n) for n in self.momentum]

    def on_links(self, grid: Grid, i: int) -> NDArray[np.complex128]:
        """The periodic part of exp(i theta), on this rank's links along i."""
        return bloch.wave(
            grid, [round(n) for n in self.momentum], self.phase + self.half_angles(grid.shape)[i]
        )


@register
class PlaneWaves(Divisible):
    """Transverse plane waves, one to a mode, and then the linear Gauss law restored."""

    kind: Literal["plane_waves"] = "plane_waves"
    waves: tuple[PlaneWave, ...] = Field(min_length=1)
    """One table for each mode, as in [{momentum = [0, 0, 1]}, {momentum = [0, 0, 2], colour = 3}]."""
    fix_gauge: bool = False
    """First take the background to Coulomb gauge. In a rough gauge, the momentum of a wave means nothing."""

    @property
    def count(self) -> int:
        return len(self.waves)

    def twists(self, setting: Setting) -> list[list[float]] | None:
        twists = [[2 * math.pi * part for part in wave.fraction] for wave in self.waves]
        return twists if np.any(twists) else None

    def check(self, setting: Setting) -> None:
        dimension = setting.colours**2 - 1
        for mode, wave in enumerate(self.waves):
            if wave.colour > dimension:
                raise InputError(
                    f"the wave of mode {mode} has colour = {wave.colour}, and SU({setting.colours}) has the "
                    f"colours 1 to {dimension}"
                )
            if wave.direction(setting.shape) is None:
                raise InputError(
                    f"the wave of mode {mode} has a polarisation with no part across its momentum. "
                    "Choose another vector, or 1 or 2"
                )
            if wave.form == "travelling":
                setting.require_static('a plane wave of the form "travelling"')

    def make(self, state: State, seed: int, chosen: range) -> None:
        if self.fix_gauge:
            state.set_modes(0)
            fix_coulomb(state).require_convergence()
        self.make_room(state, chosen)
        for place, mode in enumerate(chosen):
            _write(state, place, self.waves[mode])
        restore_fluctuations(state)
        for place, mode in enumerate(chosen):
            if overlap(state, place, place) < (NOTHING * self.waves[mode].amplitude) ** 2:
                raise InputError(
                    f"the wave of mode {mode} vanishes: its nodes lie on the links, or Gauss's law removes "
                    "it. Choose another phase or polarisation"
                )


def _write(state: State, mode: int, wave: PlaneWave) -> None:
    lattice = state.lattice
    direction = wave.direction(lattice.shape)
    assert direction is not None
    frequency = math.hypot(*wave.lattice_momentum(lattice.shape))
    for i in range(3):
        vector = wave.amplitude * direction[i] * np.eye(lattice.group.dimension)[wave.colour - 1]
        values = wave.on_links(lattice.grid, i)[..., None]
        # A wave that fits the box is real, also among Bloch modes.
        cosine, sine = (values, -1j * values) if any(wave.fraction) else (values.real, values.imag)
        (state.e if wave.form == "electric" else state.a).write(cosine * vector, i, mode)
        if wave.form == "travelling":
            state.e.write(sine * (frequency * vector), i, mode)


@register
class GaussianFluctuations(Divisible):
    """Random transverse waves up to a cutoff, by default the vacuum's f = 1/2, with Gauss's law restored."""

    needs = (STATIC,)

    kind: Literal["gaussian"] = "gaussian"
    modes: PositiveInt = 1
    """The number of independent fluctuations."""
    occupancy: PositiveFloat = 0.5
    """f of each colour and polarisation. Fields carry a factor g, so the vacuum at a coupling g has g^2/2."""
    cutoff: Annotated[PositiveFloat | None, ENERGY] = None
    """Leave out momenta |p| above this. When absent, all of the lattice's are filled."""
    width: Annotated[PositiveFloat | None, ENERGY] = None
    """A smooth cutoff: multiply f by exp(-p^2 / (2 width^2))."""
    fix_gauge: bool = True
    """First take the background to Coulomb gauge. In a rough gauge, the momentum of a wave means nothing."""

    @property
    def count(self) -> int:
        return self.modes

    def sets(self) -> Sets:
        return Sets.sampled(self.modes)

    def occupation(self, px: Reals, py: Reals, pz: Reals) -> Reals:
        """f at these lattice momenta, p_i = 2 sin(k_i / 2)."""
        size = np.sqrt(px**2 + py**2 + pz**2)
        smooth = np.exp(-((size / (self.width or np.inf)) ** 2) / 2)
        return np.where(size <= (self.cutoff or np.inf), self.occupancy * smooth, 0.0)

    def check(self, setting: Setting) -> None:
        require_wave_below(self.cutoff, "fluctuations.cutoff", setting.shape)

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=drawing_waves(setting))

    def make(self, state: State, seed: int, chosen: range) -> None:
        state.set_modes(0)
        if self.fix_gauge:
            fix_coulomb(state).require_convergence()
        self.make_room(state, chosen)
        waves = Waves(Momenta(state.lattice.grid), self.occupation)
        for mode in range(len(chosen)):
            waves.draw(state.a, state.e, seed, "gaussian fluctuations", mode, chosen.start)
        restore_fluctuations(state)
