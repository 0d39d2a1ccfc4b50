"""The length that stays fixed while the spacing shrinks."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpclat.errors import InputError
from hpclat.options.base import kind_of
from hpclat.options.dimension import TIME, Dimension, Scale, dimension_of, has_unit
from hpclat.options.validation import tables_in
from hpclat.plan.records import flatten, traced
from hpclat.plan.registry import kinds
from hpclat.plan.sections import EvolutionOptions
from hpclat.plan.units import charge_density, scale_of
from hpclat.quantity import power_of_spacing, tidied
from hpclat.results.number import SAME
from hpclat.results.run import Series
from hpclat.results.units import physical_units

Record = Mapping[str, Any]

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

    def converted(self, series: Series, names: Iterable[str]) -> Series:
        """With the arrays of these names in the ruler's units. Some fits are in physical units already."""
        spacing, units = self.spacing(series.job), {series.quantity(each).unit for each in names} - {""}
        if series.kind == "fits":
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
            if isinstance(value, Mapping):
                tables += [(f"{prefix}.{key}", value, inner) for inner in tables_in(declared.annotation)]
            elif dimension and dimension.lattice_units and np.asarray(value).dtype.kind in "if":
                yield f"{prefix}.{key}", value, dimension
