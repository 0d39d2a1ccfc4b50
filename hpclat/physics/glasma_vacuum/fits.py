"""The results for each nu of the glasma's vacuum modes, and their integrals over a window in nu."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate

WORDS = {"energy_density": "energy density", "transverse_pressure": "P_T", "longitudinal_pressure": "P_L"}
GLUONS = "mode_multiplicity"
SMALL_NU = 1.0
"""Below it the renormalised terms keep a logarithm of the spacing that can be seen."""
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


def form_in(series: Series) -> str:
    """The best one that it has. Runs of older versions are only subtracted."""
    return "renormalised" if "renormalised_energy_density" in series.datasets else "subtracted"


def has_limit(name: str, least_nu: float) -> bool:
    """Whether a dataset converges with the spacing, from this nu on."""
    return name.startswith("renormalised") and least_nu >= SMALL_NU


def _mark(name: str, least_nu: float) -> str:
    return "" if has_limit(name, least_nu) else " (no limit as a -> 0)"


def integral_quantity(series: Series, name: str, window: tuple[float, float]) -> Quantity:
    own = series.quantity(name)
    label = "emitted $dN/dy$, divergent" if name == GLUONS else rf"$\int d\nu/2\pi$ {own.label}"
    divergent = name.startswith("renormalised") and not has_limit(name, window[0])
    return Quantity(label + ", divergent" * divergent, own.unit)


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


def _few_samples(run: Run) -> Findings:
    samples = traced(run.job)["fluctuations"].get("samples")
    colours = int("".join(filter(str.isdecimal, run.job["lattice"]["group"]))) ** 2 - 1
    if isinstance(samples, int) and samples < colours:
        yield Finding(f"with fewer than {colours} samples, their noise grows as 1/a")
    elif isinstance(samples, int) and samples < 4 * colours and not run.members:
        yield Finding(
            f"with fewer than {4 * colours} samples, these errors are "
            + ("only upper bounds" if samples < 2 * colours else "rough")
        )


def _window(series: Series) -> Findings:
    if not (stated := series.options.get("nu_window")):
        yield Finding(
            "the integral over all nu diverges; give --nu-window LOW HIGH for a part", tau=_last(series)
        )
    elif window_of(series) is None:
        yield FitWarning(
            f"there is no integral over nu from {stated[0]:g} to {stated[1]:g}: the window must rise, within "
            f"the measured nu from {series['nu'].min():g} to {series['nu'].max():g}"
        )
    else:
        times = replace(series.quantity("time"), dimensions=("integral_time",))
        yield Finding(integral_time=Fitted(times, series.time))


def _in_time(text: str, name: str, quantity: Quantity, values: Any, errors: Any) -> Findings:
    yield Finding(text, **{f"last_{name}": Fitted(quantity, values[-1], errors[-1])})
    yield Finding(**{name: Fitted(replace(quantity, dimensions=("integral_time",)), values, errors)})


def _integral(series: Series, name: str, word: str, window: tuple[float, float]) -> Findings:
    """Without a word it is only exported."""
    (low, high), (values, errors) = window, integral(series, name, window)
    text = f"{word}, integrated with dnu/(2 pi) over {low:g} < |nu| < {high:g}: {{0:.4g}}{_mark(name, low)}"
    quantity = integral_quantity(series, name, window)
    yield from _in_time(word and text, f"{name}_integral", quantity, values, errors)
    other = integral(series, name, window, logarithmic=False)[0][-1]
    if word and abs(other - values[-1]) > np.fmax(COARSE * abs(values[-1]), errors[-1]):
        yield FitWarning(
            f"the nu are too far apart for the integral of {word}: the trapezoid rule gives "
            f"{values[-1]:.3g} in ln nu, but {other:.3g} in nu"
        )


def _running(series: Series, window: tuple[float, float]) -> Findings:
    """The integrals less that of their tails from nu = 1 on, which no longer depend on the upper end."""
    nu, (low, high) = series["nu"], window
    weights, top = nu_weights(nu, low, high), int(np.argmin(np.where(nu >= high, nu, np.inf)))
    absorbed = nu[top] * math.log(high) / math.pi
    for each, word in WORDS.items():
        name, tail = f"renormalised_{each}", f"tail_{each}"
        values, errors = series.estimate(lambda own, far: own @ weights - absorbed * far[:, top], name, tail)
        errors = errors if series.ensemble else integral(series, name, window)[1]
        quantity = integral_quantity(series, name, window)
        yield from _in_time(
            f"{word}, with the tail from nu = 1 on absorbed: {{0:.4g}}{_mark(name, low)}",
            f"{name}_running",
            replace(quantity, label=f"{quantity.label}, less its tail"),
            values,
            errors,
        )
    yield Finding(
        f"that needs the tail to be reached: at nu = {nu[top]:g} it gives the energy density "
        f"{series['tail_energy_density'][-1, top]:.4g}"
    )


def _last(series: Series) -> Fitted:
    return Fitted(series.quantity("time"), series.time[-1])


def _for_each_nu(series: Series, words: Mapping[str, str]) -> Findings:
    """Datasets without a word are only exported."""
    last = {
        f"last_{name}": Fitted(series.quantity(name), *(each[-1] for each in by_nu(series, name)))
        for name in words
    }
    text = ", ".join(f"{word} {{{place}:.4g}}" for place, word in enumerate(words.values()) if word)
    yield Finding([f"nu = {nu:g}: {text}{_mark(next(iter(words)), nu)}" for nu in series["nu"]], **last)
    yield Finding(nu=Fitted(series.quantity("nu"), series["nu"]))
    yield from _window(series)
    for name, word in words.items():
        yield from _integral(series, name, word, window) if (window := window_of(series)) else ()


def _preamble(run: Run, series: Series, heading: str) -> Findings:
    if "nu" in series.axes:
        yield from whole_run(run, series, first=False)
        yield from _long_steps(run, series)
        yield Finding(f"{heading} at tau = {{0:.4g}} a:", tau=_last(series))
    elif series.options.get("nu_window"):
        yield FitWarning('nu_window has no effect, as no fluctuations "glasma_vacuum" were measured')


@fit("one_loop")
def corrections(run: Run, series: Series) -> Findings:
    form = form_in(series)
    yield from _preamble(run, series, f"{form} one-loop corrections, in 1/a^4,")
    if "nu" in series.axes:
        shown = {f"{form}_{name}": word for name, word in WORDS.items()}
        yield from _for_each_nu(
            series, shown | {name: shown.get(name, "") for name in (f"subtracted_{each}" for each in WORDS)}
        )
        if (window := window_of(series)) and "tail_energy_density" in series.datasets:
            yield from _running(series, window)
        yield from _few_samples(run) if form == "renormalised" else ()


@fit("gluons")
def emission(run: Run, series: Series) -> Findings:
    yield from _preamble(run, series, "2 pi dN/(dy dnu) in the modes, less the vacuum's,")
    if "nu" in series.axes:
        yield from _for_each_nu(series, {GLUONS: "gluons"})


@fit()
def formulas(run: Run, series: Series) -> Findings:
    if "nu" in series.axes and "subtracted_one_loop" in series.datasets:
        yield Finding("its one-loop terms lack the formula's own counterterm, and so may diverge as 1/a")
