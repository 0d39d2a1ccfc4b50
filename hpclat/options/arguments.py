"""The arguments of public calls. They are read like the keys of a job file, and forgiven the same things."""

import functools
import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, create_model

from hpclat.errors import InputError
from hpclat.options.base import Options, spell_group
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker

Seed = Annotated[int, Field(ge=0, lt=2**63)]
_Group = Annotated[str, AfterValidator(spell_group)]
_Colours = Annotated[int, Field(ge=2)]


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and ranges, as the numbers and lists that a job file has."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


@functools.cache
def _table(name: str, annotation: Any) -> type[Options]:
    fields: dict[str, Any] = {name: (annotation, ...)}
    return create_model("Argument", __base__=Options, **fields)


def checked(call: str, name: str, value: Any, annotation: Any) -> Any:
    """`value` as the type `annotation`, or else an `InputError` that names the call and the argument."""
    file = JobFile.from_tables({name: plain(value)})
    file.name = call
    return getattr(Checker(file, {}).build(_table(name, annotation)), name)


def checked_path(call: str, name: str, value: Any) -> Path:
    """Text is read like a path in a job file. A `Path` is taken as it is, but for a leading ~."""
    if isinstance(value, str):
        return checked(call, name, value, Path)
    if not isinstance(value, os.PathLike | bytes):
        raise InputError(f"{call}: {name} must be a path, as text or a Path, not {type(value).__name__}")
    return Path(os.path.expanduser(os.fsdecode(value)))  # noqa: PTH111 (pathlib's fails on an unknown user)


def checked_colours(call: str, colours: Any, group: Any = None) -> int:
    """The N of SU(N), from a number or the name of a group. With neither it is 2."""
    found = set()
    if group is not None:
        found.add(int(checked(call, "group", group, _Group)[3:-1]))
    if isinstance(colours, str) and not colours.strip().isdecimal():
        found.add(int(checked(call, "colours", colours, _Group)[3:-1]))
    elif colours is not None:
        found.add(checked(call, "colours", colours, _Colours))
    if len(found) > 1:
        raise InputError(f"{call}: colours = {colours} and group = {group!r} disagree. Give one of them")
    return found.pop() if found else 2


def checked_array(name: str, values: Any) -> np.ndarray[Any, Any]:
    """`values` as an array of numbers."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be an array of numbers, with rows of equal length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"{name} must be an array of numbers, not of {array.dtype} ({type(values).__name__})"
        )
    return array
