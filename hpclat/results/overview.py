"""A run, a scan, a measurement file or a state file in a few lines of text."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpclat.console import describe, readable, sides
from hpclat.errors import InputError
from hpclat.formats.folder import FINAL, LOCK, MEASUREMENTS, SILENCE, checkpoints_in
from hpclat.formats.header import read_header
from hpclat.plan.manifest import failure_in
from hpclat.plan.members import label
from hpclat.plan.records import flatten, traced
from hpclat.results.fits import Findings, FitWarning, fit, report
from hpclat.results.reading import is_state_file, read_run
from hpclat.results.run import STANDARD, Run, Series
from hpclat.results.scan import FAILED, FINISHED, ScanResults, read_scan


@fit(STANDARD)
def missing_modes(run: Run, series: Series) -> Findings:
    table = traced(run.job).get("fluctuations") or {}
    if table.get("kind") == "batch":
        yield FitWarning(
            f"this is only the batch of the modes {table['first']} to {table['stop'] - 1}, with its part of "
            "any one-loop sum. The directory that holds all the batches has the whole"
        )
    waiting = np.isnan(series.datasets.get("gauss/fluctuations", [[]])[-1])
    if waiting.any() and not waiting.all():
        yield FitWarning(
            f"{waiting.sum()} of {waiting.size} modes still wait for their batch. They and their sets are NaN"
        )


Entries = Iterator[tuple[str, str]]
"""Lines of text, each after its heading."""
Window = tuple[float | None, float | None, list[float] | None]
"""The times from and up to which to fit, where they replace those of the job."""


def _counted(value: Any) -> Any:
    """Several tables, such as plane waves, as their number."""
    many = isinstance(value, list) and len(value) > 1 and isinstance(value[0], Mapping)
    return f"{len(value)} tables" if many else value


def _settings(table: Mapping[str, Any]) -> str:
    """As in "random, modes = 1, epsilon = 0.1"."""
    short = flatten({key: _counted(value) for key, value in table.items()})
    texts = (str(value) if key == "kind" else f"{key} = {value}" for key, value in short.items())
    return ", ".join(text if len(text) <= 70 else text[:66] + " ..." for text in texts)


def job_entries(job: Mapping[str, Any], version: str | None, *tables: str) -> Entries:
    for name in (*tables, "evolution", "background", "fluctuations", "operations", "units"):
        for table in job[name] if isinstance(job.get(name), list) else [job.get(name)]:
            if isinstance(table, Mapping):
                yield name, _settings(table)
    for name, table in (job.get("origin") or {}).items():
        if isinstance(table, Mapping) and not (name == "units" and job.get("units")):
            yield "from the file", f"{name}: {_settings({'kind': None, **table})}"
    if "seed" in job:
        yield "seed", str(job["seed"])
    if version:
        yield "written by", f"hpclat {version}"


def _status(run: Run) -> str:
    if run.members:
        return f"an average of {run.members} runs"
    status = run.status or "unknown"
    if status == "running":
        silence = np.inf
        with suppress(OSError):
            silence = time.time() - run.path.with_name(LOCK).stat().st_mtime
        status = "running" if silence < SILENCE else "unfinished and silent (killed, or a copy)"
    if len(run.standard.step):
        steps = flatten(run.job).get("evolution.steps")
        status += "" if run.status == "finished" else ", last measured"
        status += f" at step {run.standard.step[-1]}" + (f" of {steps}" if steps is not None else "")
        status += f", time {run.standard.time[-1]:.6g}"
    return status + (". `hpclat run --resume` goes on" if run.status == "stopped" else "")


def _datasets(series: Series) -> Iterator[str]:
    for name, values in series.datasets.items():
        unit, error = series.quantity(name).unit, series.errors.get(name)
        if values.ndim > 1:
            lengths = zip(series.dimensions(name), values.shape[1:], strict=True)
            detail = "array over " + ", ".join(f"{each} ({length})" for each, length in lengths)
        else:
            detail = (
                f"{values[-1].item():.6g}" + ("" if error is None else f" +- {error[-1]:.2g}") + " at last"
            )
        if values.size:
            yield f"{name}{f' [{unit}]' if unit else ''}: {detail}"


def _group(run: Run, series: Series) -> Iterator[str]:
    rows = len(series.step)
    yield f"{rows} row{'' if rows == 1 else 's'}" + (
        f", steps {series.step[0]} to {series.step[-1]}" if rows else ""
    )
    if not rows:
        return
    if series.name != STANDARD:
        yield from _datasets(series)
    found = report(run, series)
    yield from (f"WARNING: {text}" for text in found.warnings)
    yield from found.lines


def _measurements(path: Path, window: Window) -> Entries:
    run = read_run(path).fitted(*window)
    yield from run_entries(run, job_entries(run.job, run.version, "lattice"))


def run_entries(run: Run, job: Iterable[tuple[str, str]]) -> Entries:
    yield "status", _status(run)
    yield from job
    for series in run.observables.values():
        yield from ((series.name, line) for line in _group(run, series))


def _state(path: Path) -> Entries:
    header = read_header(path)
    yield "state", f"{sides(header.shape)}, {describe(header.colours, header.precision, header.modes)}"
    lag = f"E and e lag by {header.electric_lag:.6g}" if header.electric_lag else "all fields at equal time"
    yield "time", f"{header.time:.6g}, step {header.step}, {lag}"
    if header.geometry:
        yield "geometry", header.geometry + (f", a_eta = {header.a_eta}" if header.a_eta else "")
    yield "size", readable(path.stat().st_size)
    yield from job_entries(header.job or {}, header.version)


def state_files(directory: Path) -> list[Path]:
    """Those of a run, oldest first."""
    return [*reversed(checkpoints_in(directory)), *filter(Path.exists, [directory / FINAL])]


def _directory(path: Path, window: Window) -> Entries:
    """A damaged file is reported after all that the others tell."""
    states, faults = state_files(path), []
    try:
        if (path / MEASUREMENTS).exists() or not states:
            yield from _measurements(path, window)
    except InputError as error:
        faults.append(str(error))
    for state in states:
        try:
            header, size = read_header(state), readable(state.stat().st_size)
            yield "states", f"{state.name}: step {header.step}, time {header.time:.6g}, {size}"
        except (InputError, FileNotFoundError) as error:
            # A run that goes on removes its old checkpoints.
            faults += [str(error)] if state.exists() else []
    if faults:
        raise InputError("\n".join(faults))


def summarise(path: Path, window: Window = (None, None, None)) -> Iterator[str]:
    """The lines of `hpclat info`. An `InputError` may follow some of them."""
    of_run = _directory if path.is_dir() else _measurements
    yield from as_lines(str(path), _state(path) if is_state_file(path) else of_run(path, window))


def as_lines(title: str, entries: Entries) -> Iterator[str]:
    previous = None
    for heading, text in entries:
        if previous is None:
            yield title
        line = f"  {'' if heading == previous else heading:14} {text}"
        yield "".join(letter if letter.isprintable() else "?" for letter in line)
        previous = heading


MOST_VALUES = 12


def _values(values: Sequence[str]) -> str:
    if len(values) <= MOST_VALUES:
        return ", ".join(values)
    return f"{', '.join(values[:3])}, ..., {values[-1]} ({len(values)} values)"


def _entries(scan: ScanResults) -> Entries:
    counts = Counter(scan.statuses.values())
    listed = ", ".join(f"{count} {status}" for status, count in counts.items())
    advice = "" if counts.keys() == {FINISHED} else ". `hpclat run --resume` goes on"
    yield "status", f"a scan of {counts.total()} members: {listed}{advice}"
    members = [each for each in scan.manifest.members if each.folder in scan.statuses]
    for axis in scan.manifest.axes:
        rows = dict.fromkeys(tuple(label(each.values[key]) for key in axis) for each in members)
        for place, key in enumerate(axis):
            yield "scan", f"{'with ' if place else ''}{key} = {_values([row[place] for row in rows])}"
    for folder, status in scan.statuses.items():
        if status == FAILED:
            yield "failed", f"{folder}: {failure_in(scan.directory / folder)}"
    yield from (("WARNING", note) for note in scan.notes)


def summarise_scan(directory: Path, window: Window, where: Sequence[str] = ()) -> Iterator[str]:
    """The lines of `hpclat info`. The job is shown with the first point only."""
    scan = read_scan(directory, where)
    yield from as_lines(str(directory), _entries(scan))
    for point in scan.points:
        run = point.run.fitted(*window)
        job = job_entries(run.job, run.version, "lattice") if point is scan.points[0] else ()
        yield from as_lines(run.name, run_entries(run, job))
