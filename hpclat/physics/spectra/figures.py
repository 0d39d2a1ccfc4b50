"""The figures of the response and of the statistical function, in time and in frequency."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hpclat.physics.spectra.fits.frequencies import SpectralFunction, highest_frequency
from hpclat.physics.spectra.fits.response import (
    DAMPING,
    FREQUENCY,
    POLARISATIONS,
    available,
    hard_loop_frequencies,
)
from hpclat.physics.spectra.fits.statistical import (
    EQUAL_TIME,
    TEMPERATURE,
    Pair,
    paired,
    statistical_functions,
)
from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import (
    MARKERS,
    SHADES,
    THEORY,
    axis_label,
    curve,
    legend,
    literal,
    look,
    panels,
    points,
)
from hpclat.results.figures.traces import explain_runs, label_axes, place_of, qualify_errors, spread
from hpclat.results.fits import report
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import jackknife

Found = list[tuple[Run, Series, SpectralFunction]]

OFFSET = 2.0
"""Between the curves in time, each of which starts at 1."""
MOST_TICKS = 12


def _by_polarisation(runs: Sequence[Run]) -> dict[str, Found]:
    found = [
        (run, series, each) for run, series in measured(runs, "response") for each in available(run, series)
    ]
    sorted_out = {name: [each for each in found if each[2].polarisation == name] for name in POLARISATIONS}
    return {name: each for name, each in sorted_out.items() if each}


class ShellStyles:
    """All momenta of a figure. Each has one colour and one height, in every panel and for every run."""

    def __init__(self, functions: Sequence[SpectralFunction]) -> None:
        self.momenta = np.unique(np.concatenate([each.momentum for each in functions]).round(6))
        self.colours = SHADES(np.linspace(0, 1, len(self.momenta)))
        self.ticks = spread(len(self.momenta), MOST_TICKS)
        self.names = [f"{p:.3g}" for p in self.momenta[self.ticks]]

    def place(self, momentum: float) -> int:
        return int(np.argmin(abs(self.momenta - momentum)))

    def explain(self, axes: Axes, label: str) -> None:
        edges = BoundaryNorm(np.arange(len(self.momenta) + 1) - 0.5, len(self.momenta))
        bar = axes.figure.colorbar(ScalarMappable(edges, ListedColormap(self.colours)), ax=axes, pad=0.02)
        bar.set_ticks(self.ticks.tolist(), labels=self.names)
        bar.set_label(label)
        bar.minorticks_off()


def _paint_function(
    function: SpectralFunction, shells: ShellStyles, index: int, pair: Sequence[Axes]
) -> bool:
    """All shells in time, and in frequency those that have a transform. Returns whether all have one."""
    reach = 1.2 * shells.momenta.max() + (function.mass or 0) + 40 / function.delay[-1]
    frequencies = np.linspace(0, min(reach, highest_frequency(function.delay)), 500)[1:]
    complete = True
    for shell, p in enumerate(function.momentum):
        place, (mean, error) = shells.place(p), jackknife(function.samples[:, :, shell])
        options: dict[str, Any] = {"color": shells.colours[place], "linewidth": 0.8, "marker": None}
        curve(pair[0], function.delay, mean + OFFSET * place, error, index, **options)
        if function.late_start or not function.resolves(shell):
            complete = False
            continue
        rho, error = function.rho(frequencies, shell)
        curve(pair[1], frequencies, frequencies * rho, frequencies * error, index, **options)
    return complete


@figure("response", "response")
def draw_response(runs: Sequence[Run]) -> Figure | None:
    if not (rows := _by_polarisation(runs)):
        return None
    shells = ShellStyles([function for found in rows.values() for _, _, function in found])
    figure, axes = panels(2 * len(rows))
    for (name, found), in_time, in_frequency in zip(rows.items(), axes[::2], axes[1::2], strict=True):
        pair, series, letter = (in_time, in_frequency), found[0][1], name[0].upper()
        complete = [_paint_function(each, shells, place_of(run, runs), pair) for run, _, each in found]
        in_time.set(xlabel=axis_label(series.quantity("delay")), title=name)
        in_time.set_ylabel(rf"$\dot\rho_{letter}(\Delta t, p)$, with its 0 at the tick of $p$")
        in_time.set_yticks(OFFSET * shells.ticks, shells.names)
        in_time.grid(axis="y", color="0.9", linewidth=0.5)
        label_axes(in_frequency, FREQUENCY, Quantity(rf"$\omega \rho_{letter}(\omega, p)$", "a"))
        in_frequency.set(
            xlim=(0, None), title="" if all(complete) else "left out where measured too late or seldom"
        )
        shells.explain(in_frequency, axis_label(series.quantity("momentum")))
        explain_runs(in_frequency, [run for run, _, _ in found], runs)
        legend(in_frequency)
    return figure


@figure("dispersion", "response")
def draw_dispersion(runs: Sequence[Run]) -> Figure | None:
    if not (rows := _by_polarisation(runs)):
        return None
    found = [each for part in rows.values() for each in part]
    figure, (dispersion, gap, damping) = panels(3, columns=3)
    line = np.linspace(0, 1.05 * max(function.momentum.max() for _, _, function in found) or 1.0, 200)
    dispersion.plot(line, line, color="0.45", linewidth=0.8, linestyle=":", label=r"$\omega = p$")
    for run, series, function in found:
        name, p, numbers = function.polarisation, function.momentum, report(run, series).numbers
        omega, gamma = numbers[f"frequency_{name}"], numbers[f"damping_{name}"]
        # The colour shows the polarisation. Markers and dashes show the run, if there are several.
        index = place_of(run, runs) if len(runs) > 1 else list(rows).index(name)
        colour = {"color": look(list(rows).index(name))["color"]}
        points(dispersion, p, omega.value, omega.error, index, **colour)
        points(gap, p, omega.value**2 - p**2, 2 * omega.value * omega.error, index, **colour)
        points(damping, p, gamma.value, gamma.error, index, **colour)
        if len(runs) > 1:
            gap.plot([], [], color="0.2", linestyle="", marker=MARKERS[index % 8], label=literal(run.name))
            dispersion.plot([], [], **colour, linestyle="-", linewidth=3, label=name)
        else:
            dispersion.containers[-1].set_label(name)
        if (theory := hard_loop_frequencies(series, function, line)) is not None:
            thin = THEORY | look(index) | colour
            dispersion.plot(line, theory, **thin)
            gap.plot(line, theory**2 - line**2, **thin)
            dashes = look(index if len(runs) > 1 else 0)["linestyle"]
            gap.plot([], [], **THEORY | {"linestyle": dashes}, label=f"hard loops, $m$ = {function.mass:.3f}")
    for axes, y in (
        (dispersion, FREQUENCY),
        (gap, Quantity(r"$\omega^2 - p^2$", "1/a^2")),
        (damping, DAMPING),
    ):
        axes.axhline(0, color="0.8", linewidth=0.5, zorder=0)
        label_axes(axes, series.quantity("momentum"), y)
        legend(axes)
    if any(len(function.samples) > 1 for _, _, function in found):
        qualify_errors(damping, [run for run, _, _ in found])
    return figure


FAINTEST = 0.25
"""A ratio is drawn where the response is above this part of its peak, and its error below this part of it."""


def _paint_in_time(
    axes: Axes, F: SpectralFunction, pair: Pair | None, shells: ShellStyles, index: int
) -> None:
    """F over its temperature, with dots for the response; or else over its first value."""
    scale = F.samples[:, 0].mean(axis=0) if pair is None else pair.temperature()[0]
    mean, error = jackknife(F.samples / np.where(scale > 0, scale, np.nan))
    for shell, p in enumerate(F.momentum):
        height, colour = OFFSET * shells.place(p), shells.colours[shells.place(p)]
        curve(axes, F.delay, mean[:, shell] + height, error[:, shell], index, color=colour, marker=None)
        if pair is not None:
            dots = pair.rho_dot.samples[..., shell].mean(axis=0)
            if pair.charged:
                dots = dots - dots.mean() + pair.F.samples[..., shell].mean() / scale[shell]
            axes.plot(pair.F.delay, dots + height, "k.", markersize=1, label=r"$\dot\rho$")


def _paint_ratio(axes: Axes, pair: Pair, shells: ShellStyles, index: int) -> None:
    F, rho = pair.F, pair.rho_dot
    frequencies = np.arange(0, highest_frequency(F.delay), 0.5 / F.delay[-1])[1:]
    for shell in () if rho.late_start else filter(rho.resolves, range(len(F.momentum))):

        def transformed(values: NDArray[Any], shell: int = shell) -> NDArray[Any]:
            return replace(rho, samples=values[None]).rho(frequencies, shell)[0]

        weight, noise = (frequencies * each for each in rho.rho(frequencies, shell))
        ratio, error = pair.estimate(lambda upper, lower: transformed(upper) / transformed(lower))
        ratio[FAINTEST * weight.max() > weight] = ratio[noise > FAINTEST * weight] = np.nan
        colour = shells.colours[shells.place(F.momentum[shell])]
        curve(axes, frequencies, ratio, error, index, color=colour, marker=None)


@figure("statistical", "statistical")
def draw(runs: Sequence[Run]) -> Figure | None:
    found = [
        (run, series, F)
        for run, series in measured(runs, "statistical")
        for F in statistical_functions(run, series)
    ]
    if not found:
        return None
    pairs = [pair if isinstance(pair := paired(run, F), Pair) else None for run, _, F in found]
    names = [name for name in POLARISATIONS if any(F.polarisation == name for _, _, F in found)]
    shells, columns = ShellStyles([F for _, _, F in found]), 2 + any(pairs)
    figure, all_axes = panels(columns * len(names), columns)
    for (run, series, F), pair in zip(found, pairs, strict=True):
        in_time, by_momentum, *by_frequency = all_axes[columns * names.index(F.polarisation) :][:columns]
        index, momentum = place_of(run, runs), series.quantity("momentum")
        whose = f", {literal(run.name)}" * (len(runs) > 1)
        _paint_in_time(in_time, F, pair, shells, index)
        in_time.set(xlabel=axis_label(series.quantity("delay")), title=F.polarisation)
        in_time.set_ylabel("$F$, scaled, with its 0 at the tick of $p$")
        in_time.set_yticks(OFFSET * shells.ticks, shells.names)
        points(
            by_momentum,
            F.momentum,
            *jackknife(F.samples[:, 0]),
            2 * index + 1,
            label=EQUAL_TIME.label + whose,
        )
        label_axes(by_momentum, momentum, replace(EQUAL_TIME, label="energy per wave"))
        if pair is not None:
            points(by_momentum, F.momentum, *pair.temperature(), 2 * index, label=r"$F/\dot\rho$" + whose)
            with np.errstate(divide="ignore", invalid="ignore"):
                _paint_ratio(by_frequency[0], pair, shells, index)
            label_axes(by_frequency[0], FREQUENCY, Quantity(r"$F/(\omega\rho)$", TEMPERATURE.unit))
        if (background := traced(run.job)["background"]).get("kind") == "thermal":
            for axes in (by_momentum, *by_frequency):
                axes.axhline(background["temperature"], label="$T$", **THEORY)
    for place, axes in enumerate(all_axes):
        if place % columns:
            axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        else:
            explain_runs(axes, [run for run, _, _ in found], runs)
        if place % columns == 2:
            shells.explain(axes, axis_label(found[0][1].quantity("momentum")))
        legend(axes)
    return figure
