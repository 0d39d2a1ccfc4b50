"""One measurement file from those of the batches, as a run with all modes would have written it.

Datasets with the dimension "mode" are laid side by side, and those with "set" are added. Any other comes from
the background, and every batch has the same. What still waits for a batch is NaN. Needs no MPI.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.world import OneProcess
from hpclat.errors import STORED, InputError, RunError, warn
from hpclat.formats.measurements import Measurements, Table, read_measurements, write_measurements
from hpclat.plan.job import tables_of
from hpclat.results.combining import combine
from hpclat.state.sets import Sets

SAME_ENERGY = {"double": 1e-8, "single": 1e-4}
"""Other processors may round otherwise. Up to this relative difference, batches have the same background."""


def _merged(
    batches: Sequence[range], sets: Sets, exact: bool, table: Table, key: str, arrays: list[NDArray[Any]]
) -> NDArray[Any]:
    first, column = arrays[0], key in table.columns
    declared = table.quantities[key].dimensions if key in table.quantities else ()
    dimensions = ("row", *declared) if column else declared or (key,)
    if "mode" in dimensions:
        axis = dimensions.index("mode")
        parts = [np.moveaxis(each, axis, 0) for each in arrays]
        if all(
            each.shape == (len(modes), *parts[0].shape[1:])
            for each, modes in zip(parts, batches, strict=True)
        ):
            whole = np.zeros((sum(sets.sizes), *parts[0].shape[1:]), first.dtype)
            whole[...] = np.nan if first.dtype.kind in "fc" else whole
            for modes, each in zip(batches, parts, strict=True):
                whole[modes.start : modes.stop] = each
            return np.moveaxis(whole, 0, axis)
    elif column and "set" in dimensions:
        axis, missing = dimensions.index("set"), np.array(sets.sizes)
        for modes in batches:
            missing[sets.shares_in(modes)] -= sets.within(modes).sizes
        if first.shape[axis : axis + 1] == (sets.count,):
            # Only the standard table has no options. Of its violations of Gauss's law, the worst counts.
            whole = (np.sum if table.options else np.max)(arrays, axis=0)
            np.moveaxis(whole, axis, 0)[sets.totals(missing) > 0] = np.nan
            return whole
    elif not exact or all(np.array_equal(each, first, first.dtype.kind in "fc") for each in arrays):
        return first
    raise ValueError('what depends on the modes needs the dimension "mode" or "set" in `quantities`')


def _same_bits(path: Path, batch: Measurements, first: Measurements) -> bool:
    """Refuse a batch that ran on another background."""
    keys = "step", "time", "energy/electric", "energy/magnetic"
    own, other = (np.array([run.tables[""].columns[key] for key in keys]) for run in (batch, first))
    tolerance = SAME_ENERGY[batch.job["lattice"]["precision"]] * other[2:].sum(axis=0)
    if not np.array_equal(own[:2], other[:2]) or (abs(own - other)[2:] > tolerance).any():
        raise RunError(
            f"{path} has another background than the first batch. Has a file of the initial condition "
            "changed, does an operation feed the modes back, or has chaos grown from another processor's "
            "rounding? Delete the folders of the odd batches, and resume"
        )
    return np.array_equal(own, other)


def join(path: Path, job: Mapping[str, Any], sets: Sets, finished: Mapping[range, Path], status: str) -> None:
    """Write the measurement file of the whole `job` from those of the batches that have `finished`."""
    batches = {source: read_measurements(source) for source in finished.values()}
    first = next(iter(batches.values()))
    exact = min(_same_bits(source, batch, first) for source, batch in batches.items())
    try:
        # A resume has compared the fluctuations already.
        whole, lacking = combine(batches, partial(_merged, list(finished), sets, exact), ["fluctuations"])
    except InputError as error:
        raise RunError(f"cannot join the batches: {error}") from None
    if lacking:  # As when an earlier version of hpclat has run the first batches.
        text = whole.job["origin"][f"{STORED}batches"] = f"the batches differ: {'; '.join(lacking)}"
        if status == "finished":
            warn(OneProcess(), text)
    for name, options in tables_of(job, "observables").items():
        if name in whole.tables:
            whole.tables[name].options = options  # A resume may have changed the window of a fit.
    record = {**job, "origin": whole.job["origin"]}
    write_measurements(path, replace(whole, job=record, status=status), modes_done=sum(map(len, finished)))
