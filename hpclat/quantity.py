"""What a measured dataset means, and its unit. One declaration reaches files, figures and exports."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from hpclat.errors import InputError

SHARES, SHARE_SIZES = "_shares", "share_sizes"
"""The ending of a dataset that splits a mean into independent shares, and the axis of their sizes."""


@dataclass(frozen=True)
class Quantity:
    """The meaning of a dataset or of an axis.

    Attributes
    ----------
    label
        Its name on a plot. Text between dollar signs is TeX, as in "hard scale $\\Lambda$".
    unit
        Plain text with powers, such as "1/a^4", where a is the lattice spacing. Empty for a pure number.
    dimensions
        The names of the axes of one measurement, such as ("mode", "momentum"). A dimension takes its values
        from the entry of the same name in `Observable.axes`, and is counted from 0 if there is none.
    """

    label: str
    unit: str = ""
    dimensions: tuple[str, ...] = ()

    @property
    def diverges(self) -> bool:
        """Whether it has no continuum limit. Its label says so, and so does whatever shows it."""
        return "divergent" in self.label

    def attributes(self) -> dict[str, str]:
        """As HDF5 attributes. The first two are those of the CF conventions, which xarray follows."""
        return {"long_name": self.label, "units": self.unit, "dimensions": ",".join(self.dimensions)}

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any], name: str) -> Self:
        """The reverse of `attributes`. A dataset that declares nothing is labelled with its `name`."""
        dimensions = tuple(filter(None, str(attributes.get("dimensions", "")).split(",")))
        return cls(str(attributes.get("long_name", name)), str(attributes.get("units", "")), dimensions)


_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(r" *([(/]|(?:\)|[A-Za-z]+|1)(?:\^(-?\d+(?:\.\d+)?|\(-?\d+(?:/[1-9]\d*)?\)))?)")


def tidied(unit: str) -> str:
    """With ^ for powers, and a space between factors."""
    unit = re.sub(r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda found: "^" + found[0].translate(_RAISED), unit)
    unit = re.sub(r" *(?:\*\*|\^) *", "^", unit.replace("\N{MINUS SIGN}", "-"))
    unit = re.sub(r"\^[{(](-?[\d.]+)[})]", r"^\1", unit)
    unit = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", unit)
    unit = re.sub(r"(?<=\d)(?=[A-Za-z])|[*·]", " ", unit)
    return re.sub(r" ?/ ?|(?<=\() | (?=\))", lambda found: found[0].strip(), " ".join(unit.split()))


def power_of_spacing(unit: str) -> float:
    """As -4 for "1/(g^2 a^4)". Raises `InputError` for a unit that could mean something else."""
    text, place, sign, divided = tidied(unit), 0, 1, False
    totals, signs = [0.0], list[int]()  # Of the open brackets.
    while found := _TOKEN.match(text, place):
        token, power = found[1].partition("^")[0], float(Fraction((found[2] or "1").strip("()")))
        # In 1/g^2 a^4, the last factor may be meant on either side of the slash.
        if (divided and token not in "/)") or (token == ")" and not signs):
            break
        if token == "(":
            totals.append(0.0)
            signs.append(sign)
        elif token == ")":
            inner, sign = totals.pop(), signs.pop()
            totals[-1] += sign * inner * power
        elif token == "a":
            totals[-1] += sign * power
        elif token not in ("/", "1", "g", "rad"):
            break
        divided, sign, place = sign < 0 and token not in "(/", -1 if token == "/" else 1, found.end()
    if place < len(text) or signs or sign < 0:
        raise InputError(
            f'its unit "{unit}" does not tell how it scales with the spacing. Write powers of a and g, with '
            'brackets around a divisor, as in "1/(g^2 a^4)"'
        )
    return totals[0]
