"""Nuclei of the McLerran-Venugopalan model."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from halo.fft import full_transform
from halo.grid import Grid
from halo.world import alone
from hpclat.errors import InputError
from hpclat.options.dimension import ENERGY
from hpclat.physics.glasma.collision import Collision, warn_if_rough
from hpclat.physics.glasma.kernels import add_sheet
from hpclat.physics.glasma.sheets import propagator, stack_sheets
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting, require_wave_below
from hpclat.plan.units import charge_density
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Reals
from hpclat.state.fields.random import random_block

MISSING_CHARGE = "background.g2mu is missing. Add it, or give g2mu_gev and box_fm under [units]"


@register
class McLerranVenugopalan(Collision):
    """The glasma of two nuclei that are sheets of Gaussian colour charge. It needs the Bjorken geometry."""

    kind: Literal["mv"] = "mv"
    g2mu: Annotated[PositiveFloat | None, ENERGY] = None
    """The charge density g^2 mu. It may be left to the table [units]."""
    mass: Annotated[NonNegativeFloat, ENERGY] = 0.0
    """The infrared mass m in the potential rho / (k^2 + m^2). The zero mode is always left out."""
    cutoff: Annotated[PositiveFloat | None, ENERGY] = None
    """The ultraviolet cutoff: leave out lattice momenta above this. When absent, all are kept."""
    sheets: PositiveInt = 1
    """The number of independent sheets in each nucleus, which share its charge."""
    nested: bool = False
    """Draw the charges by wave number, not by site. A seed then has the same long waves at any spacing."""

    def with_units(self, record: Mapping[str, Any]) -> Self:
        if (g2mu := charge_density(record)) is None:
            raise ValueError(MISSING_CHARGE)
        return self.model_copy(update={"g2mu": g2mu})

    def check(self, setting: Setting) -> None:
        super().check(setting)
        require_wave_below(self.cutoff, "background.cutoff", setting.shape[:2])

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        if self.g2mu is None:
            raise InputError(MISSING_CHARGE)
        warn_if_rough(plane, self.g2mu)
        momenta = Momenta(plane.grid)
        response = momenta.tabulate(lambda px, py, pz: propagator(px * px + py * py, self.mass, self.cutoff))
        response *= self.g2mu / math.sqrt(self.sheets)
        stack = _stack_nested if self.nested else stack_sheets
        first, second = (stack(plane, momenta, response, self.sheets, seed, each) for each in "ab")
        return first, second


def _stack_nested(
    plane: Lattice, momenta: Momenta, response: Reals, sheets: int, seed: int, nucleus: str
) -> Field:
    """As `stack_sheets`, with the white noise of `_waves`. Collective."""
    phi, V = Field(plane, "algebra", directions=1), Field(plane, "group", directions=1)
    for sheet in range(sheets):
        noise = _waves(plane.grid, seed, f"waves of nucleus {nucleus}", plane.group.dimension, sheet)
        phi.write(momenta.backward(momenta.forward(noise) * response[:, None]))
        plane.launch(add_sheet, phi, V)
    return V


def _waves(grid: Grid, seed: int, stream: str, colours: int, sheet: int) -> Reals:
    """White noise on this rank's sites, with a Fourier amplitude that is tied to each wave number."""
    # The wave numbers 0, -1, 1, -2, ... take the places 0, 1, 2, 3, ... in the random streams.
    rows, columns = (
        np.minimum(2 * np.arange(side), 2 * (side - np.arange(side)) - 1)[own]
        for side, own in zip(grid.shape[:2], grid.block, strict=False)
    )
    line = Grid((grid.shape[1], 1, 1), alone())
    normals = [random_block(line, seed, stream, 2 * colours, direction=row, index=sheet) for row in rows]
    amplitudes = np.array([each[columns, 0] for each in normals]).view(complex)
    return full_transform(grid, amplitudes, inverse=True).real * math.sqrt(grid.volume)
