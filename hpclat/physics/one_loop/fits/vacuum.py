"""The renormalised corrections in the static box."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hpclat.plan.records import traced
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate

NAMES = {
    "energy_density": "energy density",
    "lagrangian": "Lagrangian",
    "transverse_pressure": "P_T",
    "longitudinal_pressure": "P_L",
}
SMALL_BOX = 4
"""In units of 1 / M."""


def vacuum_of(series: Series) -> Mapping[str, Any] | None:
    """The table of the fluctuations "vacuum", if the series has renormalised results from them."""
    table = traced(series.job).get("fluctuations") or {}
    table = table.get("of", table)
    return table if table.get("kind") == "vacuum" and "renormalised_lagrangian" in series.datasets else None


def in_time(series: Series, name: str) -> Estimate:
    """Of the one set. The errors are over the runs of an average, or else over the samples."""
    values = series[name][:, 0]
    return values, series.errors.get(name, np.full((len(values), 1), np.nan))[:, 0]


@fit("one_loop")
def renormalised(run: Run, series: Series) -> Findings:
    if (table := vacuum_of(series)) is None:
        return
    yield from whole_run(run, series, first=False)
    scale = table.get("scale") or table["mass"]
    yield Finding(f"renormalised corrections at last, in 1/a^4, for the MS-bar coupling at a mu = {scale:g}:")
    for name, word in ((f"renormalised_{name}", word) for name, word in NAMES.items()):
        last = Fitted(replace(series.quantity(name), dimensions=()), *(x[-1] for x in in_time(series, name)))
        yield Finding(f"{word} {{0:.4g}}", **{f"last_{name}": last})
    yield Finding(
        "only renormalised_* has a continuum limit; subtracted_* grows as ln a, and the rest faster"
    )
    side = min(run.job["lattice"]["shape"])
    began = series.time[np.isfinite(series["renormalised_lagrangian"][:, 0])][0]
    elapsed = abs(series.time[-1] - began)
    if side < max(SMALL_BOX / table["mass"], 2 * elapsed * (1 - 1e-3)):
        yield FitWarning(
            f"the results depend on the box, whose side {side} is below {SMALL_BOX} / mass = "
            f"{SMALL_BOX / table['mass']:.3g} or twice the time, {2 * elapsed:.3g}. Raise fluctuations.twists"
        )
