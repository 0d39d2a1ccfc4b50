"""The conservation of the energy and of the constraints, the pressures, and equipartition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.formats.origin import stored_warnings
from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import gaps, whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import STANDARD, Run, Series
from hpclat.results.statistics import Estimate

PARTS = {"electric": "energy/electric", "magnetic": "energy/magnetic"}
CONSTRAINTS = {
    "gauss/background": ("background", "Gauss metric"),
    "gauss/fluctuations": ("fluctuations", "Gauss metric"),
    "gauss/second_order": ("second order", "Gauss metric"),
    "links/distance": (None, "link distance from the group"),
}
DRIFT = Quantity("relative change of the energy")


def drifts(series: Series) -> NDArray[Any] | None:
    """H/H(0) - 1 as (members, rows), where H is conserved and not zero."""
    total = np.add(*map(series.members, PARTS.values()))
    return None if series.expands or not total[:, 0].all() else total / total[:, :1] - 1


@fit(STANDARD)
def stored(run: Run, series: Series) -> Findings:
    yield from map(FitWarning, stored_warnings(run.job.get("origin")).values())


@fit(STANDARD)
def conservation(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series)
    total, error = series.estimate(np.add, *PARTS.values())
    name = "tau x energy density" if series.expands else "energy density"
    unit = series.quantity(PARTS["electric"]).unit
    yield Finding(
        f"{name} [{unit}]: {{0}} at first, {{1}} at last",
        first_energy=Fitted(Quantity(f"first {name}", unit), total[0], error[0]),
        last_energy=Fitted(Quantity(f"last {name}", unit), total[-1], error[-1]),
    )
    largest = {} if (drift := drifts(series)) is None else {"drift": (DRIFT.label, np.abs(drift).max())}
    for key, (part, label) in CONSTRAINTS.items():
        if key in series.datasets and not np.isnan(series[key]).all():
            largest[key] = label + (f" of the {part}" if part else ""), np.nanmax(series.members(key))
    for key, (label, value) in largest.items():
        number = Fitted(Quantity(f"largest {label}"), value)
        yield Finding(f"largest {label}: {{0:.1e}}", **{f"largest_{key.replace('/', '_')}": number})


PRESSURES = {"P_T": "transverse_pressure", "P_L": "longitudinal_pressure"}


def over_energy(series: Series, name: str) -> Estimate:
    return series.estimate(lambda p, energy: p / np.where(energy > 0, energy, np.nan), name, "energy_density")


@fit("pressure")
def ratios(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series)
    for symbol, name in PRESSURES.items():
        ratio, error = over_energy(series, name)
        ends = {
            f"{end}_{name}_ratio": Fitted(Quantity(f"{end} ${symbol}/\\epsilon$"), ratio[row], error[row])
            for end, row in (("first", 0), ("last", -1))
        }
        yield Finding(f"{symbol} over the energy density: {{0:.4f}} at first, {{1:.4f}} at last", **ends)


@fit("pressure")
def equipartition(run: Run, series: Series) -> Findings:
    background = traced(run.job)["background"]
    if background.get("kind") != "thermal":
        return
    yield from map(FitWarning, gaps(series.time))
    colours = int("".join(filter(str.isdecimal, run.job["lattice"]["group"])))
    share = (colours**2 - 1) * background["temperature"]
    for name in ("electric", "magnetic"):
        label = f"mean {name} energy over (N^2 - 1) T"
        number = Fitted(Quantity(label), *series.estimate(lambda mean: mean.sum(axis=1).mean() / share, name))
        yield Finding(f"{label}: {{0:.4f}}", **{f"{name}_equipartition": number})
