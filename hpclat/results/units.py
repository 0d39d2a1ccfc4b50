"""From lattice units to physical ones, in which runs are drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpclat.options.dimension import HBAR_C
from hpclat.plan.units import charge_density as charge_density
from hpclat.plan.units import scale_of
from hpclat.results.run import Conversions, Run


def physical_units(job: Mapping[str, Any]) -> Conversions:
    """Empty for a job that sets no physical scale."""
    if (scale := scale_of(job)) is None:
        return {}
    spacing = scale.spacing
    # The fields on the lattice carry a factor g.
    energy = HBAR_C / (spacing * scale.g**2)
    return {
        "a": (spacing, "fm/c"),
        "1/a": (HBAR_C / spacing, "GeV"),
        "1/a^2": ((HBAR_C / spacing) ** 2, "GeV^2"),
        "1/a^3": (HBAR_C**2 / spacing**3, "GeV^2/fm"),
        "1/a^4": (HBAR_C / spacing**4, "GeV/fm^3"),
        "a^2": ((spacing / HBAR_C) ** 2, "1/GeV^2"),
        "1/g^2": (1 / scale.g**2, ""),
        "a^2/g^2": ((spacing / (HBAR_C * scale.g)) ** 2, "1/GeV^2"),
        "1/(g^2 a)": (energy, "GeV"),
        "1/(g^2 a^3)": (energy / spacing**2, "GeV/fm^2"),
        "1/(g^2 a^4)": (energy / spacing**3, "GeV/fm^3"),
    }


def for_display(runs: Sequence[Run]) -> list[Run]:
    """In physical units if every job gives them, and else all in lattice units."""
    conversions = [physical_units(run.job) for run in runs]
    if not all(conversions):
        return list(runs)
    return [run.converted(each) for run, each in zip(runs, conversions, strict=True)]
