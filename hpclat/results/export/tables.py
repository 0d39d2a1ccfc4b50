"""Measurements and fits as CSV: one line for each time and index, and one column for each dataset."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.plan.members import column
from hpclat.results.fits import fits_of, report
from hpclat.results.run import ERROR, MAP, Run, Series
from hpclat.results.scan import ScanResults

LINES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Sheet:
    """Columns by their headings, as arrays of one shape. Each element makes a line."""

    name: str
    columns: Mapping[str, NDArray[Any]]

    def write(self, path: Path) -> None:
        """Numbers get the fewest digits that restore them exactly."""
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_as_text, self.columns))
            for first in range(0, next(iter(self.columns.values())).size, LINES_AT_ONCE):
                parts = (column.flat[first : first + LINES_AT_ONCE] for column in self.columns.values())
                cells = (map(_as_text, part) if part.dtype.kind == "U" else part.tolist() for part in parts)
                writer.writerows(zip(*cells, strict=True))


def _as_text(text: str) -> str:
    """A spreadsheet would run some texts as formulas."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _sheet(series: Series, sizes: Mapping[str, int], names: list[str]) -> Sheet:
    """The datasets or axes `names`, after all that labels their dimensions."""
    columns: dict[str, NDArray[Any]] = {}

    def add(name: str, dimensions: tuple[str, ...], values: NDArray[Any], ending: str = "") -> None:
        ordered = values.transpose(np.argsort([list(sizes).index(each) for each in dimensions]))
        shaped = ordered.reshape([size if each in dimensions else 1 for each, size in sizes.items()])
        unit = series.quantity(name).unit
        parts = {".real": shaped.real, ".imag": shaped.imag} if values.dtype.kind == "c" else {"": shaped}
        for part, numbers in parts.items():
            heading = name + ending + part + (f" [{unit}]" if unit else "")
            columns[heading] = np.broadcast_to(numbers, tuple(sizes.values()))

    for dimension, size in sizes.items():
        for name in ("step", "time") if dimension == "time" else ():
            add(name, ("time",), series[name])
        if dimension != "time":
            add(dimension, (dimension,), series.coordinates(dimension, size))
    for name, axis in series.axes.items():
        if set(zip(series.dimensions(name), axis.shape, strict=True)) <= set(sizes.items()):
            add(name, series.dimensions(name), axis)
    for name in names:
        add(name, tuple(sizes), series.datasets[name])
        if name in series.errors:
            add(name, tuple(sizes), series.errors[name], ERROR)
    return Sheet("-".join([series.name, *(each for each in sizes if each != "time")]), columns)


def joined(parts: Iterable[tuple[Mapping[str, Any], Sheet]]) -> Iterator[Sheet]:
    """Sheets of one name below each other, each after constant columns of its own. Gaps are NaN."""
    alike: dict[str, list[dict[str, NDArray[Any]]]] = defaultdict(list)
    for constants, sheet in parts:
        lines = next(iter(sheet.columns.values())).size
        columns = {name: np.full(lines, value) for name, value in constants.items()}
        alike[sheet.name].append(columns | {name: each.ravel() for name, each in sheet.columns.items()})
    for name, tables in alike.items():
        gaps = [np.full(len(next(iter(table.values()))), np.nan) for table in tables]
        headings = dict.fromkeys(key for table in sorted(tables, key=len, reverse=True) for key in table)
        pairs = list(zip(tables, gaps, strict=True))
        yield Sheet(name, {key: np.concatenate([t.get(key, gap) for t, gap in pairs]) for key in headings})


def sheets(series: Series, maps: bool) -> Iterator[Sheet]:
    """A sheet for each set of dimensions among the datasets, and one for axes that fit in none of those."""
    layouts: dict[tuple[tuple[str, int], ...], list[str]] = defaultdict(list)
    for name, values in series.datasets.items():
        if values.size and (maps or not series.is_map(name)):
            layouts[tuple(zip(("time", *series.dimensions(name)), values.shape, strict=True))].append(name)
    for name, axis in series.axes.items():
        layout = tuple(zip(series.dimensions(name), axis.shape, strict=True))
        if (maps or name not in MAP) and not any(set(layout) <= set(other) for other in layouts):
            layouts[layout] = []
    return (_sheet(series, dict(layout), names) for layout, names in layouts.items())


def of_run(run: Run, maps: bool = True) -> Iterator[Sheet]:
    observables = [*run.observables.values()]
    observables += [fits_of(run, series) for series in observables if report(run, series).numbers]
    return (sheet for series in observables for sheet in sheets(series, maps))


def of_scan(scan: ScanResults, maps: bool) -> Iterator[Sheet]:
    """Each line begins with the values of the scanned keys, and the number of members in its average."""
    keys = {key: column([each.values[key] for each in scan.points]) for axis in scan.axes for key in axis}
    return joined(
        ({key: values[place] for key, values in keys.items()} | {"members": point.run.members or 1}, sheet)
        for place, point in enumerate(scan.points)
        for sheet in of_run(point.run, maps)
    )
