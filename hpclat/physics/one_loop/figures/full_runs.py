"""Classical plus one loop, beside the classical-statistical average of full runs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hpclat.physics.one_loop.fits.full_runs import Comparison, comparison, size
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import curve, legend, look
from hpclat.results.figures.traces import figure_of, label_axes
from hpclat.results.run import Run
from hpclat.results.statistics import jackknife


def _mark_failures(found: Comparison, axes: Axes) -> None:
    for index, g in enumerate(found.full):
        if np.isfinite(time := float(found.failure(g)[0])):
            axes.axvline(time, color=look(index)["color"], linestyle=":", linewidth=0.8)
    axes.plot([], [], color="0.2", linestyle=":", linewidth=0.8, label="one loop fails")


def _draw_size(axes: Axes, found: Comparison, samples: NDArray[Any], index: int, **options: Any) -> None:
    """The band is the error of the logarithm, as that of the size may reach below zero."""
    value, error = jackknife(samples, lambda mean: np.log(size(mean)))
    curve(axes, found.time, np.exp(value), None, index, linestyle="-", **options)
    band = np.exp(value - error), np.exp(value + error)
    axes.fill_between(found.time, *band, color=look(index)["color"], alpha=0.25, linewidth=0)


def _paint_corrections(found: Comparison, axes: Axes) -> None:
    one_loop = size(found.one_loop.mean(axis=0))
    thin: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8}
    for index, g in enumerate(found.full):
        _draw_size(axes, found, found.full[g] - found.classical, index)
        curve(axes, found.time, g**2 * one_loop, None, index, **thin)
    axes.plot([], [], color="0.2", linestyle="-", label="full runs")
    axes.plot([], [], color="0.2", label="one loop", **thin)
    _mark_failures(found, axes)
    label = Quantity("$|$change from classical$|$", found.unit)
    label_axes(axes, found.clock, label, logarithmic=True)
    legend(axes)


def _early_power(found: Comparison) -> str:
    """Between the two weakest couplings, half-way to where the stronger of them fails."""
    weak, strong, *_ = found.full
    end = np.fmin(found.failure(strong)[0], found.time[-1])
    row = np.searchsorted(found.time, (found.time[0] + end) / 2)
    power, error = (each[row] for each in found.power(weak, strong))
    known = rf" \pm {error:.3f}" if np.isfinite(error) else ""
    return f"at time {found.time[row]:.3g}, the power of $g$ is ${power:.3f}{known}$"


def _paint_remainders(found: Comparison, axes: Axes) -> None:
    for index, g in enumerate(found.full):
        _draw_size(axes, found, found.remainder(g) / g**4, index, label=f"$g = {g:g}$")
    _mark_failures(found, axes)
    if len(found.full) > 1:
        axes.set_title(_early_power(found))
    label = Quantity(r"$|$full $-$ one loop$|\,/\,g^4$", found.unit)
    label_axes(axes, found.clock, label, logarithmic=True)
    legend(axes)


@figure("full-runs", "seed")
def draw_full_runs(runs: Sequence[Run]) -> Figure | None:
    if (found := comparison(runs)) is None:
        return None
    return figure_of([partial(paint, found) for paint in (_paint_corrections, _paint_remainders)])
