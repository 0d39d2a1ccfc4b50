"""Whether some measurements give a fit what it needs, and the warnings if they do not."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.results.fits import Findings, FitWarning
from hpclat.results.run import Run, Series

ROUNDING = 1e-9
"""A time that is a whole number of steps may be missed by this part of itself."""
EVEN = 1.01
"""Intervals that differ by less than this factor count as equal."""
WIDENING = 1.5
"""The next interval may be this much longer than the last, as steps grow in the expanding box."""


def within(time: NDArray[Any], start: float | None, end: float | None) -> NDArray[np.bool_]:
    """Which times lie in a window, either end of which may be open."""
    slack = ROUNDING * np.abs(time)
    first, last = -math.inf if start is None else start, math.inf if end is None else end
    return (time >= first - slack) & (time <= last + slack)


def gaps(time: NDArray[Any], steps: NDArray[Any] | None = None) -> list[str]:
    """Where the time step varies, it is the `steps` that should be even.

    The first and the last interval may be short, as a run also measures where it begins and ends.
    """
    intervals = np.abs(np.diff(time if steps is None else steps))
    inner = intervals[1:-1] if len(intervals) > 2 else intervals[:-1]
    if not inner.size or intervals.max() <= EVEN * inner.min():
        return []
    widest, closest = int(np.argmax(intervals)), f"{inner.min():.6g}{'' if steps is None else ' steps'}"
    return [
        f"the measurements are uneven or have a gap: some are {closest} apart, and none lies "
        f"between {time[widest]:.6g} and {time[widest + 1]:.6g}"
    ]


def shortfalls(time: NDArray[Any], start: float | None, end: float | None) -> list[str]:
    """Each end of the window that the times miss by more than their interval there."""
    if len(time) < 2:
        return []
    first, second, before, last = np.sort(time)[[0, 1, -2, -1]]
    faults = []
    if start is not None and first - start > EVEN * (second - first):
        faults.append(f"the fit should begin at {start:.6g}, but its first measurement is at {first:.6g}")
    if end is not None and end - last > WIDENING * max(
        last - before, float(np.median(np.abs(np.diff(time))))
    ):
        faults.append(f"the fit should reach {end:.6g}, but its last measurement is at {last:.6g}")
    return faults


def whole_run(run: Run, series: Series, first: bool = True, last: bool = True) -> Findings:
    """Warn if the series lacks the first or last part of its run, as when a resume added or dropped it."""
    every = series.options.get("every") or run.job.get("output", {}).get("measure_every") or 1
    intervals = np.diff(series.step).tolist() or [every]
    if first and series.step[0] > max(every, intervals[0]):
        yield FitWarning(f"the measurements begin only at step {series.step[0]}, time {series.time[0]:.6g}")
    if last and run.standard.step.max(initial=0) - series.step[-1] > max(every, intervals[-1]):
        yield FitWarning(f"the measurements end at time {series.time[-1]:.6g}, before the run does")


def fit_window(run: Run, series: Series, time: NDArray[Any]) -> Findings:
    """Warn if these times are uneven, or fall short of `fit_from` and `fit_until`, or else of the run."""
    start, end = series.options.get("fit_from"), series.options.get("fit_until")
    steps = series.step[np.isin(series.time, time)] if series.expands else None
    yield from map(FitWarning, gaps(time, steps) + shortfalls(time, start, end))
    yield from whole_run(run, series, start is None, end is None)
