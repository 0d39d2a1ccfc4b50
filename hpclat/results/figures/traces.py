"""Panels: numbers against time from one run or several, families of curves, and maps in x and y."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from hpclat.quantity import Quantity
from hpclat.results.figures.style import (
    COLOURS,
    THEORY,
    axis_label,
    curve,
    equation,
    legend,
    literal,
    look,
    panels,
    shades,
)
from hpclat.results.run import Run, Series, measured

Painter = Callable[[Axes], None]

WIDE_RANGE = 1e3
"""Positive numbers that span more than this factor get a logarithmic axis."""


@dataclass(frozen=True)
class Trace:
    """One curve. Those that agree in `x`, `y` and `panel` share a panel, so no axis ever mixes units.

    `index` chooses its look. By default that is its place in the panel. `level` is the name and the height
    of a horizontal line to compare with. A `linear` axis stays so, however many decades the values span.
    """

    x: Quantity
    y: Quantity
    label: str | None
    time: NDArray[Any]
    values: NDArray[Any]
    error: NDArray[Any] | None = None
    logarithmic: bool = False
    panel: str = ""
    index: int | None = None
    from_zero: bool = False
    level: tuple[str, float] | None = None
    linear: bool = False


def part_trace(
    runs: Sequence[Run], run: Run, series: Series, y: Quantity, part: str | None, *data: Any
) -> Trace:
    """Values and errors in time. The parts of one run share a panel, and several runs one for each part."""
    trace = Trace(series.quantity("time"), y, part, series.time, *data)
    if len(runs) == 1:
        return trace
    y = replace(y, label=f"{y.label}, {part}" if part else y.label)
    return replace(trace, y=y, label=literal(run.name), index=place_of(run, runs))


def qualify_errors(axes: Axes, runs: Sequence[Run]) -> None:
    """Say so if some error bars leave out the scatter between backgrounds."""
    if single := sum(not run.samples_backgrounds for run in runs):
        axes.set_title(f"{'errors' if single == len(runs) else 'some errors'} are those on one background")


def spans_decades(values: NDArray[Any]) -> bool:
    """Whether a logarithmic axis shows these better. It drops zeros, so they must be the exception."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if (finite < 0).any() or 2 * positive.size <= finite.size:
        return False
    return bool(positive.max() / WIDE_RANGE > positive.min())


def label_axes(axes: Axes, x: Quantity, y: Quantity, logarithmic: bool = False) -> None:
    axes.set(xlabel=axis_label(x), ylabel=axis_label(y))
    if logarithmic:
        axes.set_yscale("log", nonpositive="mask")


def _paint(traces: Sequence[Trace], axes: Axes) -> None:
    for place, trace in enumerate(traces):
        index = place if trace.index is None else trace.index
        curve(axes, trace.time, trace.values, trace.error, index, label=trace.label)
    values = np.concatenate([trace.values for trace in traces])
    wanted = traces[0].logarithmic and bool((values[np.isfinite(values)] > 0).any())
    label_axes(axes, traces[0].x, traces[0].y, wanted or (spans_decades(values) and not traces[0].linear))
    for name, height in {trace.level for trace in traces if trace.level}:
        axes.axhline(height, label=name, **THEORY)
    if traces[0].from_zero and axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    legend(axes)


def painters(traces: Iterable[Trace]) -> list[Painter]:
    """A painter for each panel. Traces with no finite number are left out."""
    shared = defaultdict(list)
    for trace in traces:
        if np.isfinite(trace.values).any():
            shared[trace.x, trace.y, trace.panel].append(trace)
    return [partial(_paint, each) for each in shared.values()]


def figure_of(chosen: Sequence[Painter], columns: int = 2) -> Figure | None:
    """A panel for each painter."""
    if not chosen:
        return None
    figure, all_axes = panels(len(chosen), columns)
    for paint, axes in zip(chosen, all_axes, strict=True):
        paint(axes)
    return figure


FEW = 4
"""Up to this many values are told apart by a legend, and more by a colour bar."""
FEW_COLOURS = (*COLOURS[:3], COLOURS[4])
MOST_TIMES = 8


@dataclass(frozen=True)
class Strand:
    """One curve of a family: that of `run` at `value`."""

    run: Run
    value: Any
    x: NDArray[Any]
    y: NDArray[Any]
    error: NDArray[Any] | None = None


def spread(length: int, most: int) -> NDArray[np.intp]:
    """Evenly spaced indices, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def some_rows(length: int, runs: Sequence[Run]) -> NDArray[np.intp]:
    """The times to show of each run. The more runs share a panel, the fewer."""
    return spread(length, max(2, MOST_TIMES // len(runs)))


def place_of(run: Run, runs: Sequence[Run]) -> int:
    return [each.name for each in runs].index(run.name)


def explain_runs(axes: Axes, shown: Sequence[Run], runs: Sequence[Run]) -> None:
    """Entries for the legend that say which dashes are whose."""
    for index in sorted({place_of(run, runs) for run in shown}) if len(runs) > 1 else ():
        axes.plot([], [], color="0.2", linestyle=look(index)["linestyle"], label=literal(runs[index].name))


def paint_family(axes: Axes, strands: Sequence[Strand], meaning: Quantity, runs: Sequence[Run]) -> None:
    """The curves and their legend. A run has the same dashes here as in all other panels."""
    values = list(dict.fromkeys(strand.value for strand in strands))
    if len(values) <= FEW:
        looks = [look(index) | {"label": equation(meaning, value)} for index, value in enumerate(values)]
    else:
        numbers = np.array(values)
        if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
            numbers = np.arange(len(values))
        colours = shades(axes, numbers, axis_label(meaning))
        looks = [{"color": colour, "linestyle": "-", "marker": None} for colour in colours]
    if len(runs) > 1:
        # The usual colours include black, which here stands for the runs.
        for each, colour in zip(looks if len(values) <= FEW else (), FEW_COLOURS, strict=False):
            each["color"] = colour
            axes.plot([], [], color=colour, linestyle="-", label=each.pop("label"))
    for strand in strands:
        index = values.index(strand.value)
        options = looks[index]
        if len(runs) > 1:
            index = place_of(strand.run, runs)
            options = options | {"linestyle": look(index)["linestyle"]}
        curve(axes, strand.x, strand.y, strand.error, index, **options)
    explain_runs(axes, [strand.run for strand in strands], runs)
    legend(axes)


def mapped(runs: Sequence[Run], kind: str, name: str) -> Iterator[tuple[Run, Series, str]]:
    """The series that have this map, each with a title for its last row."""
    for run, series in measured(runs, kind):
        if name in series.datasets and len(series["x"]) * len(series["y"]) > 1:
            when = equation(series.quantity("time"), series.time[-1])
            yield run, series, f"{literal(run.name)}, {when}" if len(runs) > 1 else when


def image(
    axes: Axes, series: Series, values: NDArray[Any], shown: NDArray[np.bool_] | None = None, **options: Any
) -> AxesImage:
    """The whole box, or its middle out to a little beyond the `shown` cells."""
    x, y = series["x"], series["y"]
    box = np.array(series.job["lattice"]["shape"][:2], float)
    longer = (x, y)[box.argmax()]
    cell = longer[1] - longer[0]
    wide, high = box * len(longer) * cell / (2 * box.max())
    aspect = "auto" if box.max() > 4 * box.min() else 1
    options |= {"origin": "lower", "extent": (-wide, wide, -high, high), "aspect": aspect}
    drawn = axes.imshow(values.T, **options)
    if shown is not None:
        reach = 1.1 * (np.maximum.outer(abs(x), abs(y))[shown].max() + cell)
        axes.set(xlim=np.clip([-reach, reach], -wide, wide), ylim=np.clip([-reach, reach], -high, high))
    label_axes(axes, series.quantity("x"), series.quantity("y"))
    return drawn
