"""All figures of some runs: those that subjects register, and generic ones for whatever they leave out."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from hpclat import subjects
from hpclat.results.figures.generic import draw_generic
from hpclat.results.figures.style import style
from hpclat.results.run import Run, measured

Draw = Callable[[Sequence[Run]], Figure | None]

PLOTS: dict[str, tuple[str, Draw]] = {}


def figure(name: str, kind: str) -> Callable[[Draw], Draw]:
    """A decorator: draw the figure `name` when some run has measured `kind`, in place of its generic figure.

    The function gets all the runs and is called inside `style()`. It returns None if rows are too few.
    """

    def register(draw: Draw) -> Draw:
        PLOTS[name] = kind, draw
        return draw

    return register


@style()
def draw_all(runs: Sequence[Run], everything: bool = False) -> tuple[list[tuple[str, Figure]], list[str]]:
    """The figures with their names, and a message for each that failed. One failure spares the others.

    With `everything`, observables that have a figure of their own get the generic ones too.
    """
    figures: list[tuple[str, Figure]] = []
    failures: list[str] = []

    def attempt(name: str, draw: Callable[..., Figure | list[Figure] | None], *arguments: object) -> bool:
        try:
            with np.errstate(all="ignore"):
                drawn = draw(*arguments)
                pages = [drawn] if isinstance(drawn, Figure) else drawn or []
                for page in pages:
                    page.draw_without_rendering()  # Most faults show only now.
                    page.set_layout_engine("none")  # Saving need not find the layout again.
        except Exception as error:
            failures.append(f"cannot draw {name}: {type(error).__name__}: {error}")
            return False
        figures.extend((name, page) for page in pages)
        return bool(pages)

    subjects.load("figures")
    shown: set[str] = set()
    for kind in dict.fromkeys(series.kind for run in runs for series in run.observables.values()):
        for name, (wanted, draw) in PLOTS.items():
            if wanted == kind and measured(runs, kind) and attempt(name, draw, runs):
                shown.add(kind)
    for name, kind in {
        series.name: series.kind for run in runs for series in run.observables.values()
    }.items():
        if everything or kind not in shown:
            attempt(f"{name}-all" if kind in shown else name, draw_generic, runs, name)
    return figures, failures
