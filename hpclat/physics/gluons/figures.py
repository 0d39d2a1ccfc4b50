"""The figures of a glasma's gluons: their number and energy in time, and their spectrum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclat.physics.gluons.fits import uniform_nuclei
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.traces import (
    Strand,
    Trace,
    figure_of,
    label_axes,
    paint_family,
    painters,
    part_trace,
    some_rows,
)
from hpclat.results.run import Run, Series, measured
from hpclat.results.units import for_display

SCALED_SPECTRUM = r"$2\pi k_T\,g^2 dN/dy\,d^2k_T$ over $g^2\mu L^2$"


def _traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "gluons"):
        if np.count_nonzero(series["multiplicity"]) < 2:
            continue  # A line from the origin would suggest a steady rise.
        energy = Quantity("energy $dE/dy$", series.quantity("energy").unit)
        for name, quantity, part in (
            ("multiplicity", series.quantity("multiplicity"), None),
            ("energy", energy, "gluons"),
            ("field_energy", energy, "fields"),
        ):
            trace = part_trace(runs, run, series, quantity, part, series[name], series.errors.get(name))
            yield replace(trace, from_zero=True)


def _strands(runs: Sequence[Run], run: Run, series: Series, power: int) -> Iterator[Strand]:
    filled, weight = np.flatnonzero(series["multiplicity"] > 0), series["momentum"] ** power
    for row in filled[some_rows(len(filled), runs)] if len(filled) > 1 else filled:
        error = series.errors["spectrum"][row] * weight if "spectrum" in series.errors else None
        time = np.float64(f"{series.time[row]:.10g}")  # Other spacings reach it only to rounding.
        yield Strand(run, time, series["momentum"], series["spectrum"][row] * weight, error)


def _paint_spectrum(runs: Sequence[Run], power: int, axes: Axes) -> None:
    """Times k_T^2, its area on a logarithmic axis shows where the gluons are."""
    found = measured(runs, "gluons")
    first = found[0][1]
    strands = [strand for run, series in found for strand in _strands(runs, run, series, power)]
    paint_family(axes, strands, first.quantity("time"), runs)
    weighted = Quantity(r"$k_T^2\,dN/dy\,d^2k_T$", first.quantity("multiplicity").unit)
    label_axes(axes, first.quantity("momentum"), weighted if power else first.quantity("spectrum"), not power)
    axes.set_xscale("log")


@figure("gluons", "gluons")
def draw(runs: Sequence[Run]) -> Figure | None:
    shown = for_display(runs)
    if not any((series["multiplicity"] > 0).any() for _, series in measured(shown, "gluons")):
        return None
    return figure_of(
        [*painters(_traces(shown)), *(partial(_paint_spectrum, shown, power) for power in (0, 2))]
    )


def _scaled_traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "gluons"):
        if (scales := uniform_nuclei(run)) is None or not series["multiplicity"][-1] > 0:
            continue
        (g2mu, area), standard, k = scales, run.standard, series["momentum"]
        energy = standard.estimate(np.add, "energy/electric", "energy/magnetic")
        spectrum = series.estimate(lambda rows: rows[-1], "spectrum")
        for x, y, along, estimate, factor in (
            (r"$g^2\mu\tau$", r"$f_E = g^2\tau\epsilon/(g^2\mu)^3$", g2mu * standard.time, energy, g2mu**-3),
            (r"$k_T/g^2\mu$", SCALED_SPECTRUM, k / g2mu, spectrum, 2 * np.pi * k / (g2mu * area)),
        ):
            value, error = (factor * each for each in estimate)
            trace = part_trace(runs, run, series, Quantity(y), None, value, error if run.members else None)
            yield replace(trace, x=Quantity(x), time=along, from_zero=True)


@figure("liberation", "gluons")
def draw_scaled(runs: Sequence[Run]) -> Figure | None:
    """For uniform nuclei, per area and in units of g^2 mu, so that boxes and spacings can be compared."""
    return figure_of(painters(_scaled_traces(runs)))
