"""All figures of some runs: the registered ones, and generic ones for whatever those leave out."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpclat.results import registry
from hpclat.results.display import for_display
from hpclat.results.generic import draw_generic
from hpclat.results.run import Run, measured
from hpclat.results.style import style


@style()
def draw_all(runs: Sequence[Run], everything: bool = False) -> tuple[list[tuple[str, Figure]], list[str]]:
    """The figures with their names, and a message for each that failed. One failure spares the others.

    With `everything`, observables that have a figure of their own get the generic ones too.
    """
    figures, failures, shown = [], [], set()
    for plot in (plot for plot in registry.PLOTS if measured(runs, *plot.kinds)):
        try:
            with np.errstate(all="ignore"):
                figure = plot.draw(runs)
                if figure is not None:
                    figure.draw_without_rendering()
        except Exception as error:
            failures.append(f"cannot draw {plot.name}: {type(error).__name__}: {error}")
            continue
        if figure is not None:
            figures.append((plot.name, figure))
            shown.update(plot.kinds)
    others = defaultdict(list)
    for run in for_display(runs):
        for group in run.groups.values():
            if everything or group.kind not in shown:
                others[group.name].append((run, group))
    for name, members in others.items():
        ending = "-all" if members[0][1].kind in shown else ""
        figures += [(name + ending, figure) for figure in draw_generic(members, len(runs) > 1)]
    return figures, failures
