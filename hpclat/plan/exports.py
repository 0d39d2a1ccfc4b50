"""The files from which other programs start. A subject registers each, for `output.export` and `--format`."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hpclat import subjects
from hpclat.errors import InputError
from hpclat.options.validation import suggest
from hpclat.plan.units import scale_of
from hpclat.state.state import State

Record = Mapping[str, Any]


class Written(NamedTuple):
    """What the user is told of a file."""

    description: str
    warnings: Sequence[str] = ()


Writer = Callable[[Path], Written]
"""Writes the file, on one rank."""


class Export(ABC):
    """One program's file. `record` is a job as plain data, whose table "output" says which grid is wanted."""

    name: str
    suffix = ".dat"

    @abstractmethod
    def check(self, record: Record) -> int:
        """Raise `InputError` if the job cannot give the file. Otherwise return its rough size in bytes."""

    @abstractmethod
    def of_state(self, state: State, record: Record) -> Writer:
        """From the fields of a run. Collective."""

    @abstractmethod
    def of_file(self, path: Path, output: Record) -> Writer:
        """From a state file, without MPI. `output` has the keys of [output] that flags have set."""

    def file_name(self, time_fm: float | None = None) -> str:
        """In a run's directory: that of the end, or of one of `output.export_times_fm`."""
        return self.name + ("" if time_fm is None else f"-{time_fm:.12g}fm") + self.suffix


_registered: dict[str, Export] = {}


def register_export(export: Export) -> None:
    """Let `output.export` and `hpclat export --format` name it."""
    _registered[export.name] = export


def exports() -> dict[str, Export]:
    subjects.load("kinds")
    return dict(sorted(_registered.items()))


def export_named(name: str) -> Export:
    if (found := exports().get(name.strip().casefold())) is None:
        raise InputError(f'"{name}" is no program that hpclat writes for. {suggest(name, exports())}')
    return found


def export_bytes(record: Record) -> int:
    """About the size of all files that a job asks for, or an `InputError` if it cannot give them."""
    size = sum(export_named(name).check(record) for name in record["output"]["export"])
    times, evolution = record["output"]["export_times_fm"], record["evolution"]
    if times:
        if (scale := scale_of(record)) is None:
            raise InputError("export_times_fm needs a physical scale. Give the job a table [units]")
        for fm, (key, sign) in itertools.product(times, [("start_time", -1), ("end_time", 1)]):
            limit = evolution[key]
            if limit is not None and sign * (fm / scale.spacing - limit) / evolution["dt"] > 1e-9:
                raise InputError(
                    f"export_times_fm has {fm:g}, and evolution.{key} is {limit * scale.spacing:.12g} "
                    "fm/c. Choose times within the run"
                )
    return (1 + len(times)) * size


def exported_in(directory: Path) -> list[Path]:
    """The files of this sort that a run has left."""
    forms = [re.escape(e.name) + r"(-\d[\d.e+-]*fm)?" + re.escape(e.suffix) for e in exports().values()]
    paths = sorted(directory.iterdir()) if directory.is_dir() else []
    return [path for path in paths if any(re.fullmatch(form, path.name) for form in forms)]
