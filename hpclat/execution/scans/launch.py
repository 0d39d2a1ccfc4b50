"""Running a job, be it one run or a scan."""

import math
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from halo.agreement import collective
from halo.teams import gathered, meet, team_of
from halo.world import Communicator, World, on_first_rank, world_of
from hpclat.console import readable, speaker
from hpclat.errors import InputError, RunError
from hpclat.execution import loop
from hpclat.execution.directory import RunDirectory
from hpclat.execution.progress import Outcome
from hpclat.execution.resources import FEWEST_STATE_FILES, disk_space, refuse_beyond_memory, room
from hpclat.execution.scans.directory import Takeover, take_over
from hpclat.execution.scans.plan import Groups, Survey, choose_groups, survey
from hpclat.execution.scans.work_queue import WorkQueue, showing_progress
from hpclat.execution.scans.worker import Tally, Worker
from hpclat.execution.stopping import budget, caught_signals
from hpclat.plan.job import Job, Source, common_job
from hpclat.plan.manifest import is_scan
from hpclat.plan.members import Member

MOST_NAMED = 5


@dataclass(frozen=True)
class ScanOutcome:
    """How a scan ended.

    Attributes
    ----------
    members, unfinished
        The folders of all members below `directory`, and of those that have work left.
    failed
        The cause for each folder whose member failed. Unless the scan was stopped, `run` raises instead.
    stopped_by
        Why the scan stopped early; None if it finished.
    seconds
        The wall time of this call.
    """

    directory: Path
    members: tuple[str, ...]
    unfinished: tuple[str, ...]
    failed: dict[str, str]
    stopped_by: str | None
    seconds: float

    @property
    def finished(self) -> bool:
        """Whether every member has reached its end."""
        return not self.unfinished

    def summary(self) -> str:
        how = f"Stopped by {self.stopped_by} with" if self.stopped_by else "Finished"
        failed = f", {len(self.failed)} failed" if self.failed else ""
        return (
            f"{how} {len(self.members) - len(self.unfinished)} of {len(self.members)} members{failed}, "
            f"after {self.seconds:.1f} s\n  {'results':<18} {self.directory}"
            + ("" if self.finished else " (go on with --resume)")
        )


def run(
    job: Source,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: Communicator = None,
) -> Outcome | ScanOutcome:
    """Run a job, a job file or its tables, as `hpclat run` does. Collective.

    A job with [scan] gives a `ScanOutcome`. If members fail, the others run on, and a `RunError` follows.

    Parameters
    ----------
    job
        A `Job`, the path of a job file, or its tables.
    resume
        Go on from the newest checkpoint in the job's directory, or start if there is none.
    overwrite
        Replace the results in that directory. With neither, a directory with results is refused.
    quiet
        Print no progress and no summary.
    comm
        The mpi4py communicator whose ranks share the run. The default is all ranks.

    Returns
    -------
    Outcome or ScanOutcome

    Examples
    --------
    >>> hpclat.run(tables, overwrite=True, quiet=True).finished
    True
    """
    world = world_of(comm)
    with collective(world, "run", resume=resume, overwrite=overwrite):
        resume, overwrite = loop.checked_flags(resume, overwrite)
        job = common_job(world, job)
        if job.scan is not None:
            return _run_scan(job, world, resume, overwrite, quiet)
        if on_first_rank(world, lambda: is_scan(job.output.directory)):
            raise InputError(
                f"{job.output.directory} holds a scan, and the job is a single run. "
                "Choose another output.directory"
            )
        return loop.run(job, resume=resume, overwrite=overwrite, quiet=quiet, comm=world)


def _run_scan(job: Job, world: World, resume: bool, overwrite: bool, quiet: bool) -> ScanOutcome:
    assert job.scan is not None
    began, say = time.monotonic(), speaker(1 if quiet else world.rank)
    deadline = began + budget(job.output, world)
    members, directory = list(job.scan.members()), RunDirectory(job.output.directory, world)
    with caught_signals() as signals, directory.claimed():
        takeover = directory.act(lambda: take_over(job, members, resume, overwrite))
        found = _survey(job, members, world, resume, directory.act(takeover.doomed))
        groups = _groups(job, members, found, world, takeover) if found.costs else None
        if overwrite and world.max(len(signals)):
            raise RunError(f"stopped by a signal before the start. {directory.path} is as it was")
        tallies: list[Tally] = []
        if groups is None:
            directory.act(takeover.carry_out)
        else:
            done = len(members) - len(found.costs)
            before = f", {done} of them finished," if done else ""
            say(f"{len(members)} members{before} on {groups.describe(world.size)}")
            queue = WorkQueue(directory.act(lambda: WorkQueue.create(directory.path)), len(groups.sizes))
            try:
                directory.act(takeover.carry_out)
                shown = not quiet and world.rank == 0
                with showing_progress(queue, len(members), done) if shown else nullcontext():
                    tallies = _work(job, members, found, groups, world, queue, signals, deadline)
            finally:
                if world.rank == 0:
                    queue.remove()
    outcome = _outcome(job, members, found, tallies, time.monotonic() - began)
    say(outcome.summary())
    if exported := next((tally.exported for tally in tallies if tally.exported), ()):
        say("\n".join(["Each member has files such as these:", *exported]))
    if not outcome.finished and not outcome.stopped_by:
        causes = [f"\n  {folder}: {cause}" for folder, cause in outcome.failed.items()]
        raise RunError(
            f"{len(outcome.unfinished)} of {len(members)} members did not finish. The others are kept, and "
            f"--resume tries these again{''.join(causes[:MOST_NAMED])}"
            + ("\n  `hpclat info` lists the rest" if causes[MOST_NAMED:] else "")
        )
    return outcome


def _survey(job: Job, members: Sequence[Member], world: World, resume: bool, doomed: list[Path]) -> Survey:
    """Each rank looks at a share of the members."""
    first, last = (len(members) * rank // world.size for rank in (world.rank, world.rank + 1))
    with world.together():
        own = survey(job, members, range(first, last), resume, doomed)
    return world.broadcast(Survey.merged(gathered(world, own)))


def _groups(job: Job, members: Sequence[Member], found: Survey, world: World, takeover: Takeover) -> Groups:
    """A member checks its own needs, but only the scan knows of all that run at once."""
    free = room(world)
    groups = on_first_rank(world, lambda: choose_groups(job, members, found, world.size, free))
    in_batches = job.modes > 1 and not job.batch_obstacle
    refuse_beyond_memory(
        groups.memory, world, ". Or evolve fewer modes at a time, with evolution.batch" * in_batches
    )

    def refuse_beyond_disk() -> None:
        space, least = (
            disk_space(job.output.directory),
            found.disk_bytes(FEWEST_STATE_FILES, len(groups.sizes)),
        )
        if space is not None and least > space + sum(path.stat().st_size for path in takeover.doomed()):
            raise InputError(
                f"the members' state files and exports need {readable(least)}, but the disk of "
                f"{job.output.directory} has only {readable(space)} of space. Free some, or take fewer values"
            )

    on_first_rank(world, refuse_beyond_disk)
    return groups


def _work(
    job: Job,
    members: Sequence[Member],
    found: Survey,
    groups: Groups,
    world: World,
    queue: WorkQueue,
    signals: list[int],
    deadline: float,
) -> list[Tally]:
    """Let each group work through the queue, and tell all ranks what they did."""
    total = math.fsum(found.costs.values())
    ordered = [(members[place], found.costs[place] / total) for place in found.order()]
    team = team_of(world, groups.sizes)
    tally = Worker(job, ordered, team, queue, signals, deadline).work() if team else None

    def pass_signal_on() -> None:
        if signals and not queue.signal():
            queue.ask_to_stop(max(signals))

    meet(world, meanwhile=pass_signal_on)
    leads = team is not None and team.world.rank == 0
    return world.broadcast([each for each in gathered(world, tally if leads else None) if each])


def _outcome(
    job: Job, members: Sequence[Member], found: Survey, tallies: Sequence[Tally], seconds: float
) -> ScanOutcome:
    finished = {folder for tally in tallies for folder in tally.finished}
    failed = dict(sorted(item for tally in tallies for item in tally.failed.items()))
    left = tuple(name for place in sorted(found.costs) if (name := members[place].folder) not in finished)
    reasons = [tally.stopped_by for tally in tallies if tally.stopped_by]
    stopped_by = reasons[0] if reasons and set(left) - failed.keys() else None
    folders = tuple(member.folder for member in members)
    return ScanOutcome(job.output.directory, folders, left, failed, stopped_by, seconds)
