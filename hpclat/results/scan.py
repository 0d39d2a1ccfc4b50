"""A scan's results: one run or average for each combination of its keys other than the seed."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.options.text import parse_value
from hpclat.plan.manifest import FAILURE, Manifest, is_scan
from hpclat.plan.members import SEED, Member, folder_name, label, name_part, plain
from hpclat.results.average import Ensemble, as_run, gather, is_path
from hpclat.results.reading import MEASUREMENTS, expanded, read_run, read_runs
from hpclat.results.run import Run

WAITING, FINISHED, FAILED = "not begun", "finished", "failed"


@dataclass(frozen=True)
class Point:
    """The members that are samples of the same physics.

    Attributes
    ----------
    values
        Those of the scanned keys, without the seed.
    run, ensemble
        Their average and what it was made from, or the only member and None.
    """

    values: dict[str, Any]
    run: Run
    ensemble: Ensemble | None


@dataclass(frozen=True)
class ScanResults:
    """What a scan has measured so far.

    Attributes
    ----------
    axes
        The keys in which the points differ. Those in one list vary together.
    statuses
        Of each chosen member, by its folder.
    notes
        What was left out, and why.
    """

    directory: Path
    manifest: Manifest
    axes: list[list[str]]
    points: list[Point]
    statuses: dict[str, str]
    notes: list[str]

    def rows(self, axis: Sequence[str]) -> list[list[Any]]:
        """The different values of an axis's keys, in the order of the points."""
        rows = ([point.values[key] for key in axis] for point in self.points)
        return list({label(row): row for row in rows}.values())

    def fitted(
        self, start: float | None, end: float | None, nu: Sequence[float] | None = None
    ) -> "ScanResults":
        """The same, with this window for all fits."""
        return replace(
            self, points=[replace(each, run=each.run.fitted(start, end, nu)) for each in self.points]
        )

    def with_rows(self) -> "ScanResults":
        if not self.points:
            raise InputError(f"no member of {self.directory} has measured anything. `hpclat info` says why")
        return self


def _status(folder: Path) -> str:
    if (folder / FAILURE).exists():
        return FAILED
    if not (folder / MEASUREMENTS).exists():
        return WAITING
    with hdf5.reading(folder / MEASUREMENTS) as file:
        return str(hdf5.attribute(file, "status"))


def _chosen(manifest: Manifest, where: Sequence[str]) -> list[Member]:
    """The members that have, for each key in `where`, one of the values given for it."""
    wanted: dict[str, list[Any]] = {}
    for condition in where:
        key, _, text = (part.strip() for part in condition.partition("="))
        if key not in manifest.members[0].values:
            keys = ", ".join(manifest.members[0].values)
            raise InputError(f"--where {condition}: write KEY=VALUE, with one of the scan's keys: {keys}")
        known = {label(each.values[key]): each.values[key] for each in manifest.members}
        found = [
            value
            for name, value in known.items()
            if text in (name, name_part(key, value).partition("=")[2])
            or plain(parse_value(key, text)) == value
        ]
        if not found:
            raise InputError(f"--where {condition}: the scan has only the values {', '.join(known)}")
        wanted.setdefault(key, []).extend(found)
    members = [each for each in manifest.members if all(each.values[k] in v for k, v in wanted.items())]
    if not members:
        raise InputError(f"no member has {' and '.join(where)}, as these keys vary together")
    return members


def member_folders(directory: Path, where: Sequence[str] = ()) -> list[Path]:
    return [directory / member.folder for member in _chosen(Manifest.read(directory), where)]


def _in_order(members: list[Member], axes: Sequence[Sequence[str]]) -> list[Member]:
    """Numbers rise, also where a resume has added some. Other values stay as the job lists them."""
    for key in reversed([axis[0] for axis in axes]):
        values = {label(each.values[key]): each.values[key] for each in members}
        numbers = all(type(value) in (int, float) for value in values.values())
        places = values if numbers else {name: place for place, name in enumerate(values)}
        members = sorted(members, key=lambda each: places[label(each.values[key])])
    return members


def _naming_keys(axes: Sequence[Sequence[str]], members: Sequence[Member]) -> Iterator[str]:
    """Of keys that vary together, the first alone if that tells the values apart."""
    for axis in axes:
        firsts, whole = (
            {label([each.values[k] for k in keys]) for each in members} for keys in (axis[:1], axis)
        )
        yield from axis[:1] if len(firsts) == len(whole) else axis


def _point(name: str, values: dict[str, Any], files: list[Path], sampled: Sequence[str]) -> Point:
    if len(files) == 1:
        return Point(values, replace(read_run(files[0]), name=name), None)
    ensemble = gather(files, [key for key in sampled if key != SEED])
    return Point(values, as_run(ensemble, name, files[0].parents[1]), ensemble)


def read_scan(directory: Path, where: Sequence[str] = ()) -> ScanResults:
    """Average over the seeds, and over the files that vary together with them. Raises `InputError`.

    An average keeps only the times that all its runs have. So it takes the finished ones, if any are.
    """
    manifest = Manifest.read(directory)
    sampled = [key for axis in manifest.axes if SEED in axis for key in axis if key == SEED or is_path(key)]
    axes = [kept for axis in manifest.axes if (kept := [key for key in axis if key not in sampled])]
    members = _in_order(_chosen(manifest, where), [*axes, *([[SEED]] if sampled else [])])
    statuses = {each.folder: _status(directory / each.folder) for each in members}
    alike: dict[str, list[Member]] = {}
    naming = list(_naming_keys(axes, members))
    for member in members:
        alike.setdefault(folder_name(name_part(key, member.values[key]) for key in naming), []).append(member)
    points, notes = [], []
    for text, series in alike.items():
        values = {key: series[0].values[key] for axis in axes for key in axis}
        name = text or directory.resolve().name
        taken = [each.folder for each in series if statuses[each.folder] == FINISHED]
        taken = taken or [each.folder for each in series if statuses[each.folder] not in (WAITING, FAILED)]
        if left := [statuses[each.folder] for each in series if each.folder not in taken]:
            causes = ", ".join(f"{left.count(status)} {status}" for status in dict.fromkeys(left))
            bias = ". Those that did not fail may be a biased sample" if taken and FAILED in left else ""
            notes.append(f"{name}: {len(left)} of {len(series)} members are left out ({causes}){bias}")
        if taken:
            point = _point(name, values, [directory / folder / MEASUREMENTS for folder in taken], sampled)
            points.append(point)
            if point.ensemble is not None:
                notes += [f"{name}: {note}" for note in point.ensemble.notes]
            elif point.run.status != FINISHED:
                notes.append(f"{name}: {point.run.path} has not finished")
    return ScanResults(directory, manifest, axes, points, statuses, notes)


def require_scan(paths: Sequence[Path], where: Sequence[str]) -> None:
    if where and not any(map(is_scan, paths)):
        raise InputError(f"--where chooses among the members of a scan, and {paths[0]} is none")


def runs_in(
    sources: Sequence[str | os.PathLike[str]], where: Sequence[str] = ()
) -> tuple[list[Run], list[str]]:
    """Runs, averages and the points of scans, with names that tell them apart, and the scans' notes."""
    paths = list({path.resolve(): path for path in map(expanded, sources)}.values())
    require_scan(paths, where)
    singles = [path for path in paths if not is_scan(path)]
    runs, notes = read_runs(singles) if singles else [], []
    for path in filter(is_scan, paths):
        scan = read_scan(path, where).with_rows()
        notes += scan.notes
        for point in scan.points:
            whole = f"{path}/{point.run.name}" if scan.axes else str(path)
            runs.append(replace(point.run, name=whole) if len(paths) > 1 else point.run)
    return runs, notes


def one_run(source: str | os.PathLike[str]) -> tuple[Run, list[str]]:
    """A run, an average, or the average of a scan over seeds alone, with the notes on that."""
    runs, notes = runs_in([source])
    if len(runs) > 1:
        raise InputError(
            f"{source} scans more than the seed. Give one member, or join some with `hpclat average`"
        )
    return runs[0], notes
