"""The table [units]: the physical scale of a run. The fields are in lattice units with or without it."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PositiveFloat, model_validator

from hpclat.options.base import Options
from hpclat.options.dimension import HBAR_C, Dimension, Scale
from hpclat.plan.records import traced

DEFAULT_COUPLING = 1.0
"""The g of a job whose background gives the scale, and that has no table [units]."""
SAME_LENGTH = 1e-5
"""Two sizes of a box agree if their ratio is so near to 1. Files of other codes round them."""


class UnitsOptions(Options):
    """The coupling and the size of the box, with which keys and plots can be in fm and GeV."""

    g: PositiveFloat
    """The coupling. Energy densities go as 1 / g^2."""
    g2mu_gev: Annotated[PositiveFloat | None, Dimension("GeV", lattice_units=False)] = None
    """The nuclei's g^2 mu in GeV. Of this, `box_fm` and `background.g2mu`, two fix the third."""
    box_fm: Annotated[PositiveFloat | None, Dimension("fm", lattice_units=False)] = None
    """The side of the box along x, in fm."""

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if self.g2mu_gev is None and self.box_fm is None:
            raise ValueError("needs a scale: add box_fm, or g2mu_gev")
        return self

    def spacing(self, sites: int, g2mu: float | None) -> float:
        """The lattice spacing in fm, for `sites` along x and the background's g^2 mu, if it has one."""
        if self.box_fm is not None:
            return self.box_fm / sites
        if g2mu is None or self.g2mu_gev is None:
            raise ValueError("[units] needs box_fm, as there is no background.g2mu to compare g2mu_gev with")
        return g2mu * HBAR_C / self.g2mu_gev

    def lattice_g2mu(self, sites: int, given: float | None) -> float | None:
        """g^2 mu in lattice units, if this table fixes it or it is `given`. Both must agree."""
        spacing = self.spacing(sites, given)
        if self.g2mu_gev is None:
            return given
        implied = self.g2mu_gev * spacing / HBAR_C
        if given is not None and not math.isclose(given, implied, rel_tol=1e-3):
            raise ValueError(
                f"background.g2mu = {given:g}, but units.g2mu_gev and units.box_fm give {implied:.6g} on "
                f"{sites} sites. Remove one of the three"
            )
        return implied if given is None else given


def _known(record: Mapping[str, Any]) -> tuple[UnitsOptions | None, float | None]:
    """The units and g^2 mu of a job's record, or else those of the state file that it starts from."""
    origin = record.get("origin") or {}
    units = record.get("units") or origin.get("units")
    g2mu = (traced(record).get("background") or {}).get("g2mu") or origin.get("g2mu")
    return UnitsOptions(**units) if units else None, g2mu


def scale_of(record: Mapping[str, Any]) -> Scale | None:
    """None for a job that has no physical scale."""
    units, g2mu = _known(record)
    return None if units is None else Scale(units.spacing(record["lattice"]["shape"][0], g2mu), units.g)


def charge_density(record: Mapping[str, Any]) -> float | None:
    """g^2 mu in lattice units, if the job or its origin says."""
    units, g2mu = _known(record)
    return g2mu if units is None else units.lattice_g2mu(record["lattice"]["shape"][0], g2mu)
