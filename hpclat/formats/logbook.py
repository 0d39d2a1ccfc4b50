"""Writing a measurement file so that neither a kill nor a reader can meet it half-written.

HDF5 cannot append to several datasets in one atomic step, so a published file is never changed. Rows
gather in memory, and from time to time a new file with all rows takes the old one's name. A reader keeps
the version that it opened. The pause between versions grows with their cost, which holds publishing
to a fixed share of the wall time however long the file is.

A checkpoint needs its rows on disk at once. When publishing has become costly, they go into a small
supplement of the same format, which the next version absorbs.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.formats.measurements import (
    FAMILIES,
    Row,
    Table,
    describe_table,
    open_measurements,
    read_measurements,
    verify,
    write_rows,
    writing,
)

SHORTEST_PAUSE = 1.0  # seconds
LARGEST_SHARE = 0.02  # of the wall time
SMALL_FILE = 2**20  # bytes; up to here a new version costs no more than a supplement


def supplement_name(path: Path, number: str = "*") -> str:
    """The name of one supplement, or the pattern of all."""
    return f".{path.stem}-{number}.h5"


def supplements(path: Path) -> list[Path]:
    return sorted(path.parent.glob(supplement_name(path)))


class Logbook:
    """The measurements of a run, kept by one process."""

    def __init__(self, path: Path, job: Mapping[str, Any]) -> None:
        self.path, self.job = path, job
        self.tables: dict[str, Table] = defaultdict(Table)
        # The last version stays open, so the rows survive even if somebody deletes or moves it.
        self._version = ExitStack()
        self._published: dict[str, int] = defaultdict(int)
        self._fresh: dict[str, list[Row]] = defaultdict(list)
        self._supplemented: dict[str, int] = defaultdict(int)
        self._shapes: dict[tuple[str, str], tuple[int, ...]] = {}
        self._supplements = self._bytes = 0
        self._due = 0.0

    def close(self) -> None:
        self._version.close()

    def rows(self) -> dict[str, int]:
        """The number of rows in each table."""
        return {name: self._published[name] + len(self._fresh[name]) for name in sorted(self.tables)}

    def last_steps(self) -> dict[str, int]:
        """The step of the last row in each table that has one."""
        published = {
            name: self.tables[name].columns["step"][n - 1] for name, n in self._published.items() if n
        }
        fresh = {name: rows[-1]["step"] for name, rows in self._fresh.items() if rows}
        return {name: int(step) for name, step in (published | fresh).items()}

    def recover(self, rows: Mapping[str, int], step: int) -> None:
        """Take from the disk the first `rows` of each table, as far as `step`. This writes nothing."""
        with hdf5.reading(self.path) as file:
            verify(file, self.path)  # Or the next version would give damaged rows a good checksum.
        self._reopen()
        last = defaultdict(lambda: -1)
        for name, table in self.tables.items():
            with hdf5.interpreting(self.path):
                steps = table.columns["step"][: rows.get(name, 0)] if table.columns else np.empty(0)
            self._published[name] = int(np.count_nonzero(steps <= step))
            last[name] = int(steps.max(initial=-1))
            if self._published[name]:
                self._shapes |= {(name, key): column.shape[1:] for key, column in table.columns.items()}
        for supplement in supplements(self.path):
            for name, table in read_measurements(supplement).tables.items():
                self.tables[name] = replace(table, columns=self.tables[name].columns)
                for index, at in enumerate(table.columns.get("step", ())):
                    if last[name] < at <= step and self.rows()[name] < rows.get(name, 0):
                        self._fresh[name].append({key: rest[index] for key, rest in table.columns.items()})
                        last[name] = at
        for name, count in self.rows().items():
            if count == 0:
                del self.tables[name]

    def append(self, name: str, step: int, at_time: float, values: Mapping[str, Any]) -> None:
        """Add a row to a table. A quantity that a row lacks is NaN there."""
        row = {"step": np.array(step, np.int64), "time": np.array(at_time, np.float64)}
        for key, value in values.items():
            array = np.array(value)
            if (
                key.partition("/")[0] in ("", "step", "time", "axes", *FAMILIES)
                or array.dtype.kind not in "biufc"
            ):
                raise InputError(
                    f"{name}: cannot record {key!r}. Give numbers, under a name that is not reserved"
                )
            if self._shapes.setdefault((name, key), array.shape) != array.shape:
                raise InputError(
                    f"{name}: {key} has the shape {array.shape} at step {step}, after "
                    f"{self._shapes[name, key]}. Every row must have the same shape"
                )
            row[key] = array.astype(np.result_type(array, np.float64), copy=False)
        self.tables.setdefault(name, Table())
        self._fresh[name].append(row)

    @property
    def due(self) -> bool:
        """Whether there are new rows, and the pause since the last version is over."""
        return time.monotonic() >= self._due and any(self._fresh.values())

    def publish(self, status: str = "running") -> None:
        """Replace the file by one with all rows."""
        began = time.monotonic()
        with self._writing(self.path, status) as groups:
            for name, table in self.tables.items():
                write_rows(groups[name], table.columns, self._published[name], self._fresh[name])
        self._published.update(self.rows())
        self._fresh.clear()
        self._supplemented.clear()
        self._reopen()
        for supplement in supplements(self.path):
            with suppress(OSError):
                supplement.unlink()
        now = time.monotonic()
        self._due = now + max(SHORTEST_PAUSE, (now - began) / LARGEST_SHARE)

    def secure(self) -> None:
        """Put all rows on the disk, at a cost that does not grow with the file."""
        if self._bytes <= SMALL_FILE:
            self.publish()
            return
        self._supplements += 1
        path = self.path.with_name(supplement_name(self.path, f"{self._supplements:012}"))
        with self._writing(path, "running") as groups:
            for name, group in groups.items():
                write_rows(group, {}, 0, self._fresh[name][self._supplemented[name] :])
        self._supplemented.update({name: len(rows) for name, rows in self._fresh.items()})

    @contextmanager
    def _writing(self, path: Path, status: str) -> Iterator[dict[str, h5py.Group]]:
        """Write all but the rows, which the body puts into the group of each table."""
        with writing(path, self.job, status) as file:
            groups = {name: file.require_group(name or "/") for name in self.tables}
            yield groups
            for name, group in groups.items():
                describe_table(group, self.tables[name])

    def _reopen(self) -> None:
        self._version.close()
        file = self._version.enter_context(hdf5.opened(self.path))
        with hdf5.interpreting(self.path):
            for name, table in open_measurements(file, self.path).tables.items():
                # The file has no labels for the datasets that are still to come.
                self.tables[name] = replace(table, quantities=self.tables[name].quantities | table.quantities)
            self._bytes = file.id.get_filesize()
