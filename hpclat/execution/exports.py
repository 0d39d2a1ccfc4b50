"""Writing other programs' files: during a run, as `output.export` asks, or later from a state file."""

import math
from functools import partial
from pathlib import Path

from halo.world import OneProcess
from hpclat.errors import InputError, warn
from hpclat.execution.directory import RunDirectory
from hpclat.formats.folder import FINAL, states_in, with_batches
from hpclat.formats.header import read_header
from hpclat.formats.writing import choose_another, refuse_existing, replacing
from hpclat.plan.batch import Batch
from hpclat.plan.exports import Record, Writer, Written, export_named, exported_in
from hpclat.plan.job import Job
from hpclat.plan.units import scale_of
from hpclat.results.export.destination import prepare
from hpclat.results.reading import is_state_file
from hpclat.state.state import State

SAME_TIME = 1e-9
"""In lattice units, rounding leaves a time no further than this from where it was meant."""


def _write(writer: Writer, path: Path) -> Written:
    with replacing(path) as draft:
        return writer(draft)


class Exporter:
    """The files of a run, with a line about each in `lines`. All is collective.

    A time between two steps is reached by a shorter step of a copy, so the run keeps its bits.
    """

    def __init__(self, job: Job, directory: RunDirectory) -> None:
        self.record, self.directory, self.folder = job.record(), directory, directory.path
        self.lines: list[str] = []
        self._in_charge = True
        if isinstance(batch := job.fluctuations, Batch):
            # All batches have one background, and every launch enters the last.
            self.folder, self._in_charge = directory.path.parent, batch.stop == batch.of.count
        self._exports = [export_named(name) for name in job.output.export if self._in_charge]
        scale = scale_of(self.record)
        self._times = {fm: fm / scale.spacing for fm in job.output.export_times_fm if scale and self._exports}

    def before_steps(self, state: State, dt: float, count: int) -> int:
        """Write what is due within the next step, and return how many of `count` steps pass nothing else."""
        for fm, time in self._times.items():
            steps = math.floor((time - state.time) / dt + SAME_TIME / abs(dt))
            if steps == 0:
                self._write_at(state, fm)
            elif steps > 0:
                count = min(count, steps)
        return count

    def finish(self, state: State) -> None:
        """Write the files of the end, and name those that are missing or left over."""
        for fm, time in self._times.items():
            if abs(time - state.time) <= SAME_TIME:
                self._write_at(state, fm)
        self._write_at(state, None)
        wanted = {self.folder / each.file_name(fm) for each in self._exports for fm in (None, *self._times)}
        found = set(self.directory.act(lambda: exported_in(self.folder))) if self._in_charge else set()
        for path in sorted(wanted - found):
            warn(self.directory.world, f"{path} is missing, as this launch has not passed its time")
        for path in sorted(found - wanted):
            warn(
                self.directory.world,
                f"{path} is not in output.export, and stays as an earlier launch left it",
            )

    def _write_at(self, state: State, fm: float | None) -> None:
        if fm is not None and abs(rest := self._times[fm] - state.time) > SAME_TIME:
            state = state.copy(fluctuations=False)
            state.step(rest)
        for export in self._exports:
            path = self.folder / export.file_name(fm)
            written = self.directory.act(partial(_write, export.of_state(state, self.record), path))
            for text in written.warnings:
                warn(self.directory.world, f"{path.name}: {text}")
            self.lines.append(f"{path}: {written.description}")


def last_state(source: Path) -> Path:
    """The latest state of a run's directory, or a state file itself."""
    if is_state_file(source):
        return source
    if not source.is_dir():
        raise InputError(
            f"{source} holds measurements, not fields. Give the run's directory, or a state file"
        )
    # Every batch of modes has the same background.
    found = [states_in(folder) for folder in with_batches(source)]
    # A run that is being extended keeps its earlier final state beside newer checkpoints.
    if not (states := [path for paths in found for path in paths if path == paths[0] or path.name == FINAL]):
        inside = sorted(path.parent for path in source.glob(f"*/{FINAL}"))
        remedy = (
            f"Give one run, such as {inside[0]}" if inside else "Check the path, or wait for a checkpoint"
        )
        raise InputError(f"{source} holds no state file. {remedy}")

    def progress(path: Path) -> tuple[int, float, bool]:
        header = read_header(path)
        return header.step, header.time, path.name == FINAL

    # Of equals the last batch counts, as a resume gives it alone any new [units].
    last = max(reversed(states), key=progress)
    if last.name != FINAL:
        warn(OneProcess(), f"the run has not finished, so this is the state of {last}")
    return last


def export_file(source: Path, name: str, target: Path | None, output: Record, overwrite: bool) -> str:
    """Write a program's file from a run's last state or a state file, and return a line about it."""
    export, state = export_named(name), last_state(source)
    usual = export.file_name() if source.is_dir() else f"{source.stem}-{export.file_name()}"
    target = target or (source if source.is_dir() else source.parent)
    if target.is_dir():
        target /= usual
    if target.suffix == ".h5" or (target.exists() and (not target.is_file() or target.samefile(state))):
        raise InputError(f"--output {target}: give the name of a text file, such as {usual}")
    refuse_existing(target, overwrite, choose_another("--output"))
    writer = export.of_file(state, output)
    prepare(target.parent)
    written = _write(writer, target)
    for text in written.warnings:
        warn(OneProcess(), text)
    return f"{target}: {written.description}"
