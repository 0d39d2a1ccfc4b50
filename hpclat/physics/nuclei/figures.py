"""The multiplicity and the eccentricities of centrality classes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import axis_label, legend, panels, points
from hpclat.results.run import Run, measured
from hpclat.results.units import for_display

SHOWN = (("gluons", "multiplicity"), ("energy_momentum", "eccentricity"), ("event", "participants"))
HARMONICS = (2, 3)


@figure("centrality", "event")
def draw(runs: Sequence[Run]) -> Figure | None:
    """Each class's mean at the last measurement."""
    classes = for_display([run for run in runs if "centrality" in run.job])
    shown = [(found, name) for kind, name in SHOWN if (found := measured(classes, kind))]
    if not shown:
        return None
    drawn, axes = panels(len(shown), columns=3)
    for panel, (found, name) in zip(axes, shown, strict=True):
        middles = [np.mean(run.job["centrality"]) for run, _ in found]
        value, error = np.stack([series.estimate(lambda rows: rows[-1], name) for _, series in found], -1)
        if value.ndim == 1:
            points(panel, middles, value, error)
            panel.set_yscale("log")
        else:
            for index, n in enumerate(HARMONICS):
                points(panel, middles, value[n - 1], error[n - 1], index, label=f"$n = {n}$")
            legend(panel)
        panel.set(xlabel="centrality [%]", ylabel=axis_label(found[0][1].quantity(name)), xlim=(0, 100))
    return drawn
