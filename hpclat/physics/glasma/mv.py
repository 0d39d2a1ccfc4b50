"""Nuclei of the McLerran-Venugopalan model."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from hpclat.errors import InputError
from hpclat.options.dimension import ENERGY
from hpclat.physics.glasma.collision import Collision, doubt_if_rough
from hpclat.physics.glasma.sheets import propagator, stack_sheets
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting, require_wave_below
from hpclat.plan.units import charge_density
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta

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
        doubt_if_rough(plane, self.g2mu)
        momenta = Momenta(plane.grid)
        response = momenta.tabulate(lambda px, py, pz: propagator(px * px + py * py, self.mass, self.cutoff))
        response *= self.g2mu / math.sqrt(self.sheets)
        first, second = (stack_sheets(plane, momenta, response, self.sheets, seed, each) for each in "ab")
        return first, second
