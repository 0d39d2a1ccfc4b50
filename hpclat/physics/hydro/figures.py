"""Maps of the fluid and of the ten components of T^{mu nu}, at the last measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hpclat.physics.hydro.landau import PAIRS
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import PANEL, axis_label
from hpclat.results.figures.traces import Painter, Trace, figure_of, image, mapped, painters, part_trace
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display

KIND = "energy_momentum"
ARROWS = 22
"""Across the dense cells."""
DILUTE = 1e-3
"""No flow is drawn where the energy density is below this part of its peak."""


def _dense(series: Series) -> NDArray[np.bool_]:
    eps = series["energy_density"][-1]
    return eps >= DILUTE * eps.max()


def _paint_energy(series: Series, title: str, axes: Axes) -> None:
    drawn = image(axes, series, series["energy_density"][-1], _dense(series), cmap="inferno", vmin=0)
    axes.figure.colorbar(drawn, ax=axes, label=axis_label(series.quantity("energy_density")), pad=0.02)
    axes.set_title(title)


def _paint_flow(series: Series, title: str, axes: Axes) -> None:
    dense = _dense(series)
    vx, vy = (np.ma.masked_where(~dense, series["velocity"][-1, ..., k]) for k in range(2))
    drawn = image(axes, series, np.hypot(vx, vy), dense, cmap="YlGnBu", vmin=0, vmax=1)
    axes.figure.colorbar(drawn, ax=axes, label="transverse speed", pad=0.02)
    stride = -(-max(np.count_nonzero(dense.any(axis=k)) for k in range(2)) // ARROWS)
    xs, ys = (slice(min(stride, side) // 2, None, stride) for side in dense.shape)
    x, y = series["x"][xs], series["y"][ys]
    axes.quiver(x, y, vx[xs, ys].T, vy[xs, ys].T, pivot="mid", width=0.005, scale=0.6 * ARROWS)
    axes.set_title(title)


def _traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, KIND):
        if np.isfinite(series["eccentricity"]).any():
            for k in (1, 2, 3):
                part = jackknife(series.members("eccentricity")[..., k])
                label = f"$n = {series['harmonic'][k]}$"
                trace = part_trace(runs, run, series, series.quantity("eccentricity"), label, *part)
                yield replace(trace, from_zero=True)
        yield part_trace(runs, run, series, series.quantity("speed"), "", *jackknife(series.members("speed")))


@figure("flow", KIND)
def draw_flow(runs: Sequence[Run]) -> Figure | None:
    shown = for_display(runs)
    maps: list[Painter] = [
        partial(paint, series, title)
        for _, series, title in mapped(shown, KIND, "tensor")
        for paint in (_paint_energy, _paint_flow)
    ]
    return figure_of(maps + painters(_traces(shown)))


@figure("tensor", KIND)
def draw_tensor(runs: Sequence[Run]) -> Figure | None:
    """For each run the upper triangle of the matrix."""
    if not (observables := list(mapped(for_display(runs), KIND, "tensor"))):
        return None
    figure = Figure(figsize=(2 * PANEL[0], 2 * PANEL[0] * len(observables)))
    for part, (_, series, title) in zip(
        figure.subfigures(len(observables), squeeze=False).flat, observables, strict=True
    ):
        tensor, grid = series["tensor"][-1], part.add_gridspec(4, 4)
        names = (r"\tau", "x", "y", r"\hat\eta") if series.expands else "txyz"
        diagonal = np.equal(*np.transpose(PAIRS))
        scales = {
            on: ScalarMappable(CenteredNorm(0, abs(tensor[..., diagonal == on]).max() or 1.0), "RdBu_r")
            for on in (True, False)
        }
        for k, (mu, nu) in enumerate(PAIRS):
            axes, scale = part.add_subplot(grid[mu, nu]), scales[mu == nu]
            image(axes, series, tensor[..., k], _dense(series), cmap=scale.cmap, norm=scale.norm)
            axes.set_title(f"$T^{{{names[mu]} {names[nu]}}}$")
            if mu != nu:
                axes.set(xlabel="", ylabel="", xticklabels=[], yticklabels=[])
        corner = part.add_subplot(grid[3, :2], title=title)
        corner.set_axis_off()
        for scale, name, height in zip(
            scales.values(), ("diagonal", "off-diagonal"), (0.8, 0.1), strict=True
        ):
            bar, label = corner.inset_axes((0, height, 1, 0.1)), axis_label(series.quantity("tensor"))
            part.colorbar(scale, cax=bar, orientation="horizontal", label=f"{name} {label}")
    return figure
