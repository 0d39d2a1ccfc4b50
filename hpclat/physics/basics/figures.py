"""The figures of the energy, the constraints, the field components and the pressures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hpclat.physics.basics.fits import CONSTRAINTS, DRIFT, PARTS, PRESSURES, drifts, over_energy
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.traces import Trace, figure_of, painters, part_trace
from hpclat.results.run import STANDARD, Run, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display


def _energies(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, STANDARD):
        label = r"$\tau\varepsilon$" if series.expands else "energy density"
        y = Quantity(label, series.quantity("energy/electric").unit)
        for part, name in PARTS.items():
            yield part_trace(runs, run, series, y, part, series[name], series.errors.get(name))
        yield part_trace(runs, run, series, y, "total", *series.estimate(np.add, *PARTS.values()))
        if (drift := drifts(series)) is not None:
            yield part_trace(runs, run, series, DRIFT, None, *jackknife(drift))


def _constraints(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, STANDARD):
        for name, (part, label) in CONSTRAINTS.items():
            if name in series.datasets:
                values = series.members(name)
                # The worst mode of each run, which is NaN until the modes are switched on.
                worst = np.fmax.reduce(values, axis=tuple(range(2, values.ndim)), initial=np.nan)
                trace = part_trace(runs, run, series, Quantity(label), part, *jackknife(worst))
                yield replace(trace, logarithmic=True)


@figure("energy", STANDARD)
def draw_energy(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_energies(for_display(runs))))


@figure("constraints", STANDARD)
def draw_constraints(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_constraints(for_display(runs))))


def _traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "pressure"):
        energy = Quantity("energy density", series.quantity("electric").unit)
        for symbol, name in {"E": "electric", "B": "magnetic"}.items():
            for letter, directions in {"T": [0, 1], "L": [2]}.items():
                part = jackknife(series.members(name)[..., directions].sum(axis=-1))
                trace = part_trace(runs, run, series, energy, f"${symbol}_{letter}$", *part)
                yield replace(trace, logarithmic=series.expands, from_zero=True)
        # One site along the rapidity stands for all of them, but a flat static box is no isotropic one.
        isotropic = ("isotropic", 1 / 3) if series.expands or len(series.extended_sides) == 3 else None
        for symbol, name in PRESSURES.items():
            ratio = Quantity("pressure over energy density")
            trace = part_trace(runs, run, series, ratio, f"${symbol}$", *over_energy(series, name))
            yield replace(trace, level=isotropic)


@figure("pressure", "pressure")
def draw(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_traces(for_display(runs))))
