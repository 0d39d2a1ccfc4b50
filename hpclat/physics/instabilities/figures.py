"""The figures of growing modes: amplitudes, rates, Lyapunov exponents, and saturation in a nonlinear run."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from hpclat.physics.instabilities.fits import (
    KZ,
    MODE,
    clock_of,
    growth_rates,
    log_amplitudes,
    mode_labels,
    wave_numbers,
)
from hpclat.plan.records import NOT_PHYSICS, differences, traced
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import THEORY, curve, legend, literal, look, panels, points
from hpclat.results.figures.traces import (
    FEW,
    Strand,
    explain_runs,
    figure_of,
    label_axes,
    paint_family,
    place_of,
    qualify_errors,
    some_rows,
    spread,
)
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import jackknife

Found = Sequence[tuple[Run, Series]]


def magnetic_field(job: Mapping[str, Any]) -> float | None:
    """|b| of a constant chromomagnetic background."""
    background = traced(job)["background"]
    if background.get("kind") != "magnetic":
        return None
    nx, ny, _ = job["lattice"]["shape"]
    return abs(4 * math.pi * background["quanta"] / (nx * ny))


def _paint_amplitudes(runs: Sequence[Run], found: Found, axes: Axes) -> None:
    strands = []
    for run, series in found:
        (x, clock), (values, meaning) = clock_of(series), mode_labels(series)
        means, errors = jackknife(log_amplitudes(series))
        fits = growth_rates(series)
        # Where runs share the panel, a few modes of each are all that can be told apart.
        for mode in spread(len(values), FEW if len(found) > 1 else len(values)):
            strands.append(Strand(run, values[mode], x, means[:, mode], errors[:, mode]))
            fit = fits[mode]
            ends = np.array([fit.start, fit.end])
            axes.plot(ends, fit.intercept + fit.slope * ends, "k-", linewidth=0.5, zorder=3)
    paint_family(axes, strands, meaning, runs)
    label_axes(axes, clock.quantity, Quantity("ln amplitude, with the fits"))


def _paint_rates(runs: Sequence[Run], found: Found, axes: Axes) -> None:
    for run, series in found:
        fits, (values, meaning) = growth_rates(series), mode_labels(series)
        slopes, errors = [fit.slope for fit in fits], [fit.error for fit in fits]
        label = literal(run.name) if len(runs) > 1 else None
        points(axes, values, slopes, errors, place_of(run, runs), label=label)
    if meaning == MODE:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for b in filter(None, {magnetic_field(run.job) for run, _ in found} if meaning == KZ else ()):
        kz = np.append(np.linspace(0, math.sqrt(b), 200), max(values.max(), math.sqrt(b)))
        axes.plot(kz, np.sqrt(np.maximum(b - kz**2, 0)), label=r"$\sqrt{b - k_z^2}$", **THEORY)
    label_axes(axes, meaning, clock_of(series)[1].rate)
    qualify_errors(axes, [run for run, _ in found])
    legend(axes)


def _draw(runs: Sequence[Run], kind: str) -> Figure | None:
    """Runs share their panels if their modes are labelled alike and they have the same clock."""
    shared = defaultdict(list)
    for run, series in measured(runs, kind):
        if np.isfinite(log_amplitudes(series)).any():
            shared[mode_labels(series)[1], clock_of(series)[1]].append((run, series))
    paints = _paint_amplitudes, _paint_rates
    return figure_of([partial(paint, runs, found) for found in shared.values() for paint in paints])


@figure("growth", "modes")
def draw_growth(runs: Sequence[Run]) -> Figure | None:
    return _draw(runs, "modes")


@figure("lyapunov", "lyapunov")
def draw_exponents(runs: Sequence[Run]) -> Figure | None:
    return _draw(runs, "lyapunov")


FAINTEST = 1e-24
"""Below this part of the largest energy there is only rounding."""
_SPARE_THE_BACKGROUND = (*NOT_PHYSICS, "operations", "lattice.precision", "evolution.dt")


def _seed(run: Run) -> Mapping[str, Any] | None:
    return next((each for each in run.job.get("operations", ()) if each.get("kind") == "seed"), None)


def _is_twin(run: Run, other: Run) -> bool:
    same = sorted(run.seeds) == sorted(other.seeds) and not differences(
        run.job, other.job, _SPARE_THE_BACKGROUND
    )
    return same and _seed(other) is None


def linearized(run: Run, runs: Sequence[Run]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None:
    """The times, and the linearized electric energy of the seed of `run` at k_z other than 0, with its error.

    It comes from a run with the same physics and no seed, or else from the modes of `run`, which see the
    seeded background. Their energies are added, which is right for modes of different k_z.
    """
    seed = _seed(run)
    found = measured([*(other for other in runs if _is_twin(run, other)), run], "modes")
    if seed is None or not found:
        return None
    series = found[0][1]
    energies = series.members("electric") * np.exp(2 * series.members("log_scale")) * seed["amplitude"] ** 2
    kz = wave_numbers(run.job)
    chosen = [mode for mode in seed.get("modes") or range(energies.shape[2]) if kz is None or kz[mode]]
    return series.time, *jackknife(energies[..., chosen].sum(axis=2))


def _paint_histories(
    axes: Axes, found: Sequence[tuple[Run, Series]], runs: Sequence[Run], top: float
) -> None:
    shown, lowest = [run for run, _ in found], []
    for run, series in found:
        dashes: dict[str, Any] = {"linestyle": look(place_of(run, shown))["linestyle"], "marker": None}
        energies = series.members("background")
        energies = energies * (energies > FAINTEST * top)
        inhomogeneous, error = jackknife(energies[..., 1:].sum(axis=2))
        curve(axes, series.time, *jackknife(energies[..., 0]), label="$k_z = 0$", **THEORY | dashes)
        curve(axes, series.time, inhomogeneous, error, 0, label=r"$k_z \neq 0$, nonlinear", **dashes)
        if line := linearized(run, runs):
            own = dashes if len(shown) > 1 else {}
            curve(axes, *line, 1, label="linearized", linewidth=0.8, **own)
        smallest = line[1] if line else inhomogeneous
        lowest.append(smallest.min(initial=top, where=smallest > 0))
    label_axes(axes, series.quantity("time"), series.quantity("background"), logarithmic=True)
    axes.set_ylim(min(lowest) / 100, 1e3 * top)
    explain_runs(axes, shown, shown)
    legend(axes)


@figure("kz_spectrum", "kz_spectrum")
def draw(runs: Sequence[Run]) -> Figure | None:
    found = [
        (run, series) for run, series in measured(runs, "kz_spectrum") if series["background"][:, 1:].any()
    ]
    found = [(run, series) for run, series in found if _seed(run)] or found
    if not found:
        return None
    kinds = list(dict.fromkeys(series.expands for _, series in found))
    figure, all_axes = panels(2 * len(kinds))
    for expands, history, spectra in zip(kinds, all_axes[::2], all_axes[1::2], strict=True):
        alike = [(run, series) for run, series in found if series.expands == expands]
        shown, top = [run for run, _ in alike], max(np.nanmax(series["background"]) for _, series in alike)
        _paint_histories(history, alike, runs, top)
        strands = []
        for run, series in alike:
            energy, error = jackknife(series.members("background"))
            energy[energy <= FAINTEST * top] = np.nan
            rows = some_rows(len(series.time), shown)
            strands += [Strand(run, series.time[k], series["wave_number"], energy[k], error[k]) for k in rows]
        paint_family(spectra, strands, series.quantity("time"), shown)
        label_axes(spectra, series.quantity("wave_number"), series.quantity("background"), logarithmic=True)
    return figure
