"""Figures for any observable, chosen by the shapes of its datasets.

A number is drawn against time. An array along an axis is drawn against that axis at some times, and one
that is short or merely counted gives a curve in time for each entry. Two long dimensions give a map of the
last row. Further dimensions are cut into slices.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hpclat.quantity import Quantity
from hpclat.results.figures.style import axis_label, equation, literal
from hpclat.results.figures.traces import (
    FEW,
    Painter,
    Strand,
    Trace,
    figure_of,
    label_axes,
    paint_family,
    painters,
    some_rows,
    spans_decades,
    spread,
)
from hpclat.results.run import Run, Series
from hpclat.results.units import for_display

MOST_PANELS = 6


@dataclass(frozen=True)
class _Array:
    """Real values, (rows, *dimensions): a dataset or a slice of one."""

    run: Run
    series: Series
    name: str
    quantity: Quantity
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    error: NDArray[Any] | None
    title: tuple[str, ...] = ()

    def along(self, place: int) -> NDArray[Any]:
        return self.series.coordinates(self.dimensions[place], self.values.shape[1 + place])

    def numbers_along(self, place: int) -> NDArray[Any]:
        along = self.along(place)
        return along if along.dtype.kind in "iuf" and np.isfinite(along).all() else np.arange(len(along))

    def meaning(self, place: int) -> Quantity:
        return self.series.quantity(self.dimensions[place])

    def sliced(self, place: int, index: int) -> "_Array":
        error = None if self.error is None else self.error.take(index, 1 + place)
        rest = self.dimensions[:place] + self.dimensions[place + 1 :]
        title = (*self.title, equation(self.meaning(place), self.along(place)[index]))
        values = self.values.take(index, 1 + place)
        return replace(self, dimensions=rest, values=values, error=error, title=title)

    def filled_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.isfinite(self.values).reshape(len(self.values), -1).any(axis=1))


def _real_arrays(run: Run, series: Series) -> Iterator[_Array]:
    for name, values in series.datasets.items():
        quantity, error = series.quantity(name), series.errors.get(name)
        for prefix, part in {"Re ": np.real, "Im ": np.imag}.items():
            if values.dtype.kind == "c" or part is np.real:
                label = prefix + quantity.label if values.dtype.kind == "c" else quantity.label
                errors = part(error) if error is not None and error.dtype.kind == "c" else error
                shown = Quantity(label, quantity.unit)
                yield _Array(
                    run, series, name, shown, series.dimensions(name), part(values).astype(float), errors
                )


def _slices(array: _Array) -> Iterator[_Array]:
    """Cut the shortest dimensions until one is left, or two long ones."""
    shape = array.values.shape[1:]
    if not np.isfinite(array.values).any():
        return
    if len(shape) < 2 or (len(shape) == 2 and min(shape) > FEW):
        yield array
        return
    place = int(np.argmin(shape))
    for index in spread(shape[place], FEW):
        yield from _slices(array.sliced(place, index))


def _paint_curves(runs: Sequence[Run], arrays: Sequence[_Array], axes: Axes) -> None:
    """Arrays of one dimension: a history for each entry, or else profiles at some times."""
    first = arrays[0]
    time, length = first.series.quantity("time"), max(array.values.shape[1] for array in arrays)
    counted = first.dimensions[0] not in first.series.axes and length <= 2 * FEW
    histories = length <= FEW or first.dimensions[0] == "mode" or counted
    strands = []
    for array in arrays:
        both = np.array([array.values, np.nan * array.values if array.error is None else array.error])
        if histories:
            entries = enumerate(array.along(0))
            strands += [Strand(array.run, value, array.series.time, *both[..., k]) for k, value in entries]
        else:
            filled, order = array.filled_rows(), np.argsort(array.numbers_along(0))
            x, rows = array.numbers_along(0)[order], filled[some_rows(len(filled), runs)]
            strands += [Strand(array.run, array.series.time[k], x, *both[:, k, order]) for k in rows]
    x_meaning, meaning = (time, first.meaning(0)) if histories else (first.meaning(0), time)
    label_axes(axes, x_meaning, first.quantity, spans_decades(np.concatenate([each.y for each in strands])))
    axes.set_title(", ".join(first.title))
    paint_family(axes, strands, meaning, runs)


def _map(array: _Array, axes: Axes) -> None:
    row = array.filled_rows()[-1]
    x, y = array.numbers_along(0), array.numbers_along(1)
    values = np.ma.masked_invalid(array.values[row][np.ix_(np.argsort(x), np.argsort(y))])
    norm = LogNorm() if spans_decades(array.values[row]) else CenteredNorm() if values.min() < 0 else None
    mesh = axes.pcolormesh(np.sort(x), np.sort(y), values.T, norm=norm, shading="nearest", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=axis_label(array.quantity), pad=0.02)
    label_axes(axes, array.meaning(0), array.meaning(1))
    axes.set_title(", ".join([*array.title, equation(array.series.quantity("time"), array.series.time[row])]))


def draw_generic(runs: Sequence[Run], name: str) -> list[Figure]:
    """All datasets of the series `name`. Runs share every panel but the maps."""
    traces, shared, maps = [], defaultdict(list), []
    for index, run in enumerate(for_display(runs)):
        label = literal(run.name) if len(runs) > 1 else None
        wholes = _real_arrays(run, run.observables[name]) if name in run.observables else ()
        for array in (each for whole in wholes for each in _slices(whole)):
            time = array.series.quantity("time")
            if len(array.dimensions) == 2:
                maps.append(replace(array, title=(label, *array.title)) if label else array)
            elif array.dimensions:
                shared[array.name, array.quantity, array.title, array.meaning(0), time].append(array)
            else:
                trace = Trace(time, array.quantity, label, array.series.time, array.values, array.error)
                traces.append(replace(trace, panel=array.name, index=index))
    chosen: list[Painter] = painters(traces)
    chosen += [partial(_paint_curves, runs, arrays) for arrays in shared.values()]
    chosen += [partial(_map, array) for array in sorted(maps, key=lambda array: array.name)]
    pages = (figure_of(chosen[first : first + MOST_PANELS]) for first in range(0, len(chosen), MOST_PANELS))
    return [page for page in pages if page is not None]
