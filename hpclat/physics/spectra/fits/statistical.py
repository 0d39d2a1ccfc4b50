"""The statistical function F, its quasiparticles, and its ratio to the response."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.physics.spectra.fits import response
from hpclat.physics.spectra.fits.frequencies import SpectralFunction
from hpclat.plan.records import leapfrog_step, traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import gaps, shortfalls, within
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import Estimate, jackknife


def full_windows(delay: NDArray[Any], until: float | None) -> NDArray[np.intp]:
    """The rows, as (windows, delays), of those windows that have the most common delays up to `until`.

    A window begins where the delay is 0. The last one is usually cut short, and then left out.
    """
    starts = np.flatnonzero(delay == 0)
    windows = [np.arange(*ends) for ends in zip(starts, [*starts[1:], len(delay)], strict=False)]
    windows = [rows[within(abs(delay[rows]), None, until)] for rows in windows]

    def like(model: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        alike = (rows for rows in windows if len(rows) == len(model))
        return [rows for rows in alike if np.allclose(delay[rows], delay[model], rtol=1e-7, atol=0)]

    models = {len(rows): rows for rows in reversed(windows)}.values()
    return max((np.array(like(model)) for model in models), key=np.size, default=np.zeros((0, 0), np.intp))


def effective_temperature(F: NDArray[Any], rho_dot: NDArray[Any], offset: bool) -> NDArray[Any]:
    """For each column, F over rho_dot, both summed with the weight F. A constant is free if `offset`.

    Least squares would weigh with rho_dot, whose noise grows with the delay and would lower the ratio.
    """
    weight = F - F.mean(axis=0) if offset else F
    norm = np.sum(weight * rho_dot, axis=0)
    varies = np.sum(weight * weight, axis=0) > 1e-8 * np.sum(F * F, axis=0)
    return np.sum(weight * F, axis=0) / np.where(varies & (norm > 0), norm, np.nan)


EQUAL_TIME = Quantity("$F$ at equal times", "1/(g^2 a)", ("momentum",))
TEMPERATURE = Quantity(r"effective temperature $F/\dot\rho$", "1/(g^2 a)", ("momentum",))


@dataclass(frozen=True)
class Pair:
    """F and d rho / dt of one polarisation, as (samples, delay, momentum), at the same delays and shells.

    `charged` tells of a longitudinal kick that has kept its charge, whose static field F lacks. The samples
    are `joint` if they are an ensemble's runs. Otherwise they are one run's windows, and its repeats.
    """

    F: SpectralFunction
    rho_dot: SpectralFunction
    charged: bool
    joint: bool

    def estimate(self, function: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]) -> Estimate:
        """Of `function(F, rho_dot)`."""
        F, rho_dot = self.F.samples, self.rho_dot.samples
        if self.joint:
            return jackknife(F, function, rho_dot)
        value, of_F = jackknife(F, lambda mean: function(mean, rho_dot.mean(axis=0)))
        return value, np.hypot(of_F, jackknife(rho_dot, lambda mean: function(F.mean(axis=0), mean))[1])

    def temperature(self) -> Estimate:
        return self.estimate(lambda F, rho_dot: effective_temperature(F, rho_dot, self.charged))


def statistical_functions(run: Run, series: Series) -> Iterator[SpectralFunction]:
    """F of each polarisation, in the place of d rho / dt. The samples are runs, or else one run's windows."""
    rows = full_windows(series["delay"], series.options.get("fit_until"))
    if rows.shape[1] < response.FEWEST_ROWS:
        return
    delay, mass = abs(series["delay"][rows[0]]), response.mass_during(run, series.time[rows.ravel()])
    for name in (each for each in response.POLARISATIONS if f"F_{each}" in series.datasets):
        values = series.members(f"F_{name}")[:, rows]
        samples = values.mean(axis=1) if run.members else values[0]
        yield SpectralFunction(name, delay, series["momentum"], samples, leapfrog_step(run.job), mass)


def normalised(function: SpectralFunction) -> SpectralFunction:
    """Starting from 1, as the fit of a peak expects."""
    first = function.samples[:, 0].mean(axis=0)
    return replace(function, samples=function.samples / np.where(first > 0, first, np.inf))


def paired(run: Run, F: SpectralFunction) -> Pair | str | None:
    """F with the run's response, or why the two do not match. None if there is no such response."""
    found = (each for _, series in measured([run], "response") for each in response.available(run, series))
    if (rho := next((each for each in found if each.polarisation == F.polarisation), None)) is None:
        return None
    if rho.momentum.shape != F.momentum.shape or not np.allclose(rho.momentum, F.momentum):
        return "F and the response are on different shells, so they have no ratio. Give them the same momenta"
    own, other = np.nonzero(np.isclose(F.delay[:, None], rho.delay, rtol=1e-7, atol=1e-9))
    if len(own) < response.FEWEST_ROWS:
        return (
            "F and the response have too few delays in common for a ratio. Give them the same `every`, and "
            "let the kick fall on a measurement"
        )
    delay = F.delay[own]
    kick = traced(run.job).get("fluctuations") or {}
    return Pair(
        replace(F, delay=delay, samples=F.samples[:, own]),
        replace(rho, delay=delay, samples=rho.samples[:, other]),
        F.polarisation == "longitudinal" and kick.get("probe_charge", True),
        bool(run.members),
    )


def _sizes(run: Run, F: SpectralFunction) -> Findings:
    numbers, text = {"equal_time": Fitted(EQUAL_TIME, *jackknife(F.samples[:, 0]))}, "F(t', t') = {0:.4g}"
    if isinstance(pair := paired(run, F), str):
        yield FitWarning(pair)
    elif pair is not None:
        if pair.charged:
            yield FitWarning(
                "the longitudinal kick has kept its charge, so its ratio to F is approximate, and needs "
                "several oscillations. Set fluctuations.probe_charge = false for the exact one"
            )
        numbers["temperature"], text = (
            Fitted(TEMPERATURE, *pair.temperature()),
            text + "  F/rho_dot = {1:.4g}",
        )
    lines = [f"  p = {p:.4f}  {text}" for p in F.momentum]
    yield Finding(lines, **{f"{name}_{F.polarisation}": each for name, each in numbers.items()})


@fit("statistical")
def fluctuations(run: Run, series: Series) -> Findings:
    if not (functions := list(statistical_functions(run, series))):
        yield Finding(f"no fit yet: it needs {response.FEWEST_ROWS} measurements from some t' on")
        return
    if np.any(series["converged"] < 1):
        yield FitWarning("the gauge fixing did not converge at some t', so F is not quite in Coulomb gauge")
    until = series.options.get("fit_until")
    windows, delay = len(full_windows(series["delay"], until)), functions[0].delay
    yield from map(FitWarning, gaps(delay) + shortfalls(delay, None, until))
    for F in functions:
        yield Finding(
            f"{F.polarisation}, up to {delay[-1]:.6g} after t', in {windows} window{'s' * (windows > 1)}"
            + ("; omega is (2/dt) sin(frequency dt/2)" if F.dt else "")
        )
        yield from _sizes(run, F)
        yield from response.peaks(series, normalised(F))
