"""The layout of a measurement file. Reading one needs no MPI, and is safe while the run goes on."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hpclat.formats import hdf5
from hpclat.formats.hdf5 import attribute, damaged, datasets_under
from hpclat.quantity import Quantity

FORMAT = "hpclat-measurements"

# The groups that hold further tables. The standard table, named "", is the rest of the file.
FAMILIES = ("observables", "operations")
# In an average, the group that keeps each member's rows. It is no part of any table.
ENSEMBLE = "ensemble"

_COPY_BYTES = 2**24

Row = dict[str, NDArray[Any]]


@dataclass
class Table:
    """Measurements taken at the same steps.

    Attributes
    ----------
    columns
        "step", "time" and each measured quantity, with one row for each step.
    axes
        Constant arrays, such as momentum bins.
    quantities
        The label, unit and dimensions of those columns and axes that declare them.
    options
        The job's table for this observable or operation.
    ensemble
        In an average, each dataset of the runs themselves, along a new first axis.
    """

    columns: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, Any] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    ensemble: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurements:
    """A measurement file in memory. `status` is "running", "stopped", "failed" or "finished".

    An average has the `seeds` of its runs.
    """

    tables: dict[str, Table]
    job: dict[str, Any]
    version: str
    status: str
    seeds: tuple[int, ...] = ()


def open_measurements(file: h5py.File, path: Path) -> Measurements:
    """The contents of an open file, with the columns left in it as datasets."""
    hdf5.require_format(file, path, FORMAT)
    names = ["", *(f"{family}/{name}" for family in FAMILIES for name in file.get(family, ()))]
    tables = {}
    for name in names:
        group = file[name or "/"]
        table = tables[name] = Table(options=json.loads(attribute(group, "options", "{}")))
        for key, dataset in datasets_under(group).items():
            if key.partition("/")[0] in FAMILIES or (not name and key.startswith(f"{ENSEMBLE}/")):
                continue
            short = key.removeprefix("axes/")
            if short == key:
                table.columns[key] = dataset
            else:
                table.axes[short] = dataset[...]
            if "long_name" in dataset.attrs:
                table.quantities[short] = Quantity.from_attributes(dataset.attrs, short)
        if any(len(column) != len(group["step"]) for column in table.columns.values()):
            raise damaged(path, "its columns differ in length")
    job = json.loads(attribute(file, "job", "{}"))
    if not isinstance(job, dict):
        raise damaged(path, "its job is not a table")
    seeds = tuple(file[f"{ENSEMBLE}/seeds"][...].tolist()) if ENSEMBLE in file else ()
    return Measurements(tables, job, attribute(file, "hpclat_version"), attribute(file, "status"), seeds)


def _slabs(dataset: h5py.Dataset, rows: int) -> list[slice]:
    """The first `rows`, in pieces that are small enough to hold."""
    count = max(1, _COPY_BYTES // max(1, math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
    return [slice(first, min(first + count, rows)) for first in range(0, rows, count)]


def _checksum(node: h5py.File | h5py.Dataset) -> int:
    """Of the job, or of a dataset and its labels. HDF5's own would not do: that of a zeroed chunk is zero."""
    if isinstance(node, h5py.File):
        groups = (node[family][name] for family in FAMILIES for name in node.get(family, ()))
        texts = (
            attribute(node, "job"),
            attribute(node, "status"),
            *(attribute(each, "options") for each in groups),
        )
        return zlib.crc32(json.dumps(texts).encode())
    found = zlib.crc32(json.dumps([attribute(node, key) for key in Quantity("").attributes()]).encode())
    for part in _slabs(node, len(node)) if node.ndim else [...]:
        values = node[part]
        found = zlib.crc32(
            repr(values.tolist()).encode() if values.dtype.hasobject else values.tobytes(), found
        )
    return found


def verify(file: h5py.File, path: Path) -> None:
    """Refuse a wrong checksum. Files of earlier versions have none."""
    for name, node in {"the job": file, **datasets_under(file)}.items():
        if (stored := attribute(node, "crc32")) is not None:
            hdf5.require_checksum(path, name, stored, _checksum(node))


@contextmanager
def writing(path: Path, job: Mapping[str, Any], status: str) -> Iterator[h5py.File]:
    """A new measurement file, which gets its checksums and replaces `path` if the block succeeds."""
    with hdf5.drafting(path) as file:
        hdf5.stamp(file, FORMAT, job)
        file.attrs["status"] = status
        yield file
        for node in (file, *datasets_under(file).values()):
            node.attrs["crc32"] = _checksum(node)


def write_measurements(path: Path, whole: Measurements, **attributes: Any) -> None:
    with writing(path, whole.job, whole.status) as file:
        file.attrs.update(attributes)
        if whole.seeds:
            file.attrs["members"], file[f"{ENSEMBLE}/seeds"] = len(whole.seeds), whole.seeds
        for name, table in whole.tables.items():
            group = file.require_group(name or "/")
            group.update(table.columns)
            file.update({f"{ENSEMBLE}/{name}/{key}": values for key, values in table.ensemble.items()})
            describe_table(group, table)


def read_measurements(path: Path) -> Measurements:
    """Read a measurement file whole, or raise an `InputError`."""
    with hdf5.reading(path) as file:
        found = open_measurements(file, path)
        verify(file, path)
        for name, table in found.tables.items():
            table.columns = {key: column[...] for key, column in table.columns.items()}
            kept = file.get(f"{ENSEMBLE}/{name}", {})
            table.ensemble = {key: kept[key][...] for key in table.columns if key in kept}
        return found


def read_last_row(path: Path) -> dict[str, Any]:
    """The last standard measurement in a file."""
    with hdf5.reading(path) as file:
        columns = open_measurements(file, path).tables[""].columns
        return {key: column[-1] for key, column in columns.items() if key not in ("step", "time")}


def describe_table(group: h5py.Group, table: Table) -> None:
    """Write a table's options and axes, and label its datasets."""
    if table.options:
        group.attrs["options"] = json.dumps(table.options)
    for key, axis in table.axes.items():
        group[f"axes/{key}"] = axis
    for key, quantity in table.quantities.items():
        for name in (key, f"axes/{key}"):
            if name in group:
                group[name].attrs.update(quantity.attributes())


def write_rows(group: h5py.Group, old: Mapping[str, h5py.Dataset], kept: int, fresh: list[Row]) -> None:
    """Write the first `kept` rows of the `old` columns, and the `fresh` rows after them."""
    forms = {key: (column.shape[1:], column.dtype) for key, column in old.items()}
    forms |= {
        key: (value.shape, value.dtype) for row in fresh for key, value in row.items() if key not in old
    }
    for key, (shape, dtype) in forms.items():
        gap = np.full(shape, np.nan)
        new = np.array([row.get(key, gap) for row in fresh]) if fresh else np.empty((0, *shape), dtype)
        column = group.create_dataset(key, (kept + len(new), *shape), np.result_type(dtype, new))
        if column.size == 0:
            continue
        for part in _slabs(column, kept):
            rows = old[key][part] if key in old else np.full((part.stop - part.start, *shape), np.nan)
            column[part] = np.asarray(rows, column.dtype)  # HDF5 does not make real numbers complex.
        column[kept:] = new
