"""From the path that a user gives to the runs in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpclat.errors import InputError
from hpclat.formats import hdf5, header, measurements
from hpclat.formats.folder import MEASUREMENTS
from hpclat.formats.measurements import Measurements, Table
from hpclat.quantity import SHARE_SIZES, SHARES
from hpclat.results.run import ERROR, STANDARD, Run, Series
from hpclat.results.statistics import error_of_mean

Source = str | os.PathLike[str]


def expanded(path: Source) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"results are given by their path, as text or a Path, not {type(path).__name__}")
    # Unlike Path.expanduser, this leaves the name of an unknown user as it is.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def is_state_file(path: Path) -> bool:
    """Tell a state file from a run's directory or a measurement file, and refuse anything else."""
    if path.is_dir():
        return False
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is neither a file nor a directory. Check the path")
    if path.suffix == ".toml":
        raise InputError(f"{path} is a job file. Give the run's directory, which is its output.directory")
    with hdf5.reading(path) as file:
        found = hdf5.attribute(file, "format")
    if found not in (header.FORMAT, measurements.FORMAT):
        raise InputError(f"{path} is neither a measurement file nor a state file of hpclat. Check the path")
    return found == header.FORMAT


def measurement_file(path: Path) -> Path:
    """The measurement file of a run's directory, or the file itself."""
    if is_state_file(path):
        raise InputError(f"{path} holds fields, not measurements. Give the run's directory")
    if not path.is_dir():
        return path
    if (path / MEASUREMENTS).exists():
        return path / MEASUREMENTS
    inside = sorted(str(found.parent) for found in path.glob(f"*/{MEASUREMENTS}"))
    if inside:
        raise InputError(
            f"{path} is not a run, but holds {len(inside)}. Give one of them, such as {inside[0]}"
        )
    raise InputError(f"{path} holds no {MEASUREMENTS}. Check the path, or wait until the run has started")


def _series(name: str, table: Table, job: dict[str, Any]) -> Series:
    columns = dict(table.columns)
    step, time = (columns.pop("step"), columns.pop("time")) if columns else (np.empty(0, int), np.empty(0))
    if step.ndim != 1 or time.ndim != 1 or any(each.dtype.kind not in "biufc" for each in columns.values()):
        raise ValueError(f"the table {name} is not made of rows of numbers")
    errors = {
        key: columns[key + ERROR]
        for key, column in columns.items()
        if key + ERROR in columns and columns[key + ERROR].shape == column.shape and not key.endswith(ERROR)
    }
    datasets = {
        key: column for key, column in columns.items() if key not in [each + ERROR for each in errors]
    }
    # HDF5 returns text as bytes.
    axes = {key: np.asarray(axis) for key, axis in table.axes.items()}
    axes |= {key: np.char.decode(axis.astype(bytes)) for key, axis in axes.items() if axis.dtype.kind in "OS"}
    for key in datasets.keys() - errors.keys() if SHARE_SIZES in axes else ():
        if key + SHARES in datasets:
            errors[key] = error_of_mean(datasets[key + SHARES], axes[SHARE_SIZES])
    kind = str(table.options.get("kind", name))
    return Series(
        name, kind, table.options, job, step, time, datasets, axes, errors, table.quantities, table.ensemble
    )


def read_run(source: Source) -> Run:
    """The measurements so far of a run or an average, in lattice units. Needs no MPI.

    Parameters
    ----------
    source
        Its directory, or a measurement file.

    Returns
    -------
    Run

    Examples
    --------
    >>> hpclat.read_run("runs/small").observables["pressure"]["electric"].shape
    (6, 3)
    """
    path = measurement_file(expanded(source))
    return run_of(measurements.read_measurements(path), path)


def run_of(found: Measurements, path: Path, name: str = "") -> Run:
    observables: dict[str, Series] = {}
    with hdf5.interpreting(path):
        for place, table in found.tables.items():
            own = place.partition("/")[2] or STANDARD
            own = place.replace("/", "_") if own in observables else own
            observables[own] = _series(own, table, found.job)
    return Run(
        name or _parts(path)[-1], path, found.job, found.version, observables, found.status, found.seeds
    )


def _parts(path: Path) -> tuple[str, ...]:
    whole = Path(os.path.normpath(path.absolute()))
    return (whole.parent if whole.name == MEASUREMENTS else whole.with_suffix("")).parts


def read_runs(sources: Sequence[Source]) -> list[Run]:
    """Several runs, each once, named by as much of their paths as tells them apart."""
    runs = list({run.path.resolve(): run for run in map(read_run, sources)}.values())
    for depth in range(1, max(len(_parts(run.path)) for run in runs)):
        names = ["/".join(_parts(run.path)[-depth:]) for run in runs]
        if len(set(names)) == len(runs):
            return [replace(run, name=name) for run, name in zip(runs, names, strict=True)]
    return [replace(run, name=str(run.path)) for run in runs]
