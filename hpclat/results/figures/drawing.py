"""All figures of some runs: those that subjects register, and generic ones for whatever they leave out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpclat import subjects
from hpclat.errors import InputError
from hpclat.results.figures.generic import draw_generic
from hpclat.results.figures.style import lower_bands, style
from hpclat.results.fits import repeat_warnings
from hpclat.results.reading import Source
from hpclat.results.run import Run, measured
from hpclat.results.scan import runs_in

Draw = Callable[[Sequence[Run]], Figure | None]
Results = Source | Run | Sequence[Source | Run]

FIGURES: dict[str, tuple[str, Draw]] = {}


def figure(name: str, kind: str) -> Callable[[Draw], Draw]:
    """A decorator: `plot` draws with this function, in hpclat's style, in place of a generic figure.

    The function gets the list of all `Run` objects, and returns a matplotlib figure, or None to decline.

    Parameters
    ----------
    name, kind
        That of the figure, and what some run must have measured.

    Returns
    -------
    callable

    Examples
    --------
    >>> import matplotlib.figure
    >>> @hpclat.figure("decay", "decay")
    ... def draw(runs):
    ...     return matplotlib.figure.Figure()
    """

    def register(draw: Draw) -> Draw:
        FIGURES[name] = kind, draw
        return draw

    return register


@style()
def draw_all(
    runs: Sequence[Run], everything: bool = False, only: str = ""
) -> tuple[dict[str, Figure], list[str]]:
    """The figures by their names, and a message for each that failed. One failure spares the others."""
    figures: dict[str, Figure] = {}
    failures: list[str] = []

    def attempt(name: str, draw: Callable[..., Figure | list[Figure] | None], *arguments: object) -> bool:
        try:
            with np.errstate(all="ignore"):
                drawn = draw(*arguments)
                pages = [drawn] if isinstance(drawn, Figure) else drawn or []
                for page in pages:
                    lower_bands(page)
                    page.draw_without_rendering()  # Most faults show only now.
                    page.set_layout_engine("none")  # Saving need not find the layout again.
        except Exception as error:
            failures.append(f"cannot draw {name}: {type(error).__name__}: {error}")
            return False
        names = (name + f"-{count}" * (count > 1) for count in range(1, len(figures) + len(pages) + 1))
        figures.update(zip([each for each in names if each not in figures], pages, strict=False))
        return bool(pages)

    subjects.load("figures")
    if only in FIGURES and measured(runs, FIGURES[only][0]) and attempt(only, FIGURES[only][1], runs):
        return figures, failures
    kinds, shown = {name: each.kind for run in runs for name, each in run.observables.items()}, set()
    for kind in dict.fromkeys(kinds.values()):
        for name, (wanted, draw) in FIGURES.items():
            if wanted == kind and measured(runs, kind) and attempt(name, draw, runs):
                shown.add(kind)
    for name, kind in kinds.items():
        if everything or kind not in shown:
            attempt(f"{name}-all" if kind in shown else name, draw_generic, runs, name)
    return figures, failures


def _drawn(
    results: Results,
    name: str,
    everything: bool = False,
    where: Sequence[str] = (),
    fit_from: float | None = None,
    fit_until: float | None = None,
    nu_window: Sequence[float] | None = None,
) -> dict[str, Figure]:
    given: Sequence[Any] = results if isinstance(results, list | tuple) else [results]
    window = fit_from, fit_until, nu_window
    runs, notes = runs_in([each for each in given if not isinstance(each, Run)], where, window)
    runs += [each.fitted(*window) for each in given if isinstance(each, Run)]
    figures, failures = draw_all(runs, everything, name)
    repeat_warnings(runs, notes, () if name in figures else failures)
    return figures


def plot_all(results: Results, **options: Any) -> dict[str, Figure]:
    """The figures of `hpclat plot`, by the names of its files. Nothing is written.

    Parameters
    ----------
    results
        The path of a run, an average or a scan, or a `Run`, or a list of them.
    options
        `everything=True` for the command's --all, and `where`, `fit_from`, `fit_until` and `nu_window`.

    Returns
    -------
    dict of matplotlib.figure.Figure

    Examples
    --------
    >>> list(hpclat.plot_all("runs/small"))
    ['energy', 'constraints', 'pressure']
    """
    return _drawn(results, "", **options)


def plot(results: Results, name: str, **options: Any) -> Figure:
    """One figure of `hpclat plot`.

    Parameters
    ----------
    results, name, options
        As for `plot_all`, and one of its names.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> hpclat.plot("runs/small", "energy").savefig("energy.pdf")
    """
    figures = _drawn(results, name, **{"everything": "-all" in name, **options})
    if name not in figures:
        raise InputError(f'these results have no figure "{name}". Choose from: {", ".join(figures)}')
    return figures[name]
