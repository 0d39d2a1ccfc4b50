"""The figures of the glasma's vacuum modes: the one-loop corrections, and the gluons in the modes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hpclat.physics.glasma_vacuum.fits import (
    GLUONS,
    SMALL_NU,
    by_nu,
    form_in,
    has_limit,
    integral,
    integral_quantity,
    window_of,
)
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

SHOWN = "energy_density", "longitudinal_pressure"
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


def _mark_small_nu(axes: Axes, found: Found, name: str) -> None:
    if has_limit(name, SMALL_NU) and any(series["nu"].min() < SMALL_NU for _, series in found):
        axes.set_title(f"{axes.get_title()}\ndivergent for $\\nu < {SMALL_NU:g}$".strip())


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
    _mark_small_nu(axes, found, name)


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
    _mark_small_nu(axes, found, name)
    if name.startswith("renormalised") and (tail := name.replace("renormalised", "tail")) in series.datasets:
        values = _undiluted(series, series.quantity(tail), by_nu(series, tail))[1][0][-1]
        nu = np.geomspace(max(series["nu"].min(), min(SMALL_NU, series["nu"].max())), series["nu"].max())
        axes.plot(nu, values[0] * series["nu"][0] / nu, "--", color="0.45", linewidth=0.8, label="tail")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    legend(axes, frameon=True)


def _paint_integrals(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    for run, series in found:
        if window := window_of(series):
            quantity, data = _undiluted(
                series, integral_quantity(series, name, window), integral(series, name, window)
            )
            label = rf"${window[0]:g} < |\nu| < {window[1]:g}$"
            label = f"{literal(run.name)}, {label}" if len(runs) > 1 else label
            curve(axes, series.time, *data, place_of(run, runs), label=label)
    _finish(axes, found, series.quantity("time"), quantity, name)
    legend(axes)


def _with_nu(runs: Sequence[Run], kind: str) -> Found:
    return [(run, series) for run, series in measured(runs, kind) if "nu" in series.axes]


def _form(found: Found) -> str:
    """The best one that all have."""
    return max((form_in(series) for _, series in found), default="")


def _draw(runs: Sequence[Run], found: Found, names: Sequence[str]) -> Figure | None:
    paints = [_paint_times, _paint_last, *[_paint_integrals] * any(window_of(series) for _, series in found)]
    return figure_of([partial(paint, runs, found, name) for paint in paints for name in names if found])


@figure("one_loop_by_nu", "one_loop")
def draw_corrections(runs: Sequence[Run]) -> Figure | None:
    found = _with_nu(shown := for_display(runs), "one_loop")
    return _draw(shown, found, [f"{_form(found)}_{name}" for name in SHOWN])


@figure("one_loop_spacings", "one_loop")
def draw_spacings(runs: Sequence[Run]) -> Figure | None:
    """For the glasma on several lattices, with and without the counterterm."""
    found = _with_nu(shown := for_display(runs), "one_loop")
    if len({tuple(run.job["lattice"]["shape"]) for run, _ in found}) < 2 or _form(found) != "renormalised":
        return None
    names = [f"{form}_{name}" for form in ("subtracted", "renormalised") for name in SHOWN]
    return figure_of([partial(_paint_last, shown, found, name) for name in names])


@figure("emission", "gluons")
def draw_emission(runs: Sequence[Run]) -> Figure | None:
    return _draw(shown := for_display(runs), _with_nu(shown, "gluons"), [GLUONS])
