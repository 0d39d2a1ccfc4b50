"""The table [background.jimwlk], and the evolution of one nucleus that it asks for."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from hpclat.errors import InputError
from hpclat.options.base import Options
from hpclat.options.dimension import ENERGY
from hpclat.physics.jimwlk.amplitude import dipole_amplitude
from hpclat.physics.jimwlk.langevin import Langevin, kernel
from hpclat.physics.jimwlk.saturation import LARGEST_QS, saturation_momentum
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
        plane, name = V.lattice, f"nucleus {nucleus.upper()}"
        rapidity = self.rapidity["ab".index(nucleus)] if isinstance(self.rapidity, tuple) else self.rapidity
        factor, default = (1.0, 0.002) if self.alpha_s == "running" else (self.alpha_s, 0.0005)
        s = factor * rapidity / math.pi**2
        steps = max(1, math.ceil(s / (self.step or default) * (1 - 1e-12)))
        K = kernel(plane.grid, self.mass, lambda distance: self.coupling(distance, plane.colours))
        if (angle := plane.colours * s / steps * float(plane.world.sum((K * K).sum()))) > LARGEST_ANGLE:
            plane.warnings.give(
                "jimwlk_step",
                f"the JIMWLK step of {name} is so large that the growth of Q_s is off by about "
                f"{min(angle / 2, 1):.0%}. Set background.jimwlk.step = {s / steps * 0.04 / angle:.1g}",
            )
        langevin, stages = Langevin(plane, K, s / steps), np.linspace(0, steps, STAGES).round().astype(int)
        amplitudes = {0: dipole_amplitude(V, weight)}
        for step in range(1, steps + 1):
            noise = [
                random_block(
                    plane.grid, seed, f"JIMWLK of {name}", plane.group.dimension, direction=i, index=step
                )
                for i in range(2)
            ]
            langevin.step(V, noise)
            if step in stages:
                amplitudes[step] = dipole_amplitude(V, weight)
        if rapidity and (last := saturation_momentum(amplitudes[steps])) > LARGEST_QS:
            plane.warnings.give(
                "jimwlk_spacing",
                f"JIMWLK has taken Q_s of {name} to {last:.2g} in lattice units. Above {LARGEST_QS:g} the "
                "lattice slows its growth, so take a finer one",
            )
        return rapidity * stages / steps, np.array([amplitudes[step] for step in stages])
