"""One number of a run, as a user names it, and the length that stays fixed while the spacing shrinks."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.options.base import kind_of
from hpclat.options.dimension import TIME, Dimension, Scale, dimension_of, has_unit
from hpclat.plan.records import flatten, traced
from hpclat.plan.registry import kinds
from hpclat.plan.sections import EvolutionOptions
from hpclat.plan.units import charge_density, scale_of
from hpclat.quantity import Quantity, power_of_spacing, tidied
from hpclat.results.fits import FIT_ERROR, fits_of, report
from hpclat.results.run import Run, Series
from hpclat.results.units import physical_units

SAME_TIME = 1e-9


class Reading(NamedTuple):
    """A number in the ruler's units.

    Attributes
    ----------
    time
        Of the measurement. For a fit it is that of the last one.
    place
        For an entry of an array, its coordinate along each dimension.
    blur
        The change of an interpolated value, if a parabola takes the place of the cubic.
    doubts
        The warnings about a fit.
    """

    value: float
    quantity: Quantity
    time: float
    place: dict[str, Any]
    blur: float
    doubts: list[str]


def names_in(run: Run) -> list[str]:
    """All that can be extrapolated, with the dimensions that need an index."""
    names = []
    for name, series in run.observables.items():
        for table in (series, fits_of(run, series)) if len(series.step) else ():
            keys = (key for key, each in table.datasets.items() if each.size and not key.endswith(FIT_ERROR))
            names += [f"{name}/{key}[{','.join(table.dimensions(key))}]".removesuffix("[]") for key in keys]
    return names


def _at(time: NDArray[Any], values: NDArray[Any], moment: float) -> tuple[float, float]:
    """The value and its blur. A straight line would be off by as much as a lattice artefact."""
    nearest = np.argsort(np.abs(time - moment))[:4]
    if abs(time[nearest[0]] - moment) <= SAME_TIME * abs(moment):
        return values[nearest[0]], 0.0
    if not time.min() < moment < time.max():
        raise InputError(f"it is measured only from {time[0]:.6g} to {time[-1]:.6g}. Choose --at in between")
    if len(nearest) < 4:
        raise InputError(f"it has too few measurements to interpolate. Choose --at among {time.tolist()}")
    if not np.isfinite(values[nearest]).all():
        return np.nan, 0.0
    cubic, parabola = (
        Polynomial.fit(time[rows], values[rows], len(rows) - 1)(moment) for rows in (nearest, nearest[:3])
    )
    return float(cubic), float(cubic - parabola)


@dataclass(frozen=True)
class Number:
    """As in "pressure/electric[2]": a table, one of its datasets or fits, and an index for each dimension."""

    text: str
    table: str
    name: str
    index: tuple[int, ...]

    @classmethod
    def parse(cls, text: str, run: Run) -> "Number":
        found = re.fullmatch(r"([^/]+)/([^\[]+)(?:\[ *(-?\d+(?: *, *-?\d+)*) *\])?", text.strip())
        known = {each.partition("[")[0]: each for each in names_in(run)}
        if found is None or (whole := f"{found[1]}/{found[2]}") not in known:
            listed = "".join(f"\n  {each}" for each in known.values())
            raise InputError(
                f"the scan has no number {text}. Choose one, with an index for each dimension:{listed}"
            )
        index = tuple(map(int, found[3].split(","))) if found[3] else ()
        if len(index) != (known[whole].count(",") + 1 if known[whole] != whole else 0):
            raise InputError(
                f"{text} must have the form {known[whole]}, with an index from 0 for each name in brackets"
            )
        return cls(text.strip(), found[1], found[2], index)

    def read(self, run: Run, ruler: "Ruler", moment: float | None) -> Reading:
        """At `moment`, or else at the last measurement."""
        try:
            return self._read(run, ruler, moment)
        except InputError as error:
            raise InputError(f"cannot take {self.text} from {run.name}: {error}") from None

    def _read(self, run: Run, ruler: "Ruler", moment: float | None) -> Reading:
        series, doubts = run.observables.get(self.table), []
        if series is not None and len(series.step) and self.name not in series.datasets:
            if moment is not None:
                raise InputError("it is a fit, whose times are set in the job. Leave --at out")
            series, doubts = fits_of(run, series), report(run, series).warnings
        if series is None or self.name not in series.datasets:
            raise InputError("it has no such number")
        series = ruler.converted(series, self.name)
        values, place = self._entry(series)
        time = float(series.time[-1]) if moment is None else moment
        value, blur = _at(series.time, values, time)
        return Reading(float(value), series.quantity(self.name), time, place, blur, doubts)

    def _entry(self, series: Series) -> tuple[NDArray[Any], dict[str, Any]]:
        values, dimensions = series.datasets[self.name], series.dimensions(self.name)
        if values.dtype.kind == "c":
            raise InputError("it is complex. Take its parts from `hpclat.load_results`")
        sizes = values.shape[1:]
        if not all(-size <= each < size for each, size in zip(self.index, sizes, strict=True)):
            raise InputError(f"its shape is {list(sizes)}, and an index counts from 0")
        chosen = dict(zip(dimensions, self.index, strict=True))
        place = {
            name: series.coordinates(name, size)[chosen[name]]
            for name, size in zip(chosen, sizes, strict=True)
        }
        # Such as the wave number of a mode.
        for name, axis in series.axes.items():
            if axis.ndim == 1 and (along := series.dimensions(name)[0]) in chosen:
                place[name] = axis[chosen[along]]
        return np.moveaxis(values, 0, -1)[self.index], place


Record = Mapping[str, Any]

SAME = 1e-3
"""Physical values that differ by less than this part are taken as equal, since jobs give rounded numbers."""
# Time steps are meant to shrink with the spacing, and the end is checked where it matters.
_FREE = (".dt", "_dt", ".dt_max", ".end_time")


def number_in(job: Record, key: str, flag: str) -> float:
    value = charge_density(job) if key == "background.g2mu" else flatten(traced(job)).get(key)
    if not isinstance(value, int | float) or value == 0:
        raise InputError(f"{flag} {key}: the members' jobs need a number other than 0 under this key")
    return abs(value)


@dataclass(frozen=True)
class Ruler:
    """`symbol` is fm, the side L of the box, the length l = a / `key`, or a itself where that is fixed."""

    symbol: str
    key: str = ""

    @classmethod
    def of(cls, job: Record, key: str | None, fixed: bool) -> "Ruler":
        if key:
            return cls("l", key)
        if scale_of(job) is not None:
            return cls("fm")
        if fixed:
            return cls("a")
        return cls("l", "background.g2mu") if charge_density(job) else cls("L")

    @property
    def meaning(self) -> str:
        return {"L": "L is the side of the box along x", "l": f"l = a / {self.key}"}.get(self.symbol, "")

    def spacing(self, job: Record) -> float:
        if self.symbol == "fm" and (scale := scale_of(job)) is not None:
            return scale.spacing
        if self.symbol == "l":
            return number_in(job, self.key, "--spacing")
        return 1 / job["lattice"]["shape"][0] if self.symbol == "L" else 1.0

    def time(self, text: str) -> float:
        """The value of --at. It has no plain number where that could mean lattice units or fm/c."""
        try:
            if (self.symbol == "fm") != has_unit(text):
                raise ValueError
            return TIME.number(text, Scale(1.0, 1.0)) if has_unit(text) else float(text)
        except InputError as error:
            raise InputError(f"--at {text} {error}") from None
        except ValueError:
            form = (
                'a time with its unit, as in "0.5 fm/c"'
                if self.symbol == "fm"
                else f"a number, in units of {self.symbol}"
            )
            raise InputError(f"--at {text} must be {form}") from None

    def converted(self, series: Series, name: str) -> Series:
        """With the time, the dataset of this name and its axes in the ruler's units."""
        spacing, dimensions = self.spacing(series.job), {*series.dimensions(name)}
        axes = [each for each in series.axes if dimensions.intersection(series.dimensions(each))]
        units = {series.quantity(each).unit for each in ("time", name, *axes)} - {""}
        if series.kind == "fits":  # Some are in physical units already.
            units = {each for each in units if not re.search("GeV|fm", each)}
        changes = {
            u: (spacing ** power_of_spacing(u), re.sub(r"\ba\b", self.symbol, tidied(u))) for u in units
        }
        return series.converted({**changes, **(physical_units(series.job) if self.symbol == "fm" else {})})

    def drifting(self, jobs: Sequence[Record]) -> Iterator[str]:
        """A sentence for each dimensionful key that does not keep its physical value."""
        tables = [{key: value for key, value, _ in self._physical(job)} for job in jobs]
        for key, first, power in self._physical(jobs[0]):
            values = [table.get(key, np.nan) for table in tables]
            if not all(
                np.shape(each) == np.shape(first) and np.allclose(each, first, SAME, 0) for each in values
            ):
                listed = ", ".join(np.array2string(np.array(each), precision=4) for each in values)
                unit = self.symbol + ("" if math.isclose(power, 1) else f"^{power:g}")
                yield f"{key} does not keep its physical value: it is {listed} in units of {unit}"

    def _physical(self, job: Record) -> Iterator[tuple[str, Any, float]]:
        """Each key, its value, and the power of the length that is its unit."""
        spacing = self.spacing(job)
        for axis, side in zip("xyz", job["lattice"]["shape"], strict=True):
            # The rapidity has a spacing of its own.
            if side > 1 and not (axis == "z" and job["evolution"].get("geometry") == "bjorken"):
                yield f"the side of the box along {axis}", side * spacing, 1
        for key, value, dimension in _dimensionful(traced(job)):
            if not key.endswith(_FREE):
                power = math.log2(
                    dimension.physical(1, Scale(2.0, 1.0)) / dimension.physical(1, Scale(1.0, 1.0))
                )
                yield key, np.multiply(value, spacing**power), power


def _dimensionful(job: Record) -> Iterator[tuple[str, Any, Dimension]]:
    """The keys in lattice units, of the kinds that are registered."""
    tables: list[tuple[str, Any, Any]] = [("evolution", job["evolution"], EvolutionOptions)]
    for family, models in kinds().items():
        name, known = family.__name__.lower(), {kind_of(model): model for model in models}
        listed = {f"{name}s.{place}": each for place, each in enumerate(job.get(f"{name}s", ()))}
        for prefix, table in (listed or {name: job.get(name)}).items():
            if table and table.get("kind") in known:
                tables.append((prefix, table, known[table["kind"]]))
    for prefix, table, model in tables:
        for key, declared in model.model_fields.items():
            dimension, value = dimension_of(declared), table.get(key)
            if dimension and dimension.lattice_units and np.asarray(value).dtype.kind in "if":
                yield f"{prefix}.{key}", value, dimension
