"""The one way in which results are combined: the batches of a run, and the runs of an average or a scan.

The parts must have the same physics, the same inputs, and measure alike. The whole has the warnings and the
inputs of them all, and the measurements that all of them have. Only what becomes of the numbers differs.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.formats.measurements import Measurements, Table
from hpclat.formats.origin import stored_warnings
from hpclat.plan.records import NOT_PHYSICS, differences, flatten
from hpclat.quantity import SHARE_SIZES, SHARES
from hpclat.version import __version__

Record = Mapping[str, Any]
Merge = Callable[[Table, str, list[NDArray[Any]]], NDArray[Any]]
"""Makes one array of what the parts have under one name, given the first's table. May raise `ValueError`."""

ROW_KEYS = ("step", "time")


def inputs_of(job: Record) -> dict[str, str | None]:
    """Digests of the files, as "background.path = a.h5", and of the formulas, by their table."""
    return (job.get("origin") or {}).get("inputs", {})


def merged_inputs(*jobs: Record) -> dict[str, str | None]:
    """Those of all jobs. The last job counts most."""
    return {name: digest for job in jobs for name, digest in inputs_of(job).items()}


def changed_inputs(jobs: Iterable[Record], ignore: Iterable[str] = ()) -> list[str]:
    """A phrase for each input that has one name and several contents. What is unknown has not changed."""
    digests: dict[str, set[str | None]] = {}
    for name, digest in (item for job in jobs for item in inputs_of(job).items()):
        digests.setdefault(name, set()).add(digest)
    skipped = tuple(key + mark for key in ignore for mark in ". /")
    return [
        f"the file {name} has another content" if " = " in name else f"the formula {name} computes otherwise"
        for name, found in digests.items()
        if len(found - {None}) > 1 and not f"{name}.".startswith(skipped)
    ]


def _unlike(
    tables: Sequence[Record], jobs: Sequence[Record], ignore: Iterable[str], prefix: str = ""
) -> list[str]:
    """How two jobs differ, or two of their tables. A key of a later version may have its default."""
    found = differences(tables[0], tables[1], ignore)
    for own, other in (0, 1), (1, 0):
        if given := (jobs[own].get("origin") or {}).get("given"):
            known = {*flatten(tables[other], unset=True), *(each.removeprefix(prefix) for each in given)}
            found = {key: both for key, both in found.items() if both[other] is not None or key in known}
    shown = {
        key: ["absent" if v is None else json.dumps(v, ensure_ascii=False) for v in found[key]]
        for key in found
    }
    return [f"{key} is {one} and {other}" for key, (one, other) in shown.items()]


def _job(parts: Mapping[Path, Measurements], ignore: Sequence[str], noun: str) -> dict[str, Any]:
    (first, job), *others = ((path, part.job) for path, part in parts.items())
    origin = dict(job.get("origin") or {})
    for path, other in others:
        unlike = _unlike([job, other], [job, other], (*NOT_PHYSICS, *ignore))
        if unlike := unlike + changed_inputs([{"origin": origin}, other], ignore):
            files = [name.partition(" = ")[0] for name in inputs_of(other) if " = " in name]
            hint = "".join(f", or add --ignore {key}" for key in files if key in " ".join(unlike))
            raise InputError(
                f"the physics of {first} and {path} differs: {'; '.join(unlike)}. Leave one out{hint}"
            )
        origin["inputs"] = merged_inputs(other, {"origin": origin})
    warnings = [stored_warnings(part.job.get("origin")) for part in parts.values()]
    for topic in dict.fromkeys(topic for each in warnings for topic in each):
        texts = [each[topic] for each in warnings if topic in each]
        origin[topic] = f"in {len(texts)} of {len(parts)} {noun}, {texts[0]}" if noun else texts[0]
    return job | {"origin": origin}


def _rows(table: Table) -> dict[tuple[int, float], int]:
    moments = zip(*(table.columns.get(key, ()) for key in ROW_KEYS), strict=True)
    return {moment: place for place, moment in enumerate(moments)}


def _table(name: str, parts: Mapping[Path, Measurements], merge: Merge, notes: list[str]) -> Table | None:
    tables, title = {path: part.tables[name] for path, part in parts.items()}, name or "the standard table"
    (first_path, first), *others = tables.items()
    for path, table in others if name.startswith("observables") else ():  # Operations are physics.
        jobs = parts[first_path].job, parts[path].job
        if unlike := _unlike([first.options, table.options], jobs, ["every"], f"{name}."):
            raise InputError(f"{first_path} and {path} measured {name} differently: {'; '.join(unlike)}")
    other_shares = len({np.shape(table.axes.get(SHARE_SIZES, ())) for table in tables.values()}) > 1
    places = [_rows(table) for table in tables.values()]
    common = [moment for moment in places[0] if all(moment in each for each in places)]
    if len(common) < (most := max(map(len, places))):
        notes.append(f"{title} keeps the {len(common)} of {most} rows that all runs have")
    if not common:
        return None
    rows = [[each[moment] for moment in common] for each in places]
    whole = replace(first, columns={}, axes={})
    for key in (*first.columns, *first.axes):
        column = key in first.columns and key not in whole.columns
        found = [(table.columns if column else table.axes).get(key) for table in tables.values()]
        if any(each is None for each in found) or (other_shares and key.endswith((SHARES, SHARE_SIZES))):
            notes.append(f"{key} of {title} is left out, as the runs do not all have it alike")
            continue
        arrays = [np.asarray(each)[own if column else ...] for each, own in zip(found, rows, strict=True)]
        try:
            (whole.columns if column else whole.axes)[key] = (
                arrays[0] if key in ROW_KEYS else merge(first, key, arrays)
            )
        except ValueError as error:
            raise InputError(
                f"{key} of {title} differs between {first_path} and the others: {error}"
            ) from None
    return whole


def combine(
    parts: Mapping[Path, Measurements], merge: Merge, ignore: Sequence[str], noun: str = ""
) -> tuple[Measurements, list[str]]:
    """The whole, and notes on what was left out. Raises `InputError`.

    The job keys in `ignore` may differ. With a `noun` for the parts, a warning says how many gave it.
    """
    job, tables, notes = _job(parts, ignore, noun), {}, list[str]()
    for name in dict.fromkeys(name for part in parts.values() for name in part.tables):
        if (count := sum(name in part.tables for part in parts.values())) < len(parts):
            notes.append(f"{name} is left out, as only {count} of the runs have it")
        elif table := _table(name, parts, merge, notes):
            tables[name] = table
    if "" not in tables:
        raise InputError("the runs have no row at the same step and time. Check when each of them starts")
    return Measurements(tables, job, __version__, "finished"), notes
