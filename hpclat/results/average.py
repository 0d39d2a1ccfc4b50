"""Averages of runs that were made one by one, and of classes of events."""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpclat.console import speaker
from hpclat.errors import InputError
from hpclat.formats.folder import MEASUREMENTS
from hpclat.formats.measurements import Measurements, read_measurements, write_measurements
from hpclat.formats.writing import choose_another, refuse_existing
from hpclat.plan.manifest import MANIFEST, Manifest, is_scan
from hpclat.plan.members import Member, plain
from hpclat.results.ensemble import mean_of
from hpclat.results.export.destination import prepare
from hpclat.results.number import SAME, Number
from hpclat.results.reading import Source, expanded, measurement_file, run_of
from hpclat.results.run import Run
from hpclat.results.scan import require_scan, samples_in

CLASS_KEYS = ["centrality", "percentile"]


def _members(
    sources: Source | Sequence[Source], where: Sequence[str], ignore: Sequence[str]
) -> tuple[dict[Path, Measurements], list[str], list[str]]:
    """The runs, the keys in which they may differ, and notes."""
    paths = [expanded(each) for each in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    require_scan(paths, where)
    runs, keys, notes = dict[Path, Measurements](), [ignore] if isinstance(ignore, str) else list(ignore), []
    for path in paths:
        if is_scan(path):
            scan, samples = samples_in(path, where)
            if len(samples) > 1:
                raise InputError(f"{path} scans more than the seed. Choose one point with --where")
            found = {file: run for each in samples.values() for file, run in each.runs.items()}
            keys += [key for each in samples.values() for key in each.ignore]
            notes += scan.notes
        else:
            found = {(file := measurement_file(path)): read_measurements(file)}
        if twice := runs.keys() & found:
            raise InputError(f"{min(twice)} is given twice. Leave one out")
        runs |= found
    return runs, keys, notes


def _replaced(output: Path, overwrite: bool) -> list[Path]:
    """The files of an earlier average, or of earlier classes."""
    classes = Manifest.read(output) if is_scan(output) else None
    folders = [output, *(output / each.folder for each in (classes.members if classes else ()))]
    files = [path for folder in folders if os.path.lexists(path := folder / MEASUREMENTS)]
    if (classes and classes.axes != [CLASS_KEYS]) or not all(read_measurements(path).seeds for path in files):
        raise InputError(f"{output} holds a run, which an average never replaces. Choose another --output")
    for path in files:
        refuse_existing(path, overwrite, choose_another("--output"))
    return files + [output / MANIFEST] * bool(classes)


def _write(output: Path, means: dict[Path, Measurements], overwrite: bool) -> None:
    replaced = _replaced(output, overwrite)
    for path, mean in means.items():
        if path not in replaced:
            _replaced(path.parent, overwrite)
        prepare(path.parent)
        write_measurements(path, mean)
    for path in set(replaced) - means.keys():
        path.unlink()


def average(
    runs: Source | Sequence[Source],
    output: Source | None = None,
    *,
    where: Sequence[str] = (),
    ignore: Sequence[str] = (),
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """The mean of runs that differ in their seed, with jackknife errors, as from `hpclat average`.

    Parameters
    ----------
    runs
        The paths of runs, or of scans.
    output
        The directory to write it to, if any.
    where, ignore, overwrite
        As the command's flags.
    quiet
        Print nothing, not even the notes on what was left out.

    Returns
    -------
    Run

    Examples
    --------
    >>> scan = tables | {"scan": {"seed": [1, 2]}, "output": {"directory": "runs/scan"}}
    >>> directory = hpclat.run(scan, quiet=True).directory
    >>> hpclat.average(directory, quiet=True).seeds
    (1, 2)
    """
    members, keys, notes = _members(runs, where, ignore)
    mean, more = mean_of(members, keys)
    path, say = expanded(output or "average") / MEASUREMENTS, speaker(quiet)
    if output is not None:
        _write(path.parent, {path: mean}, overwrite)
    for note in notes + more:
        say(f"Note: {note}.")
    say(f"Averaged {len(members)} runs" + f" into {path}" * (output is not None))
    return run_of(mean, path)


def average_classes(
    runs: Source | Sequence[Source],
    by: str,
    edges: Sequence[float],
    output: Source | None = None,
    *,
    where: Sequence[str] = (),
    ignore: Sequence[str] = (),
    overwrite: bool = False,
    quiet: bool = False,
) -> dict[str, Run]:
    """Sort finished events by a number, and give the `average` of each class under a name such as "0-10".

    Parameters
    ----------
    by
        The number at the last measurement, such as "gluons/multiplicity".
    edges
        Rising percentiles, such as [0, 10, 30, 100]. The largest number is at 0.
    output
        A directory, which then reads as a scan over the key "centrality".
    runs, where, ignore, overwrite, quiet
        As for `average`.

    Returns
    -------
    dict of Run

    Examples
    --------
    >>> scan = tables | {"scan": {"seed": [1, 2, 3, 4]}, "output": {"directory": "runs/scan"}}
    >>> directory = hpclat.run(scan, quiet=True).directory
    >>> list(hpclat.average_classes(directory, "standard/last_energy", [0, 50, 100], quiet=True))
    ['0-50', '50-100']
    """
    edges = plain(list(edges))
    if len(edges) < 2 or not 0 <= edges[0] <= edges[-1] <= 100 or not (np.diff(edges) > 0).all():
        raise InputError("--classes takes rising percentiles from 0 to 100, such as 0 10 30 100")
    members, keys, notes = _members(runs, where, ignore)
    notes += mean_of(members, keys)[1]  # Events of different classes must belong together too.
    events = {path: run_of(each, path) for path, each in members.items()}
    first = next(iter(events.values()))
    if (number := Number.parse(by, first)).abscissa:
        raise InputError(f"--by {by}: give an index from 0 in place of {number.abscissa}")
    readings = {path: number.read(event) for path, event in events.items()}
    for path, reading in readings.items():
        if events[path].status != "finished" or not np.isclose(
            reading.time, readings[first.path].time, SAME, 0
        ):
            raise InputError(f"{path} has not finished, or ends at another time than {first.path}")
        if not np.isfinite(reading.value):
            raise InputError(f"{by} is not finite in {path}, so it has no class. Sort by another number")
    order = sorted(readings, key=lambda path: (-readings[path].value, members[path].job["seed"]))
    unit = readings[first.path].quantity.unit
    directory, means, listed, lines = expanded(output or "classes"), {}, {}, []
    for low, high in pairwise(edges):
        name = f"{low}-{high}"
        own = [path for k, path in enumerate(order) if low <= 100 * (k + 0.5) / len(order) < high]
        if len(own) < 2:
            raise InputError(f"the class {name} has {len(own)} of the {len(order)} events, and needs two")
        mean, _ = mean_of({path: members[path] for path in own}, keys)
        mean.job["centrality"] = [low, high]
        listed[name] = Member(f"centrality={name}", {"centrality": name, "percentile": (low + high) / 2})
        means[directory / listed[name].folder / MEASUREMENTS] = mean
        least, most = (readings[path].value for path in (own[-1], own[0]))
        lines.append(f"{name}%: {len(own)} events, {by} from {least:.6g} to {most:.6g} {unit}".strip())
    if output is not None:
        _write(directory, means, overwrite)
        Manifest([CLASS_KEYS], list(listed.values()), dict(first.job)).write(directory)
    speaker(quiet)("\n".join([*(f"Note: {note}." for note in notes), *lines]))
    return {name: run_of(means[path], path, f"{name}%") for name, path in zip(listed, means, strict=True)}
