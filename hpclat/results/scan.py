"""A scan's results: one run or average for each combination of its keys other than the seed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.formats.folder import MEASUREMENTS
from hpclat.formats.measurements import Measurements, read_measurements
from hpclat.options.text import parse_value
from hpclat.plan.manifest import FAILURE, Manifest, is_scan
from hpclat.plan.members import SEED, Member, folder_name, label, name_part, plain
from hpclat.plan.records import flatten
from hpclat.results.combining import changed_inputs, inputs_of
from hpclat.results.ensemble import mean_of, without
from hpclat.results.reading import Source, expanded, read_runs, run_of
from hpclat.results.run import Run, Window

WAITING, FINISHED, FAILED = "not begun", "finished", "failed"


@dataclass(frozen=True)
class Point:
    """The average of the members that have these `values` of the scanned keys other than the seed."""

    values: dict[str, Any]
    run: Run

    @cached_property
    def left_out(self) -> list[Run]:
        """The averages without one member at a time."""
        return [without(self.run, place) for place in range(len(self.run.seeds))]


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

    def legend(self, point: Point, axes: Sequence[Sequence[str]] | None = None) -> str:
        """What tells a point from the others, as in "g2mu = 0.5". Of tables, only the keys that differ."""
        flat, own = [flatten(each.values) for each in self.points], flatten(point.values)
        keys = tuple(f"{key}." for key in _naming_keys(self.axes if axes is None else axes, self.points))
        shown = [k for k in own if f"{k}.".startswith(keys) and any(each.get(k) != own[k] for each in flat)]
        ends = [key.rpartition(".")[2] for key in shown]
        names = [end if ends.count(end) == 1 else key for key, end in zip(shown, ends, strict=True)]
        return ", ".join(f"{name} = {label(own[key])}" for name, key in zip(names, shown, strict=True))

    def with_rows(self) -> "ScanResults":
        if not self.points:
            raise InputError(f"no member of {self.directory} has measured anything. `hpclat info` says why")
        return self


@contextmanager
def _member(folder: Path) -> Iterator[Path]:
    try:
        yield folder / MEASUREMENTS
    except InputError as error:
        raise InputError(f"{error}. Or delete {folder}, and --resume runs that member again") from None


def _status(folder: Path) -> str:
    if (folder / FAILURE).exists():
        return FAILED
    if not (folder / MEASUREMENTS).exists():
        return WAITING
    with _member(folder) as path, hdf5.reading(path) as file:
        return str(hdf5.attribute(file, "status"))


def _chosen(manifest: Manifest, where: Sequence[str]) -> list[Member]:
    """The members that have, for each key in `where`, one of the values given for it."""
    wanted: dict[str, list[Any]] = {}
    where = [where] if isinstance(where, str) else where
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


def _naming_keys(axes: Sequence[Sequence[str]], members: Sequence[Member | Point]) -> Iterator[str]:
    """Of keys that vary together, the first one that tells the values apart by itself, or else all."""

    def count(keys: Sequence[str]) -> int:
        return len({label([each.values[key] for key in keys]) for each in members})

    for axis in axes:
        yield from next(([key] for key in axis if count([key]) == count(axis)), axis)


def _sampled(manifest: Manifest) -> list[str]:
    """The seed, and the input files that vary together with it."""
    files = {name.partition(" = ")[0] for name in inputs_of(manifest.job)}
    keys = [key for axis in manifest.axes if SEED in axis for key in axis]
    # Earlier versions recorded no inputs, and knew files by these names.
    return [
        k
        for k in keys
        if k in (SEED, *files) or k.rpartition(".")[2].startswith(("path", "nucleons_", "map_"))
    ]


class Sample(NamedTuple):
    """The members of one point, which may differ in the keys `ignore`."""

    values: dict[str, Any]
    runs: dict[Path, Measurements]
    ignore: list[str]


def samples_in(directory: Path, where: Sequence[str] = ()) -> tuple[ScanResults, dict[str, Sample]]:
    """A scan without its points, and the members of each. Those have finished, if any have."""
    manifest = Manifest.read(directory)
    sampled = _sampled(manifest)
    axes = [kept for axis in manifest.axes if (kept := [key for key in axis if key not in sampled])]
    members = _in_order(_chosen(manifest, where), [*axes, *([[SEED]] if sampled else [])])
    statuses = {each.folder: _status(directory / each.folder) for each in members}
    alike: dict[str, list[Member]] = {}
    naming = list(_naming_keys(axes, members))
    for member in members:
        alike.setdefault(folder_name(name_part(key, member.values[key]) for key in naming), []).append(member)
    samples, notes = {}, []
    for text, own in alike.items():
        name, runs = text or directory.resolve().name, {}
        taken = [each.folder for each in own if statuses[each.folder] == FINISHED]
        for folder in taken or [
            each.folder for each in own if statuses[each.folder] not in (WAITING, FAILED)
        ]:
            with _member(directory / folder) as path:
                runs[path] = read_measurements(path)
        if left := [
            statuses[each.folder] for each in own if directory / each.folder / MEASUREMENTS not in runs
        ]:
            causes = ", ".join(f"{left.count(status)} {status}" for status in dict.fromkeys(left))
            bias = ". Those that did not fail may be a biased sample" if runs and FAILED in left else ""
            notes.append(f"{name}: {len(left)} of {len(own)} members are left out ({causes}){bias}")
        if runs:
            values = {key: own[0].values[key] for axis in axes for key in axis}
            samples[name] = Sample(values, runs, [key for key in sampled if key != SEED])
    return ScanResults(directory, manifest, axes, [], statuses, notes), samples


def read_scan(directory: Path, where: Sequence[str] = (), window: Window = (None, None, None)) -> ScanResults:
    """Average over the seeds, and over the files that vary together with them. Raises `InputError`."""
    scan, samples = samples_in(directory, where)
    for name, (values, runs, ignore) in samples.items():
        (path, whole), *others = runs.items()
        notes = [] if whole.status == FINISHED else [f"{path} has not finished"]
        if others:
            path, (whole, notes) = directory, mean_of(runs, ignore)
        scan.points.append(Point(values, run_of(whole, path, name).fitted(*window)))
        scan.notes.extend(f"{name}: {note}" for note in notes)
    # A formula may depend on the scanned keys, and a resume has refused an edited one.
    changes = changed_inputs(point.run.job for point in scan.points)
    scan.notes.extend(f"in some of the points, {each}" for each in changes if " = " in each)
    return scan


def require_scan(paths: Sequence[Path], where: Sequence[str]) -> None:
    if where and not any(map(is_scan, paths)):
        raise InputError(f"--where chooses among the members of a scan, and {paths[0]} is none")


def runs_in(
    sources: Sequence[Source], where: Sequence[str] = (), window: Window = (None, None, None)
) -> tuple[list[Run], list[str]]:
    """Runs, averages and the points of scans, with names that tell them apart, and the scans' notes."""
    paths = list({path.resolve(): path for path in map(expanded, sources)}.values())
    require_scan(paths, where)
    singles = [path for path in paths if not is_scan(path)]
    runs, notes = [run.fitted(*window) for run in read_runs(singles)] if singles else [], []
    for path in filter(is_scan, paths):
        scan = read_scan(path, where, window).with_rows()
        notes += scan.notes
        for point in scan.points:
            parts = [str(path)] * (len(paths) > 1) + [scan.legend(point)]
            runs.append(replace(point.run, name=", ".join(filter(None, parts)) or point.run.name))
    return runs, notes


def one_run(source: Source) -> tuple[Run, list[str]]:
    """A run, an average, or the average of a scan over seeds alone, with the notes on that."""
    runs, notes = runs_in([source])
    if len(runs) > 1:
        raise InputError(
            f"{source} scans more than the seed. Give one member, or join some with `hpclat average`"
        )
    return runs[0], notes
