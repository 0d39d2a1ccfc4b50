"""One measurement file from those of the batches, as a run with all modes would have written it.

Datasets with the dimension "mode" are laid side by side, and those with "set" are added. Any other comes from
the background, and every batch has the same. What still waits for a batch is NaN. Needs no MPI.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hpclat.errors import RunError
from hpclat.formats import hdf5
from hpclat.formats.measurements import FORMAT, Measurements, Table, describe_table, read_measurements
from hpclat.plan.job import tables_of
from hpclat.state.sets import Sets

SAME_ENERGY = {"double": 1e-8, "single": 1e-4}
"""Other processors may round otherwise. Up to this relative difference, batches have the same background."""


def _place(table: Table, key: str, dimension: str) -> int | None:
    """Where a dataset or an axis has this dimension."""
    dimensions = table.quantities[key].dimensions if key in table.quantities else ()
    dimensions = (*["row"] * (key in table.columns), *(dimensions or [key] * (key in table.axes)))
    return dimensions.index(dimension) if dimension in dimensions else None


class _Joiner:
    """Writes into `file`. Only the datasets over modes are large, and these go to it at once."""

    def __init__(self, file: h5py.File, sets: Sets, first: Measurements) -> None:
        self._file, self._sets, self._first = file, sets, first
        self._missing = np.array(sets.sizes)
        self._sums: dict[tuple[str, str], NDArray[Any]] = {}

    def add(self, modes: range, batch: Measurements, path: Path) -> None:
        self._missing[self._sets.shares_in(modes)] -= self._sets.within(modes).sizes
        exact = self._same_bits(batch, path)
        if _contents(batch) != _contents(self._first):
            raise RunError(
                f"{path} has other measurements than the first batch. Delete its folder, and resume"
            )
        for name, table in batch.tables.items():
            for key in table.columns | table.axes:
                if not self._taken(name, table, key, modes, exact):
                    raise RunError(
                        f"{key} of {name or 'the standard measurement'} in {path} does not fit the first "
                        'batch. What depends on the modes needs the dimension "mode" or "set" in `quantities`'
                    )

    def finish(self) -> None:
        waiting = self._sets.totals(self._missing) > 0
        for name, table in self._first.tables.items():
            group = self._file.require_group(name or "/")
            for key, values in table.columns.items():
                if (name, key) in self._sums:
                    values = self._sums[name, key]
                    np.moveaxis(values, _place(table, key, "set") or 0, 0)[waiting] = np.nan
                if key not in group:
                    group[key] = values
            axes = {key: values for key, values in table.axes.items() if f"axes/{key}" not in group}
            describe_table(group, replace(table, axes=axes))

    def _taken(self, name: str, table: Table, key: str, modes: range, exact: bool) -> bool:
        first = self._first.tables[name]
        values, earlier = ((each.columns | each.axes)[key] for each in (table, first))
        if (axis := _place(table, key, "mode")) is not None:
            before, after = earlier.shape[:axis], earlier.shape[axis + 1 :]
            if values.shape != (*before, len(modes), *after):
                return False
            dataset = self._file.require_group(name or "/").require_dataset(
                key if key in table.columns else f"axes/{key}",
                (*before, sum(self._sets.sizes), *after),
                values.dtype,
                fillvalue=np.array(np.nan, values.dtype) if values.dtype.kind in "fc" else None,
            )
            dataset[*[slice(None)] * axis, modes.start : modes.stop] = values
            return True
        if key in table.columns and (axis := _place(table, key, "set")) is not None:
            if values.shape != earlier.shape or values.shape[axis : axis + 1] != (self._sets.count,):
                return False
            # The standard table has Gauss metrics, of which the worst counts.
            self._sums[name, key] = (np.add if name else np.maximum)(self._sums.get((name, key), 0), values)
            return True
        return not exact or np.array_equal(values, earlier, values.dtype.kind in "fc")

    def _same_bits(self, batch: Measurements, path: Path) -> bool:
        """Refuse a batch that ran on another background."""
        keys = "step", "time", "energy/electric", "energy/magnetic"
        own, first = (np.array([run.tables[""].columns[key] for key in keys]) for run in (batch, self._first))
        tolerance = SAME_ENERGY[batch.job["lattice"]["precision"]] * first[2:].sum(axis=0)
        if not np.array_equal(own[:2], first[:2]) or (abs(own - first)[2:] > tolerance).any():
            raise RunError(
                f"{path} has another background than the first batch. Has a file of the initial condition "
                "changed, does an operation feed the modes back, or has chaos grown from another processor's "
                "rounding? Delete the folders of the odd batches, and resume"
            )
        return np.array_equal(own, first)


def _contents(run: Measurements) -> dict[str, Any]:
    return {
        name: (sorted(table.columns), sorted(table.axes), np.ravel(table.columns.get("step", ())).tolist())
        for name, table in run.tables.items()
    }


def join(path: Path, job: Mapping[str, Any], sets: Sets, finished: Mapping[range, Path], status: str) -> None:
    """Write the measurement file of the whole `job` from those of the batches that have `finished`."""
    first = read_measurements(next(iter(finished.values())))
    for name, options in tables_of(job, "observables").items():
        if name in first.tables:
            first.tables[name].options = options  # A resume may have changed the window of a fit.
    with hdf5.drafting(path) as file:
        hdf5.stamp(file, FORMAT, {**job, **{key: first.job[key] for key in first.job.keys() & {"origin"}}})
        file.attrs.update(status=status, modes_done=sum(map(len, finished)))
        joiner = _Joiner(file, sets, first)
        for modes, source in finished.items():
            joiner.add(modes, read_measurements(source), source)
        joiner.finish()
