"""The diffusion rate of the Chern-Simons number, and how well it is known."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run, within
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import jackknife

MOST_INTERVALS = 48


def intervals_up_to(time: NDArray[Any], longest: float) -> NDArray[np.float64]:
    """Evenly spread multiples of the usual time between measurements, the last one near `longest`."""
    spacing = float(np.median(np.abs(np.diff(time))))
    count = int(longest / spacing * (1 + 1e-9))
    return spacing * np.unique(np.linspace(0, count, min(count, MOST_INTERVALS) + 1).round())[1:]


def mean_square_change(time: NDArray[Any], series: NDArray[Any], intervals: NDArray[Any]) -> NDArray[Any]:
    """Of series (members, rows), as (members, intervals), over all pairs of rows that are so far apart."""
    elapsed, means = np.abs(time - time[0]), np.full((len(series), len(intervals)), np.nan)
    slack = 1e-9 * elapsed[-1]
    for index, interval in enumerate(intervals):
        later = np.searchsorted(elapsed, elapsed + interval - slack).clip(max=len(time) - 1)
        if (paired := np.abs(elapsed[later] - elapsed - interval) <= slack).any():
            means[:, index] = np.square(series[:, later[paired]] - series[:, paired]).mean(axis=1)
    return means


def slope(x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    """That of the least-squares line, along the last axis of y."""
    centred = x - x.mean()
    return y @ centred / (centred @ centred)


NUMBERS = ("calibrated", "flowed", "chern_simons")
"""The measures of the Chern-Simons number, the best first."""
DOUBTFUL_RESIDUAL = 0.25
FEWEST_HOPS = 20


class Spread(NamedTuple):
    """The mean square change of the best measure, as (members, intervals), and which intervals are fitted."""

    name: str
    intervals: NDArray[Any]
    squares: NDArray[Any]
    fitted: NDArray[np.bool_]


def _unbroken(series: Series) -> slice:
    """The rows since the integral last began. It begins anew on a resume after steps that it has not seen."""
    if "integrated_steps" not in series.datasets:
        return np.s_[0:]
    starts = series.step - series.members("integrated_steps")
    earlier = np.abs(starts - starts[:, -1:]) > 0
    return np.s_[np.flatnonzero(earlier.any(axis=0)).max(initial=-1) + 1 :]


def spread_of(series: Series) -> Spread | None:
    """None unless the box is static and 3D, and the run is twice the longest interval of the fit."""
    name = next((each for each in NUMBERS if each in series.datasets), None)
    first, last = series.options.get("fit_from"), series.options.get("fit_until")
    first = first or (last / 3 if last else 2 * max(series.job["lattice"]["shape"]))
    last = last or 3 * first
    time = series.time[rows := _unbroken(series)]
    if name is None or series.expands or len(series.extended_sides) < 3 or np.ptp(time) < 2 * last:
        return None
    intervals = intervals_up_to(time, last)
    squares = mean_square_change(time, series.members(name)[:, rows], intervals)
    fitted = within(intervals, first, last) & np.isfinite(squares).all(axis=0)
    return Spread(name, intervals, squares, fitted) if fitted.sum() > 1 else None


@fit("topology")
def calibration(run: Run, series: Series) -> Findings:
    if "residual" not in series.datasets:
        return
    residuals = np.abs(series.members("residual"))
    if np.isnan(residuals).any():
        yield FitWarning("in some calibrations the flow reached no vacuum")
    largest = float(np.nan_to_num(residuals).max())
    label = "largest distance of a change between vacua from a whole number"
    yield Finding(f"{label}: {{0:.2g}}", largest_residual=Fitted(Quantity(label), largest))
    if largest > DOUBTFUL_RESIDUAL:
        yield FitWarning(f"two vacua miss a whole number by {largest:.2f}, so hops may be miscounted")


@fit("topology")
def diffusion_rate(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series)
    if (rows := _unbroken(series)).start:
        when = series.time[rows.start - 1]
        yield FitWarning(
            f"the Chern-Simons number begins anew after time {when:.6g}. Fits leave out all before"
        )
    if series.expands:
        return
    if len(series.extended_sides) < 3:
        yield Finding("no diffusion rate: below three dimensions there are no vacua to hop between")
        return
    if (spread := spread_of(series)) is None:
        yield Finding(
            "no diffusion rate: it needs a run twice as long as fit_until, and two intervals to fit"
        )
        return
    intervals, squares = spread.intervals[spread.fitted], spread.squares[:, spread.fitted]
    volume = math.prod(series.job["lattice"]["shape"])
    rate, error = jackknife(slope(intervals, squares) / volume)
    yield Finding(
        f"diffusion rate ({spread.name}, intervals {intervals[0]:.4g} to {intervals[-1]:.4g}): {{0:.3g}}",
        diffusion_rate=Fitted(Quantity(r"diffusion rate $\Gamma$", "1/a^4"), rate, error),
    )
    background = traced(run.job).get("background", {})
    if background.get("kind") == "thermal":
        scale = (background["temperature"] / (4 * math.pi)) ** 4
        scaled = Fitted(Quantity(r"$\Gamma/(\alpha T)^4$"), rate / scale, error / scale)
        yield Finding("diffusion rate over (alpha T)^4: {0:.3g}", scaled_diffusion_rate=scaled)
    else:
        yield FitWarning("the diffusion rate is a mean over the run. Out of equilibrium it may change")
    if spread.name == "chern_simons":
        yield FitWarning("without flow the rate includes a drift that is not topological. Set flow_time")
    elif (hops := rate * volume * np.ptp(series.time[rows]) * len(squares)) < FEWEST_HOPS:
        yield FitWarning(f"the diffusion rate rests on only about {max(hops, 0):.0f} hops")
    if len(squares) == 1:
        yield FitWarning("the diffusion rate of one run has no error. Average several seeds")
    elif (half := len(intervals) // 2) > 1:
        early, late = (slope(intervals[part], squares[:, part]) for part in (np.s_[:half], np.s_[half:]))
        bend, bend_error = jackknife(late - early)
        if abs(bend) > max(3 * bend_error, 0.1 * abs(rate) * volume):
            yield FitWarning("the mean square change is not yet linear in these intervals. Raise fit_from")
