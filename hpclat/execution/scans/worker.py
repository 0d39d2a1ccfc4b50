"""One group's part of a scan: take the next member, run it, and go on whatever became of it."""

import math
import re
import signal
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from halo.abort import PATIENCE
from halo.teams import Team, Tickets
from halo.world import OneProcess, on_first_rank
from hpclat.errors import WARNINGS, CollectiveError, InputError, RunError, warn
from hpclat.execution.loop import run
from hpclat.execution.scans.plan import finished_job
from hpclat.execution.scans.work_queue import PAUSE, Notice, WorkQueue
from hpclat.execution.stopping import SUPERVISOR, Supervisor
from hpclat.plan.job import Job
from hpclat.plan.manifest import FAILURE
from hpclat.plan.members import Member

OUT_OF_TIME = "the wall-time limit"
# Seconds that the other groups get for their checkpoints, before a broken group ends the launch.
GRACE = 600.0


@dataclass
class Tally:
    """What became of the members that a group took, by their folders."""

    finished: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    stopped_by: str | None = None
    exported: tuple[str, ...] = ()
    """The lines about the files for other programs, of the first member that wrote any."""


class Worker:
    """The `members` are in the order in which they are taken, each with its part of all the work."""

    def __init__(
        self,
        job: Job,
        members: Sequence[tuple[Member, float]],
        team: Team,
        queue: WorkQueue,
        signals: list[int],
        deadline: float,
    ) -> None:
        self.job, self.members, self.team, self.queue = job, members, team, queue
        self.signals, self.deadline = signals, deadline
        self.tally = Tally()
        self._tickets = Tickets(queue.folder, len(members))
        self._leads = team.world.rank == 0
        self._margin = min(30.0, 0.1 * (deadline - time.monotonic()))
        self._work = self._share = 0.0
        self._posted = -math.inf
        self._folder = ""
        self._warned: set[str] = set()

    def work(self) -> Tally:
        """Until no member is left, or there is a reason to stop. Collective within the group."""
        supervisor = SUPERVISOR.set(Supervisor(self.deadline, self._report))
        warnings = WARNINGS.set(self._name_member)
        try:
            while (place := self._next()) is not None:
                self._run(*self.members[place])
        finally:
            SUPERVISOR.reset(supervisor)
            WARNINGS.reset(warnings)
        self._post(gone=True)
        return self.tally

    def _next(self) -> int | None:
        if self._leads:
            self._exchange_signals()
        taken = bool(self.tally.finished or self.tally.failed)
        # One member is begun in any case, or a budget too short would requeue for ever without progress.
        late = taken and time.monotonic() + self._margin > self.deadline
        number, late = self.team.world.max([max(self.signals, default=0), late])
        if number or late:
            self.tally.stopped_by = signal.Signals(number).name if number else OUT_OF_TIME
            self.signals[:] = self.signals or ([int(number)] if number else [])
        if self.tally.stopped_by:
            return None
        try:
            return on_first_rank(self.team.world, self._take)
        except RunError as error:
            self.tally.failed[self.queue.folder.name] = str(error)
            return None

    def _take(self) -> int | None:
        try:
            return self._tickets.take()
        except OSError as error:
            raise RunError(f"cannot take a member in {self.queue.folder}: {error.strerror}") from None

    def _run(self, member: Member, share: float) -> None:
        self._folder, self._share = member.folder, share
        folder = self.job.output.directory / member.folder
        if self._leads:
            with suppress(OSError):
                (folder / FAILURE).unlink()
        try:
            with self.team.world.together():
                job = self.job.member(member)
            outcome = run(job, resume=True, quiet=True, comm=self.team.world)
            self.tally.stopped_by = outcome.stopped_by
            self.tally.exported = self.tally.exported or outcome.exported
        except Exception as error:
            self._fail(member, error)
        else:
            if self.tally.stopped_by:
                return
            self.tally.finished.append(member.folder)
        self._work += share
        self._report(0.0)

    def _fail(self, member: Member, error: Exception) -> None:
        expected = isinstance(error, CollectiveError)
        folder = self.job.output.directory / member.folder
        cause = str(error) if expected and str(error).strip() else f"{type(error).__name__}: {error}"
        # The advice to a single run would here destroy all other members.
        cause = re.sub(
            r"(add )?--overwrite (to start|starts) afresh",
            lambda found: f"{'d' if found[1] else 'D'}elete {folder} to run it again",
            cause,
        )
        cause = "; ".join(filter(None, map(str.strip, cause.splitlines())))
        # Ranks that raise together may still come here far apart, as rank 0 first saves the measurements.
        whole = self.team.regroup(GRACE if expected else PATIENCE, clean=not expected)
        if self._leads or not whole:
            warn(OneProcess(), f"failed: {cause}")
            with suppress(OSError):
                folder.mkdir(exist_ok=True)
                details = "".join([] if expected else traceback.format_exception(error)) + f"{cause}\n"
                # A job that is refused leaves the results of a finished member as good as they were.
                if not (isinstance(error, InputError) and finished_job(folder)):
                    (folder / FAILURE).write_text(details, encoding="utf-8", errors="backslashreplace")
        if not whole:
            self._let_others_save()
            raise error
        self.tally.failed[member.folder] = cause

    def _let_others_save(self) -> None:
        """The rest of this group waits in some call for ever, so only an abort of all ranks can end it."""
        self.queue.ask_to_stop(signal.SIGTERM)
        self.queue.post(self.team.index, Notice(gone=True))
        until = min(time.monotonic() + GRACE, self.deadline)
        while time.monotonic() < until and not all(notice.gone for notice in self.queue.notices()):
            time.sleep(PAUSE / 10)

    def _report(self, part: float) -> None:
        if time.monotonic() - self._posted >= PAUSE:
            self._post(part)

    def _post(self, part: float = 0.0, gone: bool = False) -> None:
        self._posted = time.monotonic()
        if self._leads:
            self._exchange_signals()
            counts = len(self.tally.finished), len(self.tally.failed)
            self.queue.post(self.team.index, Notice(*counts, self._work + part * self._share, gone))

    def _exchange_signals(self) -> None:
        """A signal to any one rank stops all groups."""
        if (number := self.queue.signal()) and not self.signals:
            self.signals.append(number)
        elif self.signals and not number:
            self.queue.ask_to_stop(max(self.signals))

    def _name_member(self, message: str) -> str | None:
        """A warning that every member would repeat is given once by each group."""
        if message in self._warned and not message.startswith("failed"):
            return None
        self._warned.add(message)
        return f"{self._folder}: {message}"
