"""A run, a scan, a measurement file or a state file in a few lines of text."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hpclat.console import describe, readable, say, sides
from hpclat.errors import InputError
from hpclat.formats.folder import FINAL, LOCK, MEASUREMENTS, SILENCE, checkpoints_in
from hpclat.formats.header import read_header
from hpclat.formats.verification import verify_state
from hpclat.plan.manifest import failure_in, is_scan
from hpclat.plan.members import label
from hpclat.plan.records import flatten, traced
from hpclat.results.fits import Findings, FitWarning, fit, report, require_fits
from hpclat.results.reading import Source, expanded, is_state_file, read_run
from hpclat.results.run import STANDARD, Run, Series, Window
from hpclat.results.scan import FAILED, FINISHED, ScanResults, member_folders, read_scan, require_scan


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
Reader = Callable[[Path], Run]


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
    for name in (*tables, "evolution", "background", "fluctuations", "forces", "operations", "units"):
        for table in job[name] if isinstance(job.get(name), list) else [job.get(name)]:
            if isinstance(table, Mapping):
                yield name, _settings(table)
    for name, table in (job.get("origin") or {}).items():
        if (
            isinstance(table, Mapping)
            and name not in ("inputs", "forces")
            and not (name == "units" and job.get("units"))
        ):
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


def _series(run: Run, series: Series) -> Iterator[str]:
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


def _measurements(run: Run) -> Entries:
    return run_entries(run, job_entries(run.job, run.version, "lattice"))


def run_entries(run: Run, job: Iterable[tuple[str, str]]) -> Entries:
    yield "status", _status(run)
    yield from job
    for series in run.observables.values():
        yield from ((series.name, line) for line in _series(run, series))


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


def _directory(path: Path, read: Reader) -> Entries:
    """A damaged file is reported after all that the others tell."""
    states, faults = state_files(path), []
    try:
        if (path / MEASUREMENTS).exists() or not states:
            yield from _measurements(read(path))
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


def _lines(path: Path, window: Window, where: Sequence[str], shown: list[Run]) -> Iterator[str]:
    """An `InputError` may follow some of them. Of a scan, the job is shown with the first point only."""

    def read(source: Path) -> Run:
        shown.append(read_run(source).fitted(*window))
        return shown[-1]

    if is_scan(path):
        scan = read_scan(path, where, window)
        yield from as_lines(str(path), _entries(scan))
        for point in scan.points:
            shown.append(run := point.run)
            yield from as_lines(
                run.name, _measurements(run) if point is scan.points[0] else run_entries(run, ())
            )
    elif path.is_dir():
        yield from as_lines(str(path), _directory(path, read))
    else:
        yield from as_lines(str(path), _state(path) if is_state_file(path) else _measurements(read(path)))


def _verified(path: Path, where: Sequence[str]) -> Iterator[str]:
    folders = member_folders(path, where) if is_scan(path) else [path]
    states = [state for each in folders if each.is_dir() for state in state_files(each)]
    for state in states if path.is_dir() else filter(is_state_file, [path]):
        verdict = "the checksums match" if verify_state(state) else "valid, but without checksums"
        yield f"  {'verified':14} {state.relative_to(path) if path.is_dir() else state.name}: {verdict}"


def info(
    *sources: Source,
    verify: bool = False,
    where: Sequence[str] = (),
    fit_from: float | None = None,
    fit_until: float | None = None,
    nu_window: Sequence[float] | None = None,
) -> None:
    """Print what `hpclat info` does. Then a damaged file raises `InputError`, and a crashed fit `RunError`.

    Parameters
    ----------
    sources
        Directories of runs or scans, measurement files or state files.
    verify, where, fit_from, fit_until, nu_window
        As the command's flags, such as `where=["background.g2mu=0.5"]`.

    Examples
    --------
    >>> hpclat.info("runs/small")
    runs/small
      status         finished at step 10 of 10...
    """
    paths, faults, shown = [expanded(each) for each in sources], [], list[Run]()
    require_scan(paths, where)
    for path in paths:
        try:
            lines = _lines(path, (fit_from, fit_until, nu_window), where, shown)
            for line in chain(lines, _verified(path, where) if verify else ()):
                say(line)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    require_fits(shown)
