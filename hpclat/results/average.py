"""The mean of independent runs of the same physics, as a measurement file with errors."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.formats.measurements import (
    ENSEMBLE,
    FORMAT,
    Measurements,
    Table,
    describe_table,
    read_measurements,
)
from hpclat.formats.origin import doubts_in
from hpclat.plan.records import NOT_PHYSICS, differences, flatten
from hpclat.results.reading import ERROR, run_in
from hpclat.results.run import Run
from hpclat.results.statistics import jackknife


def is_average(path: Path) -> bool:
    with hdf5.reading(path) as file:
        return ENSEMBLE in file


def is_path(key: str) -> bool:
    return key.rpartition(".")[2].startswith(("path", "nucleons_", "map_"))


def _same_energies(one: Measurements, other: Measurements) -> bool:
    """At all steps that both have."""
    a, b = one.tables[""].columns, other.tables[""].columns
    if not (a and b):
        return False
    common, here, there = np.intersect1d(a["step"], b["step"], return_indices=True)
    keys = "energy/electric", "energy/magnetic"
    return bool(common.size) and all(np.array_equal(a[key][here], b[key][there]) for key in keys)


def _require_independent(runs: Mapping[Path, Measurements]) -> None:
    """Two runs may share a seed only if their backgrounds come from files that differ."""
    for (first, one), (second, other) in combinations(runs.items(), 2):
        if (seed := one.job["seed"]) != other.job["seed"]:
            continue
        keys = differences(one.job, other.job, ())
        if not any(key.startswith("background.path") for key in keys):
            raise InputError(
                f"{first} and {second} both have seed = {seed}, so they are not independent. "
                "Leave one out, or run it again with another seed"
            )
        if _same_energies(one, other):
            raise InputError(
                f"{first} and {second} have the same seed and the same energies, so their files hold one "
                "background. Leave one out"
            )


def _listed(found: Mapping[str, tuple[Any, Any]]) -> str:
    def shown(value: Any) -> str:
        return "absent" if value is None else json.dumps(value, ensure_ascii=False)

    return "; ".join(f"{key} is {shown(one)} and {shown(other)}" for key, (one, other) in found.items())


def read_members(paths: Sequence[Path], ignore: Sequence[str]) -> dict[Path, Measurements]:
    """Refuse runs that are not independent samples of the same physics."""
    runs: dict[Path, Measurements] = {}
    for path in paths:
        if path in runs:
            raise InputError(f"{path} is given twice. Leave one out")
        if is_average(path):
            raise InputError(f"{path} is an average already. Give the runs that it was made from")
        run = runs[path] = read_measurements(path)
        if not isinstance(run.job, dict) or not isinstance(run.job.get("seed"), int):
            raise InputError(f"{path} does not record its job, so its physics is unknown. Leave it out")
        if found := differences(runs[paths[0]].job, run.job, (*NOT_PHYSICS, "seed", *ignore)):
            saved = "".join(f", or add --ignore {key}" for key in found if is_path(key))
            raise InputError(
                f"the physics of {paths[0]} and {path} differs: {_listed(found)}. "
                f"Average only runs that differ in their seed{saved}"
            )
    _require_independent(runs)
    known = [f"{key}." for run in runs.values() for key in flatten(run.job)]
    for key in ignore:
        if not any(each.startswith(f"{key}.") for each in known):
            raise InputError(f"--ignore {key}: the jobs have no such key. Write it like background.path")
    return runs


def require_same_meaning(name: str, tables: Mapping[Path, Table]) -> None:
    """Observables are not physics, but their columns must mean the same."""
    (first_path, first), *others = tables.items()
    for path, table in others:
        found = {} if name.startswith("operations") else differences(first.options, table.options, ["every"])
        unlike = [
            key
            for key in first.axes.keys() & table.axes.keys()
            if not np.array_equal(first.axes[key], table.axes[key])
        ] + [
            key
            for key in first.columns.keys() & table.columns.keys()
            if first.columns[key].shape[1:] != table.columns[key].shape[1:]
        ]
        if found or unlike:
            cause = _listed(found) if found else f"{min(unlike)} does not match"
            raise InputError(
                f"{first_path} and {path} measured {name or 'the standard table'} differently: {cause}. "
                "Average only runs that measure alike"
            )


ROW_KEYS = ("step", "time")


@dataclass
class Ensemble:
    """Runs that belong together, cut down to what all of them have measured.

    Attributes
    ----------
    tables
        Apart from step and time, each column has the members along a new first axis.
    notes
        What was left out, and why.
    """

    job: dict[str, Any]
    seeds: list[int]
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def without(self, place: int) -> "Ensemble":
        """The same rows, of all members but one."""

        def cut(table: Table) -> Table:
            kept = {k: v if k in ROW_KEYS else np.delete(v, place, axis=0) for k, v in table.columns.items()}
            return replace(table, columns=kept)

        tables = {name: cut(table) for name, table in self.tables.items()}
        return Ensemble(self.job, self.seeds[:place] + self.seeds[place + 1 :], tables)


def _stacked(tables: Sequence[Table]) -> Table:
    """The rows, columns and axes that all tables have."""
    moments = (zip(*(table.columns.get(key, ()) for key in ROW_KEYS), strict=True) for table in tables)
    places = [{row: index for index, row in enumerate(rows)} for rows in moments]
    common = [row for row in places[0] if all(row in each for each in places)]
    if not common:
        return Table()
    first, rows = tables[0], [[each[row] for row in common] for each in places]
    columns = {
        key: np.stack([table.columns[key][own] for table, own in zip(tables, rows, strict=True)])
        for key in first.columns
        if all(key in table.columns for table in tables)
    }
    axes = {key: axis for key, axis in first.axes.items() if all(key in table.axes for table in tables)}
    return replace(first, columns=columns | {key: columns[key][0] for key in ROW_KEYS}, axes=axes)


def _patchy(table: Table) -> list[str]:
    finite = {key: np.isfinite(column) for key, column in table.columns.items() if key not in ROW_KEYS}
    return [key for key, each in finite.items() if (each.any(axis=0) != each.all(axis=0)).any()]


def _on_one_scale(table: Table, key: str) -> Any:
    """Each run has divided its modes by its own factor. Norms can be averaged only over a common one."""
    if table.options.get("kind") != "modes" or key not in ("electric", "magnetic", "energy"):
        return table.columns[key]
    logarithms = table.columns["log_scale"]
    return table.columns[key] * np.exp(2 * (logarithms - logarithms.mean(axis=0)))


def gather(paths: Sequence[Path], ignore: Iterable[str] = ()) -> Ensemble:
    """Read measurement files as one ensemble, or raise `InputError`. The job keys in `ignore` may differ."""
    if len(paths) < 2:
        raise InputError("an average needs two runs or more. Make others with `hpclat run --set seed=...`")
    runs = read_members(paths, tuple(ignore))
    job = {key: value for key, value in runs[paths[0]].job.items() if key != "seed"}
    doubts = [doubts_in(run.job.get("origin")) for run in runs.values()]
    for key in {key: None for each in doubts for key in each}:
        texts = [each[key] for each in doubts if key in each]
        job["origin"] = job.get("origin", {}) | {key: f"in {len(texts)} of {len(runs)} runs, {texts[0]}"}
    ensemble = Ensemble(job, [run.job["seed"] for run in runs.values()])
    ensemble.notes += [f"{path} has not finished" for path, run in runs.items() if run.status != "finished"]
    if len(set(ensemble.seeds)) < len(runs) and job.get("fluctuations"):
        ensemble.notes.append("runs that share a seed draw the same numbers for any random fluctuations")
    if any(run.job.get("units") != job.get("units") for run in runs.values()):
        ensemble.notes.append(f"the runs differ in [units], and the average takes those of {paths[0]}")
    for name in dict.fromkeys(name for run in runs.values() for name in run.tables):
        title = name or "the standard table"
        tables = {path: run.tables[name] for path, run in runs.items() if name in run.tables}
        if len(tables) < len(runs):
            ensemble.notes.append(f"{title} is left out, as only {len(tables)} of the runs have it")
            continue
        require_same_meaning(name, tables)
        stacked = _stacked(list(tables.values()))
        kept = len(stacked.columns.get("step", ()))
        most = max(len(table.columns.get("step", ())) for table in tables.values())
        if not (kept or name):
            raise InputError("the runs have no row at the same step and time. Check when each of them starts")
        delays = stacked.columns.get("delay", np.zeros((1, 0)))
        if not np.allclose(delays, delays[0], equal_nan=True):
            ensemble.notes.append(f"{title} is left out, as its runs count their delay from different times")
            continue
        if kept < most:
            ensemble.notes.append(f"{title} keeps the {kept} of {most} rows that all runs have")
        if kept:
            ensemble.tables[name] = stacked
            ensemble.notes += [f"{key} of {title} is finite in only some runs" for key in _patchy(stacked)]
    return ensemble


def write_average(ensemble: Ensemble, path: Path) -> None:
    """Write the means and their errors, and the members' own rows for the errors of fits."""
    with hdf5.drafting(path) as file:
        _store(ensemble, file)


def as_run(ensemble: Ensemble, name: str, path: Path) -> Run:
    """The average as its file would give it, though none is written. `path` is where it is said to be."""
    with h5py.File(io.BytesIO(), "w") as file:
        _store(ensemble, file)
        return replace(run_in(file, path), name=name)


def _store(ensemble: Ensemble, file: h5py.File) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        hdf5.stamp(file, FORMAT, ensemble.job)
        file.attrs.update(status="finished", members=len(ensemble.seeds))
        kept = file.create_group(ENSEMBLE)
        kept["seeds"] = ensemble.seeds
        for name, table in ensemble.tables.items():
            group = file.require_group(name or "/")
            for key, column in table.columns.items():
                if key in ROW_KEYS:
                    group[key] = column
                elif key.removesuffix(ERROR) == key or key.removesuffix(ERROR) not in table.columns:
                    group[key], group[key + ERROR] = jackknife(_on_one_scale(table, key))
                    kept[f"{name}/{key}".lstrip("/")] = column
            describe_table(group, table)
