"""The layout of a measurement file. Reading one needs no MPI, and is safe while the run goes on."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hpclat.formats.hdf5 import attribute, damaged, datasets_under, reading, require_format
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
    """

    columns: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, Any] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurements:
    """A measurement file in memory. `status` is "running", "stopped", "failed" or "finished"."""

    tables: dict[str, Table]
    job: dict[str, Any]
    version: str
    status: str


def open_measurements(file: h5py.File, path: Path) -> Measurements:
    """The contents of an open file, with the columns left in it as datasets."""
    require_format(file, path, FORMAT)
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
    return Measurements(tables, job, attribute(file, "hpclat_version"), attribute(file, "status"))


def read_measurements(path: Path) -> Measurements:
    """Read a measurement file whole, or raise an `InputError`."""
    with reading(path) as file:
        measurements = open_measurements(file, path)
        for table in measurements.tables.values():
            table.columns = {name: column[...] for name, column in table.columns.items()}
        return measurements


def read_last_row(path: Path) -> dict[str, Any]:
    """The last standard measurement in a file."""
    with reading(path) as file:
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
        batch = max(1, _COPY_BYTES // (math.prod(shape) * dtype.itemsize))
        for first in range(0, kept, batch):
            count = min(batch, kept - first)
            part = slice(first, first + count)
            rows = old[key][part] if key in old else np.full((count, *shape), np.nan)
            column[part] = np.asarray(rows, column.dtype)  # HDF5 does not make real numbers complex.
        column[kept:] = new
