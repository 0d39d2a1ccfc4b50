"""The figures of the glasma's vacuum modes: the one-loop pressures, and the gluons in the modes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hpclat.physics.glasma_vacuum.fits import by_nu, integral, integral_quantity, window_of
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import THEORY, curve, equation, legend, literal, points
from hpclat.results.figures.traces import (
    FEW,
    Strand,
    figure_of,
    label_axes,
    paint_family,
    place_of,
    qualify_errors,
)
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import Estimate
from hpclat.results.units import for_display

Found = Sequence[tuple[Run, Series]]

PRESSURES = "subtracted_longitudinal_pressure", "subtracted_transverse_pressure"
GLUONS = "mode_multiplicity"
TIMES_TAU = {"1/a^4": "1/a^3", "GeV/fm^3": "GeV/fm^2"}


def _undiluted(series: Series, quantity: Quantity, estimate: Estimate) -> tuple[Quantity, Estimate]:
    """Densities are drawn times tau, which takes the expansion out."""
    if quantity.unit not in TIMES_TAU:
        return quantity, estimate
    values, errors = ((each.T * series.time).T for each in estimate)
    return replace(quantity, label=rf"$\tau$ {quantity.label}", unit=TIMES_TAU[quantity.unit]), (
        values,
        errors,
    )


def _finish(axes: Axes, found: Found, x: Quantity, y: Quantity, name: str) -> None:
    emitted = name == GLUONS and any((series[name] > 0).any() for _, series in found)
    label_axes(axes, x, y, logarithmic=emitted)
    axes.set_xscale("log", nonpositive="mask")
    axes.xaxis.set_minor_formatter(NullFormatter())
    if not emitted:
        axes.axhline(0, **THEORY)
    qualify_errors(axes, [run for run, _ in found])


def _paint_times(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    many = len({nu for _, series in found for nu in series["nu"]}) > FEW
    strands = []
    for run, series in found:
        quantity, (values, errors) = _undiluted(series, series.quantity(name), by_nu(series, name))
        labels = np.log10(series["nu"]) if many else series["nu"]
        strands += [
            Strand(run, nu, series.time, *data) for nu, *data in zip(labels, values.T, errors.T, strict=True)
        ]
    paint_family(axes, strands, Quantity(r"$\log_{10}\nu$" if many else r"$\nu$"), runs)
    _finish(axes, found, series.quantity("time"), quantity, name)


def _paint_last(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    times = [
        equation(replace(series.quantity("time"), label=r"$\tau$"), series.time[-1]) for _, series in found
    ]
    one_time = len(set(times)) == 1
    for (run, series), time in zip(found, times, strict=True):
        quantity, (values, errors) = _undiluted(series, series.quantity(name), by_nu(series, name))
        label = literal(run.name) + ("" if one_time else f", {time}") if len(runs) > 1 else None
        points(axes, series["nu"], values[-1], errors[-1], place_of(run, runs), label=label)
    _finish(axes, found, Quantity(rf"$\nu$, at {times[0]}" if one_time else r"$\nu$"), quantity, name)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    legend(axes)


def _paint_integrals(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    for run, series in found:
        if window := window_of(series):
            quantity, data = _undiluted(
                series, integral_quantity(series, name), integral(series, name, window)
            )
            label = rf"${window[0]:g} < |\nu| < {window[1]:g}$"
            label = f"{literal(run.name)}, {label}" if len(runs) > 1 else label
            curve(axes, series.time, *data, place_of(run, runs), label=label)
    _finish(axes, found, series.quantity("time"), quantity, name)
    legend(axes)


def _draw(runs: Sequence[Run], kind: str, names: Sequence[str]) -> Figure | None:
    shown = for_display(runs)
    found = [(run, series) for run, series in measured(shown, kind) if "nu" in series.axes]
    paints = [_paint_times, _paint_last, *[_paint_integrals] * any(window_of(series) for _, series in found)]
    return figure_of([partial(paint, shown, found, name) for paint in paints for name in names if found])


@figure("one_loop_by_nu", "one_loop")
def draw_pressures(runs: Sequence[Run]) -> Figure | None:
    return _draw(runs, "one_loop", PRESSURES)


@figure("emission", "gluons")
def draw_emission(runs: Sequence[Run]) -> Figure | None:
    return _draw(runs, "gluons", [GLUONS])
