"""What an earlier launch has left in a scan's directory, and what becomes of it. For one rank."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halo.world import OneProcess
from hpclat.errors import InputError
from hpclat.execution.directory import RunDirectory
from hpclat.execution.inputs import identified
from hpclat.execution.resume import require_same_physics
from hpclat.formats.folder import MEASUREMENTS
from hpclat.formats.measurements import read_measurements
from hpclat.plan.job import Job, require_same_options, tables_of
from hpclat.plan.manifest import FAILURE, MANIFEST, Manifest, is_scan
from hpclat.plan.members import Member, plain
from hpclat.results.combining import merged_inputs


@dataclass(frozen=True)
class Takeover:
    """The manifest to write, and the runs to delete before that."""

    directory: Path
    manifest: Manifest
    replaced: list[Path]

    def doomed(self) -> list[Path]:
        return [path for folder in self.replaced for path in _results(folder)]

    def carry_out(self) -> None:
        """Only the files of runs are deleted. Whatever else their folders hold stays."""
        for folder in self.replaced:
            RunDirectory(folder, OneProcess()).clear()
            if folder != self.directory:
                (folder / FAILURE).unlink(missing_ok=True)
                with suppress(OSError):
                    folder.rmdir()
        self.manifest.write(self.directory)


def _results(folder: Path) -> list[Path]:
    return RunDirectory(folder, OneProcess()).results() if folder.is_dir() else []


def _keys(axes: Sequence[Sequence[str]]) -> str:
    return ", ".join(sorted(" with ".join(sorted(axis)) for axis in axes))


def _require_same_scan(job: Job, axes: list[list[str]], earlier: Manifest) -> None:
    directory = job.output.directory
    if _keys(axes) != _keys(earlier.axes):
        raise InputError(
            f"cannot resume {directory} with other keys: it scans {_keys(earlier.axes)}, and the job scans "
            f"{_keys(axes)}. Values may be added, but no keys. Choose another output.directory"
        )
    assert job.scan is not None
    first = earlier.members[0]
    # A script's own objects cannot be made again from the manifest.
    first = next((each for each in job.scan.members() if each.folder == first.folder), first)
    try:
        again = job.member(first)
    except InputError as error:
        raise InputError(f"cannot resume {directory}, as the job no longer fits it: {error}") from None
    _require_same_job(again, earlier.job, directory)


def _require_same_job(job: Job, earlier: Mapping[str, Any], directory: Path) -> None:
    before, now = (tables_of(record, "observables") for record in (earlier, job.record()))
    for name in sorted(before.keys() & now.keys()):
        require_same_options(name, before[name], now[name])
    require_same_physics(identified(job), earlier, directory)


def _require_own_members(job: Job, members: Sequence[Member]) -> None:
    """Without a manifest, the members' own records must show that the job is theirs."""
    listed = {member.folder: member for member in members}
    for folder in filter(_results, sorted(job.output.directory.glob("*=*"))):
        if folder.name not in listed:
            raise InputError(
                f"{folder.parent} has lost its {MANIFEST}, and the job has no member {folder.name}. "
                "Restore the job, or move that folder away"
            )
        try:
            earlier = read_measurements(folder / MEASUREMENTS).job
        except InputError:
            continue  # The member itself will say what it lacks.
        _require_same_job(job.member(listed[folder.name]), earlier, folder)


def take_over(job: Job, members: Sequence[Member], resume: bool, overwrite: bool) -> Takeover:
    """Refuse a directory that does not go with the job and the flags. Nothing is changed yet."""
    assert job.scan is not None
    directory, axes = job.output.directory, [list(axis) for axis in job.scan.axes]
    listed = {member.folder: Member(member.folder, plain(member.values)) for member in members}
    earlier = None
    try:
        earlier = Manifest.read(directory) if is_scan(directory) else None
    except InputError:
        if not overwrite:
            raise
    known = {member.folder: member for member in earlier.members} if earlier else {}
    present = {path.name for path in directory.iterdir()} & (known | listed).keys()
    record = identified(job.member(members[0])).record()
    if overwrite:
        replaced = [directory, *(directory / name for name in sorted(present))]
        return Takeover(directory, Manifest(axes, list(listed.values()), record), replaced)
    if _results(directory):
        raise InputError(
            f"{directory} holds a single run, and the job is a scan. Add --overwrite to replace it, "
            "or choose another output.directory"
        )
    begun = {name for name in present if _results(directory / name)}
    if begun and not resume:
        raise InputError(
            f"{directory} already holds results. Add --resume to go on with them or "
            "--overwrite to replace them, or choose another output.directory"
        )
    if resume and not earlier:
        _require_own_members(job, members)
    if earlier and begun:
        _require_same_scan(job, axes, earlier)
        # Members that the job no longer lists stay a part of the results.
        listed = {name: each for name, each in known.items() if name in begun or name in listed} | listed
        first = next(iter(listed))
        own = job.member(next((each for each in members if each.folder == first), listed[first]))
        record = identified(own).record()
        record["origin"]["inputs"] = merged_inputs(record, earlier.job)
    return Takeover(directory, Manifest(axes, list(listed.values()), record), [])
