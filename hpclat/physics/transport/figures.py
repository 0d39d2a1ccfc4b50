"""The figures of a heavy quark and of a light parton."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from hpclat.physics.transport.fits import RATIO, across_beam, anisotropy, weightings
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.traces import Trace, figure_of, painters, part_trace
from hpclat.results.run import Run, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display


def _traces(runs: Sequence[Run], kind: str) -> Iterator[Trace]:
    for run, series in measured(runs, kind):
        traces, best = [], weightings(series)[-1]
        for name in (each for each in (f"{best}broadening", f"{best}kappa") if each in series.datasets):
            for i, axis in enumerate("xyz"):
                part = f"$i = {axis}$" + ", its path" * (axis == series.options.get("direction"))
                values = jackknife(series.members(name)[..., i])
                trace = part_trace(runs, run, series, series.quantity(name), part, *values)
                traces.append(replace(trace, from_zero=name.endswith("broadening"), linear=True))
        if across_beam(series):
            trace = part_trace(runs, run, series, RATIO, None, *anisotropy(series, best))
            traces.append(
                replace(trace, level=("isotropic", 1.0), logarithmic=series.expands and kind == "heavy_quark")
            )
        yield from (replace(trace, panel=series.name) for trace in traces)


@figure("heavy_quark", "heavy_quark")
def draw_heavy_quark(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_traces(for_display(runs), "heavy_quark")), columns=3)


@figure("light_parton", "light_parton")
def draw_light_parton(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_traces(for_display(runs), "light_parton")))
