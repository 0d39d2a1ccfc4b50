"""Keys that have a dimension, and so may be given in physical units, as "0.2 GeV" or "0.6 fm/c"."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from hpclat.errors import InputError
from hpclat.options.text import cause_in_number

HBAR_C = 0.1973269804
"""In GeV fm."""

# With hbar = c = 1, each is a number times a power of the fermi.
_UNITS = {"fm": (1.0, 1), "c": (1.0, 0), "1": (1.0, 0), "gev": (1 / HBAR_C, -1), "mev": (1e-3 / HBAR_C, -1)}
_FACTOR = re.compile(r"\s*([*/]?)\s*([a-z]+|1)(?:(?:\^|\*\*)?\(?(-?\d)\)?)?\s*")
_SUPERSCRIPTS = str.maketrans("\u207b\u00b9\u00b2\u00b3\u2074\u2212", "-1234-")
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d[\d.,]*|\.\d+)(?:[eEdD][-+]?\d+)?)\s*([A-Za-z/].*|1/.*)")


class Scale(NamedTuple):
    """The lattice spacing in fm, and the coupling."""

    spacing: float
    g: float


def _in_fermi(unit: str) -> tuple[float, int]:
    """A unit such as GeV/fm^3, as a number and a power of the fermi."""
    size, power, rest = 1.0, 0, unit.translate(_SUPERSCRIPTS).lower()
    while rest:
        found = _FACTOR.match(rest)
        if found is None or found[2] not in _UNITS:
            raise InputError(f'has the unknown unit "{unit}". Units are made of fm, fm/c, GeV and MeV')
        exponent = int(found[3] or 1) * (-1 if found[1] == "/" else 1)
        size *= _UNITS[found[2]][0] ** exponent
        power += _UNITS[found[2]][1] * exponent
        rest = rest[found.end() :]
    return size, power


def has_unit(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return _NUMBER_AND_UNIT.fullmatch(text) is not None
    return False


@dataclass(frozen=True)
class Dimension:
    """Marks a key as dimensionful, as in `mass: Annotated[float, Dimension("GeV")]`.

    A job may then give it as text with a unit. The attribute, like the job's record, is always a number.

    Attributes
    ----------
    unit
        Any unit of this dimension, such as "fm", "fm/c" or "GeV/fm^3". Physical values are printed in it.
    coupling
        The number in lattice units carries this power of g, as g^2 T a does.
    lattice_units
        If false, the number is in `unit` itself.
    """

    unit: str
    coupling: int = 0
    lattice_units: bool = True

    def __post_init__(self) -> None:
        try:
            _in_fermi(self.unit)
        except InputError as error:
            raise InputError(f"Dimension {error}") from None

    def physical(self, number: float, scale: Scale) -> float:
        """A number in lattice units, in `unit`."""
        size, power = _in_fermi(self.unit)
        return number * scale.spacing**power / (size * scale.g**self.coupling)

    def number(self, text: str, scale: Scale | None) -> float:
        """What text such as "200 MeV" stands for, or an error that ends a sentence about the key."""
        found = _NUMBER_AND_UNIT.fullmatch(text)
        assert found is not None
        if cause := cause_in_number(found[1]):
            raise InputError(cause)
        if found[1].count(".") > 1 or "," in found[1]:
            raise InputError("is no number with a unit")
        (size, power), (own_size, own_power) = _in_fermi(found[2]), _in_fermi(self.unit)
        if power != own_power:
            raise InputError(f"has the wrong dimension. Give it in {self.unit}")
        value = float(found[1]) * (size / own_size)
        if not self.lattice_units:
            return value
        if scale is None:
            raise InputError("needs a physical scale. Give the job a table [units] with g and box_fm")
        return value / self.physical(1.0, scale)

    def _converted(self, value: Any, scale: Scale | None) -> Any:
        if isinstance(value, list | tuple):
            return [self._converted(each, scale) for each in value]
        return self.number(value, scale) if isinstance(value, str) and has_unit(value) else value

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        """The conversion comes before the key's own checks. The scale is the context of the validation."""
        return core_schema.with_info_before_validator_function(
            lambda value, info: self._converted(value, info.context), handler(source)
        )


LENGTH = Dimension("fm")
TIME = Dimension("fm/c")
ENERGY = Dimension("GeV")
"""Also of masses and momenta."""


def dimension_of(declared: FieldInfo) -> Dimension | None:
    """Wherever in the key's annotation it stands."""
    pending = [*declared.metadata, declared.annotation]
    while pending:
        if isinstance(each := pending.pop(), Dimension):
            return each
        pending += get_args(each)
    return None


def dimensionful(table: Any, key: str = "") -> Iterator[tuple[str, Any, Dimension]]:
    """The dotted name, the value and the dimension of each key in lattice units that has a value."""
    if isinstance(table, tuple | list):
        for index, each in enumerate(table):
            yield from dimensionful(each, f"{key}{index}.")
    elif isinstance(table, BaseModel):
        for name, declared in type(table).model_fields.items():
            value, dimension = getattr(table, name), dimension_of(declared)
            if dimension is None:
                yield from dimensionful(value, f"{key}{name}.")
            elif value is not None and dimension.lattice_units:
                yield key + name, value, dimension
