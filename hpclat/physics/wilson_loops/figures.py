"""The figure of the Wilson loops and of the string tension that they give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hpclat.physics.wilson_loops.fits import TENSION, normals_of, tensions
from hpclat.quantity import Quantity
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.traces import Trace, figure_of, painters, part_trace
from hpclat.results.run import Run, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display

MOST_SIDES = 6


def _traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "wilson_loops"):
        sides, order = np.unique(series.axes["side"], return_index=True)
        shown = np.unique(np.linspace(0, len(sides) - 1, MOST_SIDES).round().astype(int))
        normals, loop = normals_of(series), Quantity(series.quantity("trace").label)
        # The tension follows from the sides, and so is in their unit.
        length = series.quantity("side").unit or "a"
        tension, unit = replace(TENSION, unit=f"1/{length}^2"), "" if length == "a" else f" {length}"
        for n in shown:
            values = jackknife(series.members("trace")[:, :, order[n], normals or [0, 1, 2]].mean(axis=-1))
            yield replace(
                part_trace(runs, run, series, loop, f"side {sides[n]:.3g}{unit}", *values), panel=series.name
            )
        if normals:
            value, error = tensions(series, over_time=False)
            for n in shown[1:]:
                part = f"sides {sides[n - 1]:.3g} and {sides[n]:.3g}{unit}"
                trace = part_trace(runs, run, series, tension, part, value[:, n - 1], error[:, n - 1])
                yield replace(trace, panel=series.name)


@figure("wilson_loops", "wilson_loops")
def draw(runs: Sequence[Run]) -> Figure | None:
    return figure_of(painters(_traces(for_display(runs))))
