"""The growth rates of the modes, Lyapunov exponents, and how much of the energy depends on z."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.physics.instabilities.waves import turns
from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import fit_window, whole_run, within
from hpclat.results.ensemble import Arrays, before_averaging
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import jackknife
from hpclat.results.units import charge_density

BLOCKS = 6
FEWEST_POINTS = 3


@dataclass(frozen=True)
class Fit:
    """The line `intercept + slope * x` from `start` to `end`. All is NaN if there were too few points."""

    slope: float = math.nan
    error: float = math.nan
    intercept: float = math.nan
    start: float = math.nan
    end: float = math.nan


def _slope(points: NDArray[Any]) -> float:
    x, y = points - points.mean(axis=1, keepdims=True)
    return float(x @ y / (x @ x))


def fit_line(x: ArrayLike, y: ArrayLike) -> Fit:
    """A straight line by least squares through the finite points.

    Residuals of a smooth curve are far from independent, so the textbook error is much too small. The error
    is therefore that of the mean of the slopes in six successive blocks, where this is the larger.
    """
    points = np.array([x, y], float)
    points = points[:, np.isfinite(points).all(axis=0)]
    if len(np.unique(points[0])) < FEWEST_POINTS:
        return Fit()
    slope = _slope(points)
    intercepts = points[1] - slope * points[0]
    edges = np.unique(np.linspace(0, points.shape[1] - 1, BLOCKS + 1).round().astype(int))
    slopes = [_slope(points[:, first : last + 1]) for first, last in pairwise(edges)]
    textbook = np.var(intercepts) / np.var(points[0]) / (len(intercepts) - 2)
    error = math.sqrt(max(textbook, np.var(slopes, ddof=1) / len(slopes)))
    return Fit(slope, error, float(intercepts.mean()), float(points[0, 0]), float(points[0, -1]))


def fit_lines(x: NDArray[Any], members: NDArray[Any]) -> list[Fit]:
    """A line for each column of the mean of (members, x, columns). Several members give jackknife errors."""

    def lines(values: NDArray[Any]) -> list[Fit]:
        return [fit_line(x, column) for column in values.T]

    fits = lines(members.mean(axis=0))
    if len(members) == 1:
        return fits
    _, errors = jackknife(members, lambda mean: [fit.slope for fit in lines(mean)])
    return [replace(fit, error=error) for fit, error in zip(fits, errors.tolist(), strict=True)]


MODE = Quantity("mode", "", ("mode",))
KZ = Quantity("wave number $k_z$", "1/a", ("mode",))
NU = Quantity(r"wave number $\nu$", "", ("mode",))
FEWEST_E_FOLDS = 3
"""Over less growth than this, the modes have not turned into the fastest directions."""


class Clock(NamedTuple):
    """What the logarithm of an unstable mode is linear in: its name, its meaning, and that of the slope."""

    name: str
    quantity: Quantity
    rate: Quantity


def wave_numbers(job: Mapping[str, Any]) -> NDArray[np.float64] | None:
    """|k_z| of each mode, if they started as rapidity waves, or as plane waves that differ in it."""
    start, side = traced(job).get("fluctuations") or {}, job["lattice"]["shape"][2]
    if start.get("kind") == "rapidity":
        a_eta = job["evolution"]["a_eta"]
        return 2 * np.pi / side * np.array([turns(nu, side, a_eta) for nu in start["nu"]])
    waves = start.get("waves")
    if not waves:
        return None
    numbers = np.array([wave["momentum"][2] for wave in waves]) % side
    return 2 * np.pi * np.minimum(numbers, side - numbers) / side if np.ptp(numbers) else None


def mode_labels(series: Series) -> tuple[NDArray[Any], Quantity]:
    """What tells the modes apart. Orthogonalisation mixes them, and leaves only their order."""
    mixed = any(each.get("kind") == "lyapunov" for each in series.job.get("operations", ()))
    kz = None if mixed else wave_numbers(series.job)
    if kz is None:
        return np.arange(series["log_scale"].shape[1]), MODE
    return (kz / series.job["evolution"]["a_eta"], NU) if series.expands else (kz, KZ)


def clock_of(series: Series) -> tuple[NDArray[Any], Clock]:
    """Its reading at each row. Expansion dilutes the fields that drive a mode, which slows the clock."""
    if not series.expands:
        label = r"Lyapunov exponent $\lambda$" if series.kind == "lyapunov" else r"growth rate $\gamma$"
        time, rate = series.quantity("time"), Quantity(label, "1/a", ("mode",))
        if series.time[-1] < series.time[0]:  # What grows as the run goes on has a positive rate.
            return -series.time, Clock("-t", Quantity("reversed time $-t$", time.unit), rate)
        return series.time, Clock("t", time, rate)
    if g2mu := charge_density(series.job):
        root = r"$\sqrt{g^2 \mu \tau}$"
        clock = Clock(
            "sqrt(g^2 mu tau)", Quantity(root), Quantity(rf"slope $\Gamma$ in {root}", "", ("mode",))
        )
    else:
        root = r"$\sqrt{\tau}$"
        clock = Clock(
            "sqrt(tau)", Quantity(root, "a^(1/2)"), Quantity(f"slope in {root}", "a^(-1/2)", ("mode",))
        )
    return np.sqrt((g2mu or 1) * np.abs(series.time)), clock


def log_amplitudes(series: Series) -> NDArray[np.float64]:
    """As (members, rows, modes), with any rescaling undone: ln sqrt(electric + magnetic) for the observable
    "modes", and the sum of the logarithms for the operation "lyapunov". NaN where a mode is off or vanishes.

    In the expanding box the norms are taken per unit of rapidity, that is times tau. Those of a free wave
    then tend to a constant, so that dilution does not count as a negative rate.
    """
    if series.kind == "lyapunov":
        return series.members("log_scale")
    norm = series.members("electric") + series.members("magnetic")
    if series.expands:
        norm = norm * series.time[:, None]
    return np.log(np.where(norm > 0, norm, np.nan)) / 2 + series.members("log_scale")


def _fitted_rows(series: Series) -> NDArray[np.bool_]:
    """From `fit_from` to `fit_until`, and by default the later half of those with fluctuations."""
    time, start = series.time, series.options.get("fit_from")
    rows = np.isfinite(log_amplitudes(series).mean(axis=0)).any(axis=1)
    rows &= within(time, start, series.options.get("fit_until"))
    if start is None and rows.any():
        first, last = time[rows][[0, -1]]
        rows &= within(time, *sorted([(first + last) / 2, last]))
    return rows


def growth_rates(series: Series) -> list[Fit]:
    """For each mode, the slope of its logarithm against the clock. Squared norms grow twice as fast."""
    rows = _fitted_rows(series)
    return fit_lines(clock_of(series)[0][rows], log_amplitudes(series)[:, rows])


@before_averaging("modes", "kz_spectrum")
def on_one_scale(members: Arrays) -> Arrays:
    """Each run has divided its modes by its own factor. Norms can be averaged only over a common one."""
    if "log_scale" not in members:
        return {}
    factors = np.exp(2 * (members["log_scale"] - members["log_scale"].mean(axis=0)))
    names = members.keys() & {"electric", "magnetic", "energy", "fluctuations"}
    return {name: (members[name].T * factors.T).T for name in names}


@fit("modes")
def complex_norms(run: Run, series: Series) -> Findings:
    start, side = traced(run.job).get("fluctuations") or {}, run.job["lattice"]["shape"][2]
    numbers = [wave["momentum"] for wave in start.get("waves", ())]
    if start.get("kind") == "rapidity":
        numbers = [[turns(nu, side, run.job["evolution"]["a_eta"])] for nu in start["nu"]]
    if bloch := [mode for mode, each in enumerate(numbers) if any(n % 1 for n in each)]:
        yield Finding(
            f"the modes {bloch} do not fit the box, so they are exp(i theta) and not cos(theta). "
            "Their norms are twice those of a real wave of the same amplitude"
        )


@fit("modes", "lyapunov")
def rates(run: Run, series: Series) -> Findings:
    fits, rows, (readings, clock) = growth_rates(series), _fitted_rows(series), clock_of(series)
    rate = Fitted(clock.rate, [fit.slope for fit in fits], [fit.error for fit in fits])
    if not np.isfinite(rate.value).any():
        yield Finding("too few rows with fluctuations to fit a rate")
        yield Finding(rate=rate)
        return
    start, end = (Fitted(clock.quantity, each) for each in readings[rows][[0, -1]])
    what = "Lyapunov exponents" if series.kind == "lyapunov" else "growth rates of the amplitude"
    yield Finding(f"{what}, fitted against {clock.name} from {{0}} to {{1}}:", fit_from=start, fit_until=end)
    values, meaning = mode_labels(series)
    name = {KZ: "k_z", NU: "nu"}.get(meaning)
    wave = f", {name} = {{1:.4f}}" if name else ""
    lines = [
        f"  mode {mode}{wave}: " + ("{0:.7g}" if math.isfinite(fit.slope) else "too few rows to fit")
        for mode, fit in enumerate(fits)
    ]
    yield Finding(lines, rate=rate, **({name: Fitted(meaning, values)} if name else {}))

    yield from fit_window(run, series, series.time[rows])
    usable = np.isfinite(log_amplitudes(series)[:, rows]).all(axis=(0, 1))
    if broken := np.flatnonzero(~usable & np.isfinite(rate.value)).tolist():
        yield FitWarning(
            f"the modes {broken} vanish or overflow in part of the window, which their fits skip"
        )
    if rows.sum() <= BLOCKS and not run.members:
        yield FitWarning(f"{rows.sum()} measurements are too few to estimate an error; lower `every`")
    e_folds = np.nanmax(np.abs(rate.value)) * np.ptp(readings[rows])
    if series.kind == "lyapunov" and e_folds < FEWEST_E_FOLDS:
        yield FitWarning(f"the fit spans only {e_folds:.2g} e-folds, so the exponents have not converged")


@fit("kz_spectrum")
def inhomogeneous_share(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series, first=False)
    label = "share of the electric energy with k_z other than 0"
    share = series.estimate(lambda energy: energy[-1, 1:].sum() / (energy[-1].sum() or 1.0), "background")
    yield Finding(f"{label}, at last: {{0:.3g}}", inhomogeneous_share=Fitted(Quantity(label), *share))


LARGEST_DRIFT = 1e-3


@fit("inner_product")
def conservation(run: Run, series: Series) -> Findings:
    products = series["inner_product"].reshape(len(series.time), -1)
    products = products[np.isfinite(products).all(axis=1)]
    if (
        products[:1].any()
        and (drift := abs(products - products[0]).max() / abs(products[0]).max()) > LARGEST_DRIFT
    ):
        yield FitWarning(
            f"the inner product changes by {drift:.2g} of its size. The modes were mixed or damped, "
            "their growth has left only rounding, or an earlier release recorded them as rescaled"
        )
