"""The results for each nu of the glasma's vacuum modes, and their integrals over a window in nu."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate

CORRECTIONS = {
    "subtracted_energy_density": "energy density",
    "subtracted_transverse_pressure": "P_T",
    "subtracted_longitudinal_pressure": "P_L",
}
EMISSION = {"mode_multiplicity": "gluons"}
LARGEST_PHASE = {"leapfrog": 0.25, "fourth_order": 1.0}
"""For dt / tau times the larger of nu and 1, as the modes begin like tau^(i nu)."""
COARSE = 0.1
"""By this part two rules for the integral may differ."""


def nu_weights(
    nu: NDArray[np.float64], low: float, high: float, logarithmic: bool = True
) -> NDArray[np.float64]:
    """The w for which w . f(nu) is the integral of f dnu / (2 pi) over low < |nu| < high, for an even f.

    Between neighbouring nu, nu f is taken to be linear in ln nu, or else f in nu.
    The window must lie within them.
    """
    order = np.argsort(nu)
    places, ends = (np.log(each) if logarithmic else np.array(each) for each in (nu[order], (low, high)))
    nodes = np.unique(places.clip(*ends))
    weights = np.empty(len(nu))
    for index, unit in zip(order, np.eye(len(nu)), strict=True):
        values = np.interp(nodes, places, unit)
        weights[index] = np.diff(nodes) @ (values[1:] + values[:-1]) / 2
    return weights * (nu if logarithmic else 1.0) / math.pi


def by_nu(series: Series, name: str) -> Estimate:
    """(rows, nu). The errors are over the runs of an average, or else over the samples."""
    values = series[name]
    return values, series.errors.get(name, np.full(values.shape, np.nan))


def window_of(series: Series) -> tuple[float, float] | None:
    """The user's window, if the measured nu span it."""
    low, high = series.options.get("nu_window") or (np.nan, np.nan)
    return (low, high) if series["nu"].min() <= low < high <= series["nu"].max() else None


def integral(series: Series, name: str, window: tuple[float, float], logarithmic: bool = True) -> Estimate:
    """For each row. The nu of one run have independent samples, but share the collision."""
    weights = nu_weights(series["nu"], *window, logarithmic)
    if series.ensemble:
        return series.estimate(lambda values: values @ weights, name)
    values, errors = by_nu(series, name)
    return values @ weights, np.sqrt(errors**2 @ weights**2)


def integral_quantity(series: Series, name: str) -> Quantity:
    own = series.quantity(name)
    return Quantity(
        "emitted gluons $dN/dy$" if name in EMISSION else rf"$\int d\nu/2\pi$ {own.label}", own.unit
    )


def _long_steps(run: Run, series: Series) -> Findings:
    evolution = run.job["evolution"]
    start = max(traced(run.job)["fluctuations"].get("start_time") or 0, evolution.get("start_time") or 0)
    if run.job["fluctuations"]["kind"] != "glasma_vacuum" or not start:
        return
    phase = max(evolution["dt"] / start, evolution.get("dt_per_tau") or 0) * max(1, series["nu"].max())
    if phase > LARGEST_PHASE[evolution.get("integrator", "leapfrog")]:
        yield FitWarning(
            f"the first steps are long for the modes: max(nu, 1) dt / tau = {phase:.2g}. "
            "Lower evolution.dt and dt_per_tau, and see whether the results change"
        )


def _integrals(series: Series, names: Mapping[str, str]) -> Iterator[Finding | FitWarning]:
    if not (stated := series.options.get("nu_window")):
        yield Finding(
            "the integral over all nu diverges; give --nu-window LOW HIGH for a part", tau=_last(series)
        )
        return
    if (window := window_of(series)) is None:
        yield FitWarning(
            f"there is no integral over nu from {stated[0]:g} to {stated[1]:g}: the window must rise, within "
            f"the measured nu from {series['nu'].min():g} to {series['nu'].max():g}"
        )
        return
    yield Finding(
        integral_time=Fitted(replace(series.quantity("time"), dimensions=("integral_time",)), series.time)
    )
    for name, word in names.items():
        (values, errors), quantity = integral(series, name, window), integral_quantity(series, name)
        yield Finding(
            f"{word}, integrated with dnu/(2 pi) over {window[0]:g} < |nu| < {window[1]:g}: {{0:.4g}}",
            **{f"last_{name}_integral": Fitted(quantity, values[-1], errors[-1])},
        )
        history = Fitted(replace(quantity, dimensions=("integral_time",)), values, errors)
        yield Finding(**{f"{name}_integral": history})
        other = integral(series, name, window, logarithmic=False)[0][-1]
        if abs(other - values[-1]) > np.fmax(COARSE * abs(values[-1]), errors[-1]):
            yield FitWarning(
                f"the nu are too far apart for the integral of {word}: the trapezoid rule gives "
                f"{values[-1]:.3g} in ln nu, but {other:.3g} in nu"
            )


def _last(series: Series) -> Fitted:
    return Fitted(series.quantity("time"), series.time[-1])


def _findings(run: Run, series: Series, names: Mapping[str, str], heading: str) -> Findings:
    if "nu" not in series.axes:
        if series.options.get("nu_window"):
            yield FitWarning('nu_window has no effect, as no fluctuations "glasma_vacuum" were measured')
        return
    yield from whole_run(run, series, first=False)
    yield from _long_steps(run, series)
    yield Finding(f"{heading} at tau = {{0:.4g}} a, less the vacuum's:", tau=_last(series))
    last = {
        f"last_{name}": Fitted(series.quantity(name), *(each[-1] for each in by_nu(series, name)))
        for name in names
    }
    text = ", ".join(f"{word} {{{place}:.4g}}" for place, word in enumerate(names.values()))
    yield Finding([f"nu = {nu:g}: {text}" for nu in series["nu"]], **last)
    yield Finding(nu=Fitted(series.quantity("nu"), series["nu"]))
    yield from _integrals(series, names)


@fit("one_loop")
def corrections(run: Run, series: Series) -> Findings:
    yield from _findings(run, series, CORRECTIONS, "one-loop corrections, in 1/a^4,")


@fit("gluons")
def emission(run: Run, series: Series) -> Findings:
    yield from _findings(run, series, EMISSION, "2 pi dN/(dy dnu) in the modes")
