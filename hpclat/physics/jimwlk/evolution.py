"""The table [background.jimwlk], and the evolution of one nucleus that it asks for."""

import functools
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hpclat.errors import InputError, Warnings
from hpclat.options.base import Options
from hpclat.options.dimension import ENERGY
from hpclat.physics.jimwlk.amplitude import dipole_amplitude
from hpclat.physics.jimwlk.langevin import Langevin, kernel
from hpclat.physics.jimwlk.saturation import (
    LARGEST_QS,
    LEAST_DIMENSION,
    anomalous_dimension,
    saturation_momentum,
)
from hpclat.state.fields.field import Field
from hpclat.state.fields.momenta import Reals
from hpclat.state.fields.random import random_block

Rapidity = Annotated[float, Key(ge=0, le=30)]

FLAVOURS, SHARPNESS = 3, 0.2
RUNNING = {"lambda_qcd": "0.04 GeV", "mu0": "0.28 GeV"}
"""These four numbers are IP-Glasma's."""
STAGES = 11
"""The number of rapidities at which the dipole amplitude is taken."""
LARGEST_ANGLE = 0.1
"""Of N_c ds sum K^2, a measure of a step's squared angle. The growth of Q_s errs by up to half of it."""


class Jimwlk(Options):
    """The evolution of both nuclei to smaller x."""

    rapidity: Rapidity | tuple[Rapidity, Rapidity]
    """Y = ln(x0 / x), by which each nucleus evolves. Two numbers are for A and B."""
    alpha_s: Annotated[float, Key(gt=0, le=1)] | Literal["running"]
    """A fixed coupling, or one that runs with the distance of the emitted gluon."""
    mass: Annotated[NonNegativeFloat, ENERGY] = 0.0
    """The mass m that screens the emission beyond the distance 1/m. Finite nuclei need one."""
    step: float | None = Key(default=None, ge=1e-6)
    """The largest step in s, which is alpha_s Y / pi^2 at a fixed coupling and Y / pi^2 at a running one.
    The defaults are 0.0005 and 0.002."""
    lambda_qcd: Annotated[PositiveFloat | None, ENERGY] = None
    """The Lambda of the running coupling, by default 0.04 GeV."""
    mu0: Annotated[PositiveFloat | None, ENERGY] = None
    """The scale below which that coupling freezes, by default 0.28 GeV."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, table: Any) -> Any:
        """They are filled in as text, which the job's scale turns into lattice units."""
        return RUNNING | table if isinstance(table, dict) and table.get("alpha_s") == "running" else table

    def check(self) -> None:
        if self.alpha_s != "running" and (self.lambda_qcd or self.mu0):
            raise InputError('background.jimwlk takes lambda_qcd and mu0 only with alpha_s = "running"')
        if self.alpha_s == "running" and not (self.lambda_qcd or math.inf) < (self.mu0 or 0):
            raise InputError("background.jimwlk.lambda_qcd must be below mu0, or the coupling has a pole")

    def coupling(self, distance: Reals, colours: int) -> Reals | float:
        """The alpha_s that goes into the kernel. A fixed one is a factor of s instead."""
        if self.lambda_qcd is None or self.mu0 is None:
            return 1.0
        frozen, free = (2 / SHARPNESS * np.log(scale / self.lambda_qcd) for scale in (self.mu0, 2 / distance))
        return 12 * np.pi / ((11 * colours - 2 * FLAVOURS) * SHARPNESS * np.logaddexp(frozen, free))

    def evolve(self, V: Field, seed: int, nucleus: str, weight: Reals | None) -> tuple[Reals, Reals]:
        """Evolve the lines of "a" or "b" in place. Collective.

        Returns some rapidities from first to last, and the dipole amplitude at each, with this `weight`.
        """
        plane = V.lattice
        rapidity = self.rapidity["ab".index(nucleus)] if isinstance(self.rapidity, tuple) else self.rapidity
        factor, default = (1.0, 0.002) if self.alpha_s == "running" else (self.alpha_s, 0.0005)
        s = factor * rapidity / math.pi**2
        steps = max(1, math.ceil(s / (self.step or default) * (1 - 1e-12)))
        K = kernel(plane.grid, self.mass, lambda distance: self.coupling(distance, plane.colours))
        if (angle := plane.colours * s / steps * float(plane.world.sum((K * K).sum()))) > LARGEST_ANGLE:
            plane.warnings.give(
                "jimwlk_step",
                f"the JIMWLK step is so large that the growth of Q_s may be off by {min(angle / 2, 1):.0%}. "
                f"Set background.jimwlk.step = {s / steps * 0.04 / angle:.1g}",
            )
        langevin, stages = Langevin(plane, K, s / steps), np.linspace(0, steps, STAGES).round().astype(int)
        amplitudes, stream = {0: dipole_amplitude(V, weight)}, f"JIMWLK of nucleus {nucleus.upper()}"
        noise = np.empty((2, *plane.grid.local_shape, count := plane.group.dimension))
        for step in range(1, steps + 1):
            draw = functools.partial(random_block, plane.grid, seed, stream, count, index=step)
            langevin.step(V, [draw(direction=i, out=noise[i]) for i in range(2)])
            if step in stages:
                amplitudes[step] = dipole_amplitude(V, weight)
        if rapidity:
            self._warn_of_limits(plane.warnings, amplitudes[0], amplitudes[steps], finite=weight is not None)
        return rapidity * stages / steps, np.array([amplitudes[step] for step in stages])

    def _warn_of_limits(self, warnings: Warnings, first: Reals, last: Reals, finite: bool) -> None:
        if saturation_momentum(last) > LARGEST_QS:
            warnings.give(
                "jimwlk_spacing",
                f"after JIMWLK, Q_s is above {LARGEST_QS:g} in lattice units, where the lattice slows its "
                "growth. Take a finer one",
            )
        # A coarse lattice lowers gamma too, so the evolution must have its part in that.
        if anomalous_dimension(last) < min(LEAST_DIMENSION, anomalous_dimension(first) - 0.03):
            warnings.give(
                "jimwlk_tail",
                "after JIMWLK, the nuclei's spectra fall so slowly that the glasma's energy, and less so its "
                "gluon number, grow with a power of the lattice cutoff. Compare two spacings",
            )
        if finite and not self.mass:
            warnings.give(
                "jimwlk_mass",
                "without background.jimwlk.mass, a finite nucleus grows tails that fill any box. "
                'Set a mass, such as "0.4 GeV"',
            )
