"""The map of the charge density, and the Chern-Simons number: its history, its dwelling and its diffusion."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from hpclat.physics.topology.fits import NUMBERS, Spread, spread_of
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import axis_label, curve, legend, literal
from hpclat.results.figures.traces import (
    Painter,
    Trace,
    figure_of,
    image,
    label_axes,
    mapped,
    painters,
    part_trace,
)
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display

CHANGE = r"$\Delta N_\mathrm{CS}$"
PARTS = dict(zip(NUMBERS, ("calibrated", "flowed", "without flow"), strict=True))
MOST_LEVELS = 25


def _history(run: Run, series: Series, named: bool, axes: Axes) -> None:
    """Of one run, since the mean of an ensemble vanishes."""
    names = [name for name in NUMBERS if name in series.datasets]
    for index, name in enumerate(dict.fromkeys([names[0], names[-1]])):
        style = {"linestyle": "-", "linewidth": 0.5, "zorder": 3 - index}
        curve(axes, series.time, series.members(name)[0], None, index, label=PARTS[name], **style)
    low, high = axes.get_ylim()
    if high - low < MOST_LEVELS:
        for level in np.arange(np.ceil(low), high):
            axes.axhline(level, color="0.8", linewidth=0.4, linestyle="-", zorder=1)
    label_axes(axes, series.quantity("time"), Quantity(CHANGE))
    titles = [literal(run.name)] * named + [f"first of {run.members} runs"] * bool(run.members)
    axes.set_title(", ".join(titles))
    legend(axes)


def _dwelling(observables: Sequence[tuple[str | None, Series]], axes: Axes) -> None:
    """The distance from the vacuum to which the links flow, up to the constant that the start brings."""
    edges = np.linspace(-1.05, 1.05, 22)
    for index, (label, series) in enumerate(observables):
        calibrated = series.step % series.options["calibrate_every"] == 0
        offsets = (series.members("calibrated") - series.members("winding"))[:, calibrated]
        if offsets.size:
            offsets = offsets - offsets.mean(axis=1, keepdims=True)
            shares = np.array([np.histogram(each, edges)[0] / each.size for each in offsets]) / np.diff(edges)
            curve(axes, (edges[1:] + edges[:-1]) / 2, *jackknife(shares), index, label=label)
    label_axes(axes, Quantity(r"$N_\mathrm{CS}$ less that of its vacuum"), Quantity("probability density"))
    legend(axes)


def _diffusion(spreads: Sequence[tuple[str | None, Series, Spread, float]], axes: Axes) -> None:
    for index, (label, series, spread, scale) in enumerate(spreads):
        intervals, (mean, error) = scale * spread.intervals, jackknife(spread.squares)
        curve(axes, intervals, mean, error, index, label=label or PARTS[spread.name])
        line = np.polynomial.Polynomial.fit(intervals[spread.fitted], mean[spread.fitted], 1)
        axes.plot(*line.linspace(2), label="fit", color="black", linewidth=0.8, linestyle="--")
        x = Quantity("interval of time", series.quantity("time").unit)
        label_axes(axes, x, Quantity(r"$\langle(\Delta N_\mathrm{CS})^2\rangle$"))
    axes.set(xlim=(0, None), ylim=(0, None))
    legend(axes)


def _map(run: Run, series: Series, title: str, axes: Axes) -> None:
    """Of one run, since the mean of an ensemble vanishes."""
    q = series.members("map")[0, -1]
    drawn = image(axes, series, q, cmap="RdBu_r", norm=CenteredNorm(0, abs(q).max() or 1.0))
    axes.figure.colorbar(drawn, ax=axes, label=axis_label(series.quantity("map")), pad=0.02)
    axes.set_title(title + f", first of {run.members} runs" * bool(run.members))


def _squares(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "topology"):
        values = jackknife(series.members("density_square"))
        yield part_trace(runs, run, series, series.quantity("density_square"), None, *values)


@figure("topology", "topology")
def draw(runs: Sequence[Run]) -> Figure | None:
    shown, chosen = for_display(runs), list[Painter]()
    observables, spreads = [], []
    for (run, series), (_, raw) in zip(measured(shown, "topology"), measured(runs, "topology"), strict=True):
        label = literal(run.name) if len(runs) > 1 else None
        if len(series.time) > 1:
            chosen.append(partial(_history, run, series, len(runs) > 1))
        if "winding" in series.datasets:
            observables.append((label, series))
        if spread := spread_of(raw):
            spreads.append((label, series, spread, np.ptp(series.time) / np.ptp(raw.time)))
    chosen += [partial(_dwelling, observables)] * bool(observables) + [partial(_diffusion, spreads)] * bool(
        spreads
    )
    chosen += [partial(_map, *each) for each in mapped(shown, "topology", "map")]
    return figure_of(chosen + painters(_squares(shown)))
