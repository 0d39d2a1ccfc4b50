"""The mean of independent runs of the same physics, with jackknife errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat import subjects
from hpclat.errors import InputError
from hpclat.formats.measurements import Measurements, Table
from hpclat.plan.records import differences, flatten
from hpclat.results.combining import ROW_KEYS, changed_inputs, combine
from hpclat.results.run import ERROR, Run
from hpclat.results.statistics import jackknife

Arrays = Mapping[str, NDArray[Any]]
Adjustment = Callable[[Arrays], Arrays]

_ADJUSTMENTS: dict[str, Adjustment] = {}


def before_averaging(*kinds: str) -> Callable[[Adjustment], None]:
    """A decorator: from the runs' datasets of these kinds, the function gives some to average instead."""
    return lambda function: _ADJUSTMENTS.update(dict.fromkeys(kinds, function))


def _means(kind: str, members: Arrays) -> tuple[dict[str, NDArray[Any]], dict[str, NDArray[Any]]]:
    subjects.load("fits")
    with np.errstate(invalid="ignore", over="ignore"):
        adjusted = {**members, **(_ADJUSTMENTS[kind](members) if kind in _ADJUSTMENTS else {})}
        found = {key: jackknife(values) for key, values in adjusted.items()}
    return {key: each[0] for key, each in found.items()}, {key: each[1] for key, each in found.items()}


def without(run: Run, place: int) -> Run:
    """An average of all members but one."""
    observables = {}
    for name, series in run.observables.items():
        members = {key: np.delete(values, place, axis=0) for key, values in series.ensemble.items()}
        means, errors = _means(series.kind, members)
        observables[name] = replace(series, datasets=means, errors=errors, ensemble=members)
    return replace(run, observables=observables, seeds=run.seeds[:place] + run.seeds[place + 1 :])


def _require_independent(runs: Mapping[Path, Measurements]) -> None:
    """Two runs may share a seed only if their backgrounds come from files that differ."""
    for (first, one), (second, other) in combinations(runs.items(), 2):
        if (seed := one.job["seed"]) != other.job["seed"]:
            continue
        keys = [*differences(one.job, other.job, ["origin"]), *changed_inputs([one.job, other.job])]
        if not any("background.path" in key for key in keys):
            raise InputError(
                f"{first} and {second} both have seed = {seed}, so they are not independent. "
                "Leave one out, or run it again with another seed"
            )
        a, b = one.tables[""].columns, other.tables[""].columns
        _, here, there = np.intersect1d(a["step"], b["step"], return_indices=True)
        if all(np.array_equal(a[key][here], b[key][there]) for key in ("energy/electric", "energy/magnetic")):
            raise InputError(
                f"{first} and {second} have the same seed and the same energies, so their files hold one "
                "background. Leave one out"
            )


def _stacked(table: Table, key: str, arrays: list[NDArray[Any]]) -> NDArray[Any]:
    if key in table.columns and all(each.shape == arrays[0].shape for each in arrays):
        return np.stack(arrays)
    if all(np.array_equal(each, arrays[0]) for each in arrays):
        return arrays[0]
    raise ValueError("average only runs that measure alike")


def mean_of(runs: Mapping[Path, Measurements], ignore: Sequence[str] = ()) -> tuple[Measurements, list[str]]:
    """The average, and notes on it, or else an `InputError`. The job keys in `ignore` may differ."""
    if len(runs) < 2:
        raise InputError("an average needs two runs or more. Make others with `hpclat run --set seed=...`")
    for path, run in runs.items():
        if run.seeds:
            raise InputError(f"{path} is an average already. Give the runs that it was made from")
        if not isinstance(run.job.get("seed"), int):
            raise InputError(f"{path} does not record its job, so its physics is unknown. Leave it out")
    whole, notes = combine(runs, _stacked, ("seed", *ignore), "runs")
    _require_independent(runs)
    known = {f"{key}." for run in runs.values() for key in flatten(run.job)}
    for key in ignore:
        if not any(each.startswith(f"{key}.") for each in known):
            raise InputError(f"--ignore {key}: the jobs have no such key. Write it like background.path")
    job, seeds = (
        {k: v for k, v in whole.job.items() if k != "seed"},
        [run.job["seed"] for run in runs.values()],
    )
    notes += [f"{path} has not finished" for path, run in runs.items() if run.status != "finished"]
    if len(set(seeds)) < len(runs) and job.get("fluctuations"):
        notes.append("runs that share a seed draw the same numbers for any random fluctuations")
    if any(run.job.get("units") != job.get("units") for run in runs.values()):
        notes.append(f"the runs differ in [units], and the average takes those of {next(iter(runs))}")
    tables = {}
    for name, table in whole.tables.items():
        own_errors = [key + ERROR for key in table.columns]
        members = {key: each for key, each in table.columns.items() if key not in (*ROW_KEYS, *own_errors)}
        if "delay" in members and not np.allclose(members["delay"], members["delay"][0], equal_nan=True):
            notes.append(f"{name} is left out, as its runs count their delay from different times")
            continue
        for key, finite in ((key, np.isfinite(each)) for key, each in members.items()):
            if (finite.any(axis=0) != finite.all(axis=0)).any():
                notes.append(f"{key} of {name or 'the standard table'} is finite in only some runs")
        means, errors = _means(table.options.get("kind", ""), members)
        columns = {key: table.columns[key] for key in ROW_KEYS} | means
        tables[name] = replace(
            table, columns=columns | {k + ERROR: v for k, v in errors.items()}, ensemble=members
        )
    return replace(whole, tables=tables, job=job, seeds=tuple(seeds)), notes
