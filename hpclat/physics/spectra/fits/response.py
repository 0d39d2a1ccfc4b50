"""The spectral functions of the observable "response", and their quasiparticles."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat

from hpclat.errors import InputError
from hpclat.options.arguments import checked
from hpclat.physics.plasma.fits import theory_dimensions
from hpclat.physics.spectra.fits import hard_loop
from hpclat.physics.spectra.fits.frequencies import (
    FAINTEST_PEAK,
    TOO_SPARSE,
    SpectralFunction,
    continuous_time,
    highest_frequency,
    typical_frequencies,
)
from hpclat.plan.records import leapfrog_step
from hpclat.quantity import Quantity
from hpclat.results.coverage import gaps, shortfalls, within
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series, measured
from hpclat.results.scan import one_run

FEWEST_ROWS = 8
LARGEST_MASS = 1.0
"""In lattice units, of a plasma that the lattice still resolves."""
POLARISATIONS = {"transverse": FAINTEST_PEAK, "scalar": FAINTEST_PEAK, "longitudinal": 0.2}
"""Each with the least change of d rho / dt that shows its frequency. A longitudinal one may be noise."""
FREQUENCY = Quantity(r"frequency $\omega$", "1/a", ("momentum",))
DAMPING = Quantity(r"damping rate $\gamma$", "1/a", ("momentum",))
HARD_LOOPS = Quantity("frequency in hard-loop theory", "1/a", ("momentum",))


def mass_during(run: Run, times: NDArray[Any]) -> float | None:
    """The mass m in the middle of these times, from the converged rows that lie among them."""
    for _, series in measured([run], "occupation"):
        rows = within(series.time, times.min(), times.max()) & (series["converged"] == 1)
        if rows.any():
            order = np.argsort(series.time[rows])
            return float(np.interp(times.mean(), series.time[rows][order], series["mass"][rows][order]))
    return None


def available(run: Run, series: Series) -> Iterator[SpectralFunction]:
    """Those polarisations of a "response" that have enough rows, up to `fit_until` after the kick."""
    delay = abs(series["delay"])
    names = [each for each in POLARISATIONS if f"rho_dot_{each}" in series.datasets]
    # A run of version 1 has no scalar until it is resumed, and its other polarisations hold it until then.
    rows = within(delay, None, series.options.get("fit_until"))
    for name in names:
        rows &= np.isfinite(series[f"rho_dot_{name}"]).all(axis=(1, 2))
    for name in names if rows.sum() >= FEWEST_ROWS else ():
        values = series.members(f"rho_dot_{name}")[:, rows]
        # Repeats share a background, so within an ensemble they are not independent.
        samples = values.mean(axis=2) if run.members else np.moveaxis(values[0], 1, 0)
        rho = series[f"rho_{name}"][rows].mean(axis=1)
        typical = typical_frequencies(rho, samples.mean(axis=0), POLARISATIONS[name])
        dt, mass = leapfrog_step(run.job), mass_during(run, series.time[rows])
        yield SpectralFunction(name, delay[rows], series["momentum"], samples, dt, mass, typical)


def _is_mixed(series: Series, function: SpectralFunction) -> bool:
    apart = len(series.extended_sides) != 2 or any(name.endswith("_scalar") for name in series.datasets)
    return function.polarisation == "transverse" and not apart


def _mixed_rows(series: Series) -> Findings:
    """A resumed run of version 1 has the gluon and the scalar in one until the resume."""
    names = "rho_dot_transverse", "rho_dot_scalar"
    if not all(name in series.datasets for name in names):
        return
    transverse, scalar = (np.isfinite(series[name]).any(axis=(1, 2)) for name in names)
    if (mixed := transverse & ~scalar).any():
        yield FitWarning(
            f"up to time {series.time[mixed][-1]:.6g}, {names[0]} mixes the gluon with the scalar, "
            "and fits leave it out. Run again to have them apart"
        )


def _faults(series: Series, function: SpectralFunction) -> list[str]:
    faults = gaps(function.delay) + shortfalls(function.delay, None, series.options.get("fit_until"))
    if _is_mixed(series, function):
        faults.append("the transverse response mixes the gluon with the scalar. Run again to have them apart")
    return faults + ([function.late_start] if function.late_start else [])


def hard_loop_frequencies(series: Series, function: SpectralFunction, momenta: NDArray[Any]) -> Any:
    """None without a measured mass, or on a lattice for which there is no such theory."""
    dimensions, mass = theory_dimensions(series), function.mass
    if not (dimensions and mass) or _is_mixed(series, function):
        return None
    return np.array([hard_loop.frequency(function.polarisation, p, mass, dimensions) for p in momenta])


def spectral_function(
    source: str | os.PathLike[str], polarisation: str = "transverse", until: float | None = None
) -> SpectralFunction:
    """The response in a run's or an average's directory, up to `until` after the kick or else `fit_until`.

    Measurements that begin late, end early or have gaps give a `UserWarning`.

    Parameters
    ----------
    source, polarisation, until
        The polarisation is "transverse", "longitudinal" or, in 2+1 dimensions, "scalar".

    Returns
    -------
    SpectralFunction
        With `delay`, `momentum`, and the methods `rho(frequencies, shell)` and `peak(shell)`.

    Examples
    --------
    >>> kick = {"fluctuations": {"kind": "kick"}, "observables": [{"kind": "response", "every": 1}]}
    >>> outcome = hpclat.run(tables | kick, overwrite=True, quiet=True)
    >>> value, error = hpclat.spectral_function("runs/small").rho([0.5, 1.0], shell=0)
    """
    until = checked("spectral_function", "until", until, NonNegativeFloat | None)
    polarisation = checked("spectral_function", "polarisation", polarisation, str).strip().lower()
    run, notes = one_run(source)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    run = run.fitted(None, until or None)
    for _, series in measured([run], "response"):
        for function in available(run, series):
            if function.polarisation == polarisation:
                for fault in _faults(series, function):
                    warnings.warn(f"{run.path}: {fault}", stacklevel=2)
                return function
    raise InputError(
        f'{run.path} has fewer than {FEWEST_ROWS} rows of a {polarisation} "response". Check that the job '
        "kicks and measures it; the polarisations are transverse, longitudinal and, in 2+1 dimensions, scalar"
    )


def peaks(series: Series, function: SpectralFunction) -> Findings:
    found, lines = np.full((4, len(function.momentum)), np.nan), []
    theory = hard_loop_frequencies(series, function, function.momentum)
    for shell, p in enumerate(function.momentum):
        text = "no clear peak" if function.resolves(shell) else TOO_SPARSE
        if fit := function.peak(shell):
            (peak, error), text = fit, "omega = {0:.4f}  gamma = {1:.4f}"
            omega, slope = (
                continuous_time(peak.frequency, function.dt),
                np.cos(peak.frequency * function.dt / 2),
            )
            found[:, shell] = omega, slope * error.frequency, peak.damping, error.damping
        lines.append(f"  p = {p:.4f}  {text}" + ("" if theory is None else "  (hard loops: {2:.4f})"))
    numbers = {"frequency": Fitted(FREQUENCY, *found[:2]), "damping": Fitted(DAMPING, *found[2:])}
    numbers |= {} if theory is None else {"hard_loops": Fitted(HARD_LOOPS, theory)}
    yield Finding(lines, **{f"{name}_{function.polarisation}": each for name, each in numbers.items()})
    if sparse := [f"{p:.4g}" for shell, p in enumerate(function.momentum) if not function.resolves(shell)]:
        yield FitWarning(f"the {function.polarisation} response is aliased at p = {', '.join(sparse)}")
    if function.mass is None and function.typical is None:
        heavy = replace(function, mass=LARGEST_MASS)
        if any(function.resolves(k) and not heavy.resolves(k) for k in range(len(function.momentum))):
            yield FitWarning('the frequencies may be aliases. Measure more often, or add "occupation"')


OMEGA = Quantity(r"frequency $\omega$", "1/a", ("omega",))
RHO = Quantity(r"spectral function $\rho(\omega, p)$", "a^2", ("momentum", "omega"))


def _spectra(functions: list[SpectralFunction]) -> Finding:
    """rho(omega, p) for export, twice as dense as the window resolves. NaN where there is no transform."""
    first = functions[0]
    reach = 1.2 * first.momentum.max() + (first.mass or 0) + 40 / first.delay[-1]
    step = np.pi / (2 * first.delay[-1])
    omega = np.arange(step, min(reach, highest_frequency(first.delay)), step)
    numbers = {"omega": Fitted(OMEGA, omega)}
    for function in functions:
        found = np.full((2, len(function.momentum), len(omega)), np.nan)
        for shell in filter(function.resolves, range(len(function.momentum))):
            found[:, shell] = function.rho(omega, shell)
        numbers[f"spectral_{function.polarisation}"] = Fitted(RHO, *found)
    return Finding(**numbers)


@fit("response")
def quasiparticles(run: Run, series: Series) -> Findings:
    yield from _mixed_rows(series)
    if not (functions := list(available(run, series))):
        yield Finding(f"no fit yet: it needs {FEWEST_ROWS} rows after the kick")
    for function in functions:
        start, end = (Fitted(series.quantity("delay"), each) for each in function.delay[[0, -1]])
        window = "from {0} to {1}" if function.late_start else "up to {1}"
        mass = {"mass": Fitted(Quantity("mass $m$", "1/a"), function.mass)} if function.mass else {}
        text = f"{function.polarisation}, fitted {window} after the kick"
        text += "; omega is (2/dt) sin(frequency dt/2)" if function.dt else ""
        yield Finding(text + ("; m = {2:.4f}" if mass else ""), fit_from=start, fit_until=end, **mass)
        yield from peaks(series, function)
        yield from map(FitWarning, _faults(series, function))
    if functions and not functions[0].late_start:
        yield _spectra(functions)
