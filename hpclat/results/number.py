"""One number of a run as a user names it, or one point of a curve."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.formats.origin import stored_warnings
from hpclat.quantity import Quantity
from hpclat.results.fits import FIT_ERROR, fits_of, report, require_fits
from hpclat.results.run import Run, Series

Array = NDArray[Any]
Convert = Callable[[Series, Iterable[str]], Series]
"""Brings the arrays of these names to other units."""

SAME = 1e-3
"""Physical values that differ by less than this part are taken as equal, since jobs give rounded numbers."""
WINDOW = ("fit_from", "fit_until")


class Reading(NamedTuple):
    """A number, and what it is.

    Attributes
    ----------
    time, when
        That of the measurement, or of the last one that a fit has seen. `when` says which, in words.
    place
        For an entry of an array, its coordinate along each dimension, and the unit of that.
    blur
        The change of an interpolated value, if a parabola takes the place of the cubic.
    """

    value: float
    quantity: Quantity
    time: float
    when: str
    place: dict[str, tuple[Any, str]]
    blur: float
    warnings: list[str]


def _at(x: Array, values: Array, wanted: float, slack: float, remedy: str) -> tuple[Array, Array]:
    """Along the first axis, the value and its blur. A straight line would err like a lattice artefact."""
    if len(x) and abs(x[closest := np.argmin(abs(x - wanted))] - wanted) <= slack * abs(wanted):
        return values[closest], np.zeros_like(values[closest])
    if len(x) < 4 or len(np.unique(x)) < len(x):
        raise InputError(f"interpolating needs four distinct places. Choose {remedy} among {x.tolist()}")
    if not x.min() < wanted < x.max():
        raise InputError(
            f"it is measured only from {x.min():.6g} to {x.max():.6g}. Choose {remedy} in between"
        )
    first = np.clip(np.count_nonzero(x < wanted) - 2, 0, len(x) - 4)
    near = sorted(np.argsort(x)[first : first + 4], key=lambda row: abs(x[row] - wanted))
    cubic, parabola = (
        np.linalg.inv(np.vander((x[rows] - wanted) / np.ptp(x[rows])))[-1] @ values[rows]
        for rows in (near, near[:3])
    )
    return cubic, cubic - parabola


def _abscissae(series: Series, dimension: str) -> list[str]:
    """The numbers that tell the entries along a dimension apart."""
    names = (*series.axes, *series.datasets)
    return [
        each for each in names if series.dimensions(each) == (dimension,) and series[each].dtype.kind in "iuf"
    ]


@dataclass(frozen=True)
class Number:
    """As in "pressure/electric[2]": a series, one of its datasets or fits, and an index for each dimension.

    In a curve, such as "modes/rate[k_z]", one index is the name of the abscissa.
    """

    text: str
    table: str
    name: str
    index: tuple[int | str, ...]

    @classmethod
    def parse(cls, text: str, run: Run) -> "Number":
        known = {
            f"{name}/{key}": table.dimensions(key)
            for name, series in run.observables.items()
            for table in ((series, fits_of(run, series)) if len(series.step) else ())
            for key, each in table.datasets.items()
            if each.size and not key.endswith(FIT_ERROR)
        }
        forms = {name: f"{name}[{','.join(each)}]".removesuffix("[]") for name, each in known.items()}
        found = re.fullmatch(r"([^/]+)/([^\[]+)(?:\[(.+)\])?", text.strip())
        if found is None or (whole := f"{found[1]}/{found[2]}") not in known:
            require_fits([run])
            raise InputError(
                "\n  ".join([f"the runs have no number {text}. Choose one of these:", *forms.values()])
            )
        words = [each.strip() for each in found[3].split(",")] if found[3] else []
        index = tuple(int(each) if re.fullmatch(r"-?\d+", each) else each for each in words)
        if len(index) != len(known[whole]) or sum(isinstance(each, str) for each in index) > 1:
            raise InputError(f"{text} must have the form {forms[whole]}, with an index from 0 for each name")
        return cls(text.strip(), found[1], found[2], index)

    @property
    def abscissa(self) -> str | None:
        return next((each for each in self.index if isinstance(each, str)), None)

    def read(
        self,
        run: Run,
        convert: Convert | None = None,
        moment: float | None = None,
        point: float | None = None,
    ) -> Reading:
        """At `moment`, or else at last. A curve is read at `point`, or else gives only its abscissae."""
        try:
            return self._read(run, convert, moment, point)
        except InputError as error:
            raise InputError(f"cannot take {self.text} from {run.name}: {error}") from None

    def _read(self, run: Run, convert: Convert | None, moment: float | None, point: float | None) -> Reading:
        series, warnings = (
            run.observables.get(self.table),
            list(stored_warnings(run.job.get("origin")).values()),
        )
        if series is not None and len(series.step) and (fitted := self.name not in series.datasets):
            if moment is not None:
                raise InputError("it is a fit, whose times are set in the job. Leave --at out")
            row = 0 if self.name.startswith("first_") else -1
            warnings += report(run, series).warnings
            series = replace(fits_of(run, series), time=series.time[[row]])
        if series is None or self.name not in series.datasets:
            raise InputError("it has no such number")
        if (values := series.datasets[self.name]).dtype.kind == "c":
            raise InputError("it is complex. Take its parts from `hpclat.load_results`")
        chosen = dict(zip(series.dimensions(self.name), self.index, strict=True))
        for (dimension, index), size in zip(chosen.items(), values.shape[1:], strict=True):
            if isinstance(index, int) and not -size <= index < size:
                raise InputError(f"its shape is {list(values.shape[1:])}, and an index counts from 0")
            if isinstance(index, str) and index not in (names := _abscissae(series, dimension)):
                raise InputError(f"give an index from 0 in place of {index}, or for a curve one of {names}")
        axes = [
            name
            for name, axis in series.axes.items()
            if axis.ndim == 1 and series.dimensions(name)[0] in chosen
        ]
        if convert:
            series = convert(series, ["time", self.name, *axes, self.abscissa or "", *WINDOW * fitted])
        place: dict[str, tuple[Any, str]]
        place = {name: (np.int64(index), "") for name, index in chosen.items() if isinstance(index, int)}
        for name in axes:
            if isinstance(index := chosen[series.dimensions(name)[0]], int):
                place[name] = series[name][index], series.quantity(name).unit
        time = float(series.time[-1]) if moment is None else moment
        values = series[self.name][
            :, *(slice(None) if isinstance(each, str) else each for each in self.index)
        ]
        value, blur = _at(series.time, values, time, 1e-9, "--at")
        if name := self.abscissa or "":
            x = series[name] if name in series.axes else _at(series.time, series[name], time, 1e-9, "--at")[0]
            known = np.isfinite(value + x)
            place[name] = (
                np.unique(x[known]) if point is None else np.float64(point),
                series.quantity(name).unit,
            )
            (value, blur), (further, _) = (
                np.zeros((2, 2))
                if point is None
                else _at(x[known], np.column_stack([value, blur])[known], point, SAME, "--points")
            )
            blur = abs(blur) + abs(further)
        if series.quantity(self.name).diverges:
            warnings.append(f"{self.text} diverges as the spacing falls, so no fit gives a limit of it")
        when = f"at the time {time:.6g} {series.quantity('time').unit}"
        if fitted and not self.name.startswith(("first_", "last_")):
            when = when.replace("at", "from the measurements up to", 1)
            if series.datasets.keys() >= set(WINDOW):
                clock, (start, end) = series.quantity(WINDOW[0]), (series[each].item() for each in WINDOW)
                when = f"fitted in {clock.label} from {start:.4g} to {end:.4g} {clock.unit}".strip()
        return Reading(float(value), series.quantity(self.name), time, when, place, float(blur), warnings)
