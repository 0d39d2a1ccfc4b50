"""The table [scan]: keys with several values, and a member for each combination of them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PositiveInt, PrivateAttr

from hpclat.errors import InputError
from hpclat.options.base import Options
from hpclat.options.text import JobFile, Key, decimal_reading, dotted
from hpclat.plan.members import SEED, Member, folder_name, label, name_part, plain

MOST_MEMBERS = 100_000
# These belong to the launch as a whole.
_SHARED = ("output", "output.directory", "output.wall_minutes", "lattice.threads")

Axis = dict[str, Sequence[Any]]
"""Keys that vary together, with their values. Most axes have one key."""


@dataclass
class _MemberFile(JobFile):
    """Its messages point to [scan] for the keys that came from there."""

    scanned: tuple[str, ...] = ()

    def place(self, key: Key) -> str:
        ours = any(f"{dotted(key)}.".startswith(f"{each}.") for each in self.scanned)
        return super().place(("scan",) if ours else key)


class Scan(Options):
    """The scanned keys of a job, and the job file from which its members are made."""

    together: tuple[dict[str, Any], ...] = ()
    """Tables of keys whose lists have one length, and are gone through side by side."""
    ranks_per_member: PositiveInt | None = None
    """The ranks of each group. By default as few as keep all ranks busy and fit the memory."""

    _axes: list[Axis] = PrivateAttr()
    _file: JobFile = PrivateAttr()

    @property
    def axes(self) -> list[Axis]:
        return self._axes

    def members(self) -> Iterator[Member]:
        """All combinations, with the last axis running fastest."""
        choices = [
            [(row, [name_part(*item) for item in row.items()]) for row in _rows(axis)] for axis in self._axes
        ]
        for chosen in itertools.product(*choices):
            values = {key: value for row, _ in chosen for key, value in row.items()}
            yield Member(folder_name(part for _, parts in chosen for part in parts), values)

    def file_with(self, values: Mapping[str, Any]) -> JobFile:
        """The job file without its scan, and with these keys set."""
        whole, scanned = self._file, tuple(key for axis in self._axes for key in axis)
        tables = JobFile.from_tables(whole.tables).tables
        file = _MemberFile(whole.name, tables, whole.lines, dict(whole.overridden), scanned)
        try:
            file.override(dict(sorted(values.items())))  # A whole table comes before its keys.
        except InputError as error:
            raise InputError(
                f"{whole.place(('scan',))}: [scan] {str(error).removeprefix('--set ')}"
            ) from None
        return file


def _rows(axis: Axis) -> list[dict[str, Any]]:
    return [dict(zip(axis, row, strict=True)) for row in zip(*axis.values(), strict=True)]


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key without quotation marks as tables within tables."""
    for name, value in table.items():
        key = prefix + str(name).strip("\"'")
        if isinstance(value, Mapping) and value and not value.keys() & {"from", "to"}:
            yield from _entries(value, f"{key}.")
        else:
            yield key, value


def _values(file: JobFile, key: str, given: Any) -> Sequence[Any]:
    if key in _SHARED or key.partition(".")[0] in ("scan", "origin"):
        raise InputError(f"{key} is the same for all members, and cannot be scanned")
    if isinstance(given, Mapping):
        if given.keys() != {"from", "to"} or any(type(each) is not int for each in given.values()):
            raise InputError(f"{key} needs two whole numbers for a range, as in {{from = 1, to = 20}}")
        given = range(given["from"], given["to"] + 1)
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | range) or not given:
        raise InputError(f"{key} needs a list of one value or more, as in [1, 2, 3]")
    if isinstance(given, list) and key != SEED and (meant := decimal_reading(given, file.source(("scan",)))):
        raise InputError(
            f"{key} is ambiguous, as some commas may be decimal commas. Write {meant}, "
            "or put a space after every comma"
        )
    return given


def _axes(file: JobFile, together: Sequence[Mapping[str, Any]], singles: Mapping[str, Any]) -> list[Axis]:
    axes: list[Axis] = []
    entries = [list(_entries(table)) for table in together] + [[entry] for entry in _entries(singles)]
    for listed in entries:
        axes.append({})
        for key, given in listed:
            home = next((axis for axis in axes if key in axis), None)
            if home is not None and f"scan.{key}" not in (each.replace('"', "") for each in file.overridden):
                raise InputError(f"{key} is given twice. Keep one of the two")
            (axes[-1] if home is None else home)[key] = _values(file, key, given)
    for axis, fixed in itertools.product(axes, file.overridden):
        axis.pop(fixed, None)
        if whole := next((key for key in axis if fixed.startswith(f"{key}.")), None):
            raise InputError(f"{whole} is scanned as a whole, which would undo --set {fixed}")
    return [axis for axis in axes if axis]


def _length(values: Sequence[Any]) -> int:
    """Also of a range that is too long for `len`."""
    return -((values.start - values.stop) // values.step) if isinstance(values, range) else len(values)


def _check(axes: Sequence[Axis]) -> None:
    for axis in axes:
        if len({_length(values) for values in axis.values()}) > 1:
            lengths = ", ".join(f"{key} has {_length(values)}" for key, values in axis.items())
            raise InputError(f"keys that vary together need equally many values, but {lengths}")
    count = math.prod(_length(next(iter(axis.values()))) for axis in axes)
    if count > MOST_MEMBERS:
        raise InputError(f"there are {count:,} members, and the limit is {MOST_MEMBERS:,}. Take fewer values")
    for axis in axes:
        seen = set()
        for row in _rows(axis):
            if SEED in row and not (type(seed := plain(row[SEED])) is int and 0 <= seed < 2**63):
                bare = ", without quotes" * isinstance(seed, str)
                raise InputError(f"the seed {label(seed)} must be a whole number from 0 to below 2^63{bare}")
            if (name := folder_name(name_part(*item) for item in row.items())) in seen:
                raise InputError(f"{name} is listed twice. Keep one of the two")
            seen.add(name)


def take_scan(file: JobFile) -> Scan | None:
    """Take [scan] out of the file's tables. A key that is overridden keeps that one value."""
    table = file.tables.pop("scan", None)
    try:
        if not isinstance(table, dict | None):
            raise InputError("must be a table, with a list of values for each key")
        singles = dict(table or {})
        ranks, together = singles.pop("ranks_per_member", None), singles.pop("together", [])
        together = [together] if isinstance(together, dict) else together
        if not isinstance(together, list) or not all(isinstance(each, dict) for each in together):
            raise InputError("together must be a table: write [[scan.together]] with its keys below")
        if ranks is not None and (type(ranks) is not int or ranks < 1):
            raise InputError(f"ranks_per_member = {label(plain(ranks))} must be a whole number above 0")
        _check(axes := _axes(file, together, singles))
    except InputError as error:
        raise InputError(f"{file.place(('scan',))}: [scan] {error}") from None
    if not axes:
        return None
    scan = Scan(together=tuple(axis for axis in axes if len(axis) > 1), ranks_per_member=ranks)
    scan._axes, scan._file = axes, file
    return scan
