"""Running the batches one after another. Each is a run on the same background, in a folder of its own."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpclat.console import duration, say
from hpclat.errors import WARNINGS, CollectiveError, warn
from hpclat.execution.batches.joining import join
from hpclat.execution.batches.plan import BatchDirectory, cut, disk_bytes, survey
from hpclat.execution.directory import RunDirectory
from hpclat.execution.progress import Outcome
from hpclat.execution.resources import Needs, refuse_beyond_disk, refuse_beyond_memory
from hpclat.execution.resume import check_restart
from hpclat.execution.stopping import SUPERVISOR, Pacer
from hpclat.formats.logbook import LARGEST_SHARE
from hpclat.formats.measurements import read_last_row
from hpclat.plan.job import Job
from hpclat.plan.preflight import preflight, spare_start_files

Begin = Callable[[Job, RunDirectory, Pacer, bool, bool], Outcome]
"""Runs a job in a directory. The flags say whether to resume, and whether to be silent."""


class Batches:
    """The batches of a job, of up to `size` modes. All is collective, and making one changes no file."""

    def __init__(self, job: Job, directory: RunDirectory, size: int, resume: bool) -> None:
        self.job, self.directory, self.resume = job, directory, resume
        self._begun = directory.act(lambda: survey(job)) if resume else {}
        if not self._begun:
            if resume:
                directory.act(lambda: check_restart(job, directory.measurements))
            replaced = directory.results()
            directory.act(lambda: preflight(job))
            directory.act(lambda: spare_start_files(job, replaced))
        self.batches = cut(job.modes, size, list(self._begun))
        # The last one is always entered, as the outcome has its fields.
        self._left = [each for each in self.batches[:-1] if not self._begun.get(each)] + self.batches[-1:]
        self._finished = {
            each: BatchDirectory(directory, each).measurements for each, done in self._begun.items() if done
        }
        self._finished.pop(self.batches[-1], None)
        self._next_join = 0.0
        self._warned: set[str] = set()
        world = directory.world
        refuse_beyond_memory(Needs.of(job, world.size, max(map(len, self._left))).memory, world)
        remedy = ". With output.keep_batches = false, finished batches need none" * job.output.keep_batches
        directory.act(lambda: refuse_beyond_disk(job, disk_bytes(job, world.size, self.batches), remedy))

    def run(self, begin: Begin, pacer: Pacer, silent: bool) -> Outcome:
        began, done, total = time.monotonic(), 0, sum(map(len, self._left))
        outcome = None
        for modes in self._left:
            if outcome is not None:
                if stop := pacer.confer(publish=False, before_a_start=True).stop:
                    outcome = replace(outcome, stopped_by=stop)
                    break
                if self.directory.act(lambda: time.monotonic() >= self._next_join):
                    self._join("running")
                outcome = None
                gc.collect()  # The fields must be gone before the next ones are made.
            if not silent:
                left = (time.monotonic() - began) / max(done, 1) * (total - done)
                say(self._heading(modes) + (f", about {duration(left)} left" if done else ""))
            outcome, done = self._run_batch(modes, begin, pacer, silent), done + len(modes)
            if not outcome.finished:
                break
        assert outcome is not None
        self._join("finished" if outcome.finished else "stopped")
        return self._of_whole(outcome, pacer)

    def _heading(self, modes: range) -> str:
        place = f"Batch {len(self._finished) + 1} of {len(self.batches)}"
        return f"{place}: modes {modes[0]} to {modes[-1]} of {self.job.modes}"

    def _run_batch(self, modes: range, begin: Begin, pacer: Pacer, silent: bool) -> Outcome:
        folder = BatchDirectory(self.directory, modes, replaces=not self._begun and modes.start == 0)
        # A batch that has dropped its states is extended by running it again.
        resume = modes in self._begun and bool(folder.states())
        try:
            with self._as_a_part():
                outcome = begin(self.job.for_batch(modes, folder.path), folder, pacer, resume, silent)
        except CollectiveError as error:
            if self.directory.world.rank == 0 and self._finished:
                with suppress(CollectiveError):
                    self.directory.verify()
                    self._write("failed")
            raise type(error)(f"in the batch of the modes {modes[0]} to {modes[-1]}: {error}") from None
        if outcome.finished:
            self._finished[modes] = folder.measurements
            folder.tidy(keep=self.job.output.keep_batches or modes == self.batches[-1])
        return outcome

    @contextmanager
    def _as_a_part(self) -> Iterator[None]:
        """A warning that every batch would repeat is given once, and a scan hears of the whole's progress."""
        outer, supervisor = WARNINGS.get(), SUPERVISOR.get()

        def once(message: str) -> str | None:
            known = message in self._warned
            self._warned.add(message)
            return None if known else outer(message)

        def report(part: float) -> None:
            if supervisor:
                supervisor.report((len(self._finished) + part) / len(self.batches))

        warnings, supervision = (
            WARNINGS.set(once),
            SUPERVISOR.set(supervisor and supervisor._replace(report=report)),
        )
        try:
            yield
        finally:
            WARNINGS.reset(warnings)
            SUPERVISOR.reset(supervision)

    def _join(self, status: str) -> None:
        if self._finished:
            self.directory.act(lambda: self._write(status))

    def _write(self, status: str) -> None:
        """The pause until the next version grows with the cost of this one. Not collective."""
        assert self.job.fluctuations is not None
        began = time.monotonic()
        finished: dict[range, Path] = {
            each: self._finished[each] for each in self.batches if each in self._finished
        }
        join(self.directory.measurements, self.job.record(), self.job.fluctuations.sets(), finished, status)
        now = time.monotonic()
        self._next_join = now + (now - began) / LARGEST_SHARE

    def _of_whole(self, outcome: Outcome, pacer: Pacer) -> Outcome:
        speed = outcome.nanoseconds_per_site_step
        measured: dict[str, Any] = outcome.measured
        if outcome.finished:
            measured = self.directory.act(lambda: read_last_row(self.directory.measurements))
        return replace(
            outcome,
            measured=measured,
            directory=self.directory.path,
            seconds=time.monotonic() - pacer.began,
            nanoseconds_per_site_step=speed and speed * len(self.batches),
            batches=(len(self._finished), len(self.batches)),
        )


def is_batched(job: Job, directory: RunDirectory, size: int, resume: bool) -> bool:
    """A run that resumes goes on in the way that it began. Collective."""
    if resume and directory.states():
        if job.evolution.batch and size < job.modes:
            warn(directory.world, f"{directory.path} began with all modes at once, and goes on so")
        return False
    return size < job.modes or (resume and bool(directory.batches()))
