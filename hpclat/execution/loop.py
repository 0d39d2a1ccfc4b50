"""Running a job from its start or its checkpoint to its end."""

import time
from contextlib import closing
from pathlib import Path

from halo.agreement import collective
from halo.world import Communicator, World, world_of
from hpclat.console import say
from hpclat.errors import InputError, RunError, warn
from hpclat.execution.batches.plan import batch_size
from hpclat.execution.batches.series import Batches, is_batched
from hpclat.execution.directory import RunDirectory
from hpclat.execution.exports import Exporter
from hpclat.execution.inputs import identified
from hpclat.execution.progress import Outcome, Progress, announce
from hpclat.execution.recorder import NonFiniteError, Recorder
from hpclat.execution.resources import Needs, refuse_if_too_large, room
from hpclat.execution.resume import current_origin, resumed
from hpclat.execution.stopping import Pacer, caught_signals
from hpclat.formats.state import save_state
from hpclat.options.arguments import checked
from hpclat.plan.clock import Clock
from hpclat.plan.job import Job, Source, common_job
from hpclat.plan.physical import physical_values
from hpclat.plan.preflight import preflight, spare_start_files
from hpclat.plan.simulation import Simulation

# The most steps between two checks that the fields are finite. A check costs a fraction of a step.
FINITE_EVERY = 50


def run(
    job: Source,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: Communicator = None,
) -> Outcome:
    """`hpclat.run` for a job without a scan. Collective."""
    ranks = world_of(comm)
    with collective(ranks, "run", resume=resume, overwrite=overwrite):
        resume, overwrite = checked_flags(resume, overwrite)
        return _run(common_job(ranks, job).single("a single run"), ranks, resume, overwrite, quiet)


def checked_flags(resume: bool, overwrite: bool) -> tuple[bool, bool]:
    resume, overwrite = checked("run", "resume", resume, bool), checked("run", "overwrite", overwrite, bool)
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other. Choose one")
    return resume, overwrite


def _run(job: Job, ranks: World, resume: bool, overwrite: bool, quiet: bool) -> Outcome:
    directory = RunDirectory(job.output.directory, ranks)
    with caught_signals() as signals:
        pacer = Pacer(job.output, ranks, signals)
        size = batch_size(job, ranks.size, room(ranks))
        if job.modes <= 1 or job.batch_obstacle:  # No batches can help, so refuse before making a folder.
            refuse_if_too_large(job, ranks)
        with directory.claimed():
            if not (resume or overwrite) and directory.results():
                raise InputError(
                    f"{directory.path} already holds results. Add --resume to go on with them or "
                    "--overwrite to replace them, or choose another output.directory"
                )
            job = job.model_copy(update={"origin": directory.act(lambda: identified(job).origin)})
            silent = quiet or ranks.rank > 0
            if is_batched(job, directory, size, resume):
                outcome = Batches(job, directory, size, resume).run(_begin, pacer, silent)
            else:
                refuse_if_too_large(job, ranks)
                outcome = _begin(job, directory, pacer, resume, silent)
    if not silent:
        say(outcome.summary())
    return outcome


def _begin(job: Job, directory: RunDirectory, pacer: Pacer, resume: bool, silent: bool) -> Outcome:
    """Make every check before the first change to the directory, and then run."""
    found = resumed(job, directory) if resume else None
    replaced = [] if found else directory.results()
    if found is None:
        directory.act(lambda: preflight(job))
        directory.act(lambda: spare_start_files(job, replaced))
    origin = directory.act(lambda: current_origin(job, found[1] if found else None))
    job = job.model_copy(update={"origin": origin})
    simulation = job.simulation(start=False, comm=directory.world) if found is None else found[0]
    if found is None:
        job.begin(simulation)
    loop = _Loop(job, simulation, directory, pacer)
    with closing(loop.recorder.logbook):
        if found is None:
            loop.record()
            if replaced and not resume and pacer.signalled():
                raise RunError(f"stopped by a signal before the start. {directory.path} is as it was")
            directory.clear()
        else:
            _, header, damaged = found
            loop.recorder.recover(header.rows or {})
            loop.saved_at = header.step
            directory.set_aside(damaged)
        if found is None or loop.clock.goes_on(loop.state):  # A finished run stays so, whatever follows.
            loop.recorder.publish()
        if not silent:
            announce(simulation, max(job.modes, simulation.modes), resumed=found is not None)
            for line in physical_values(job):
                say(f"  {line}")
            for line in (
                job.background.opening_remarks(job.lattice.shape, [job.seed]) if found is None else ()
            ):
                say(f"  {line}")
        return loop.run(silent)


class _Loop:
    """The order within a step is: advance, operations, measurements, checkpoint. All is collective."""

    def __init__(self, job: Job, simulation: Simulation, directory: RunDirectory, pacer: Pacer) -> None:
        self.job, self.simulation, self.directory, self.pacer = job, simulation, directory, pacer
        self.state = simulation.state
        self.clock = Clock(job.evolution)
        self.clock.check(self.state)
        self.recorder = Recorder(job, simulation, directory)
        self.exporter = Exporter(job, directory)
        self.saved_at: int | None = None
        self._finite_at = self.state.steps_taken
        begins = None if job.fluctuations is None else job.fluctuations.start_time
        if begins is not None and not simulation.modes and begins > self.clock.end_time(self.state) + 1e-9:
            warn(directory.world, f"the run ends before fluctuations.start_time = {begins}")

    def run(self, silent: bool) -> Outcome:
        lattice = self.state.lattice
        self.pacer.start(Needs.of(self.job, lattice.world.size).state_file)
        total = self.state.steps_taken + self.clock.steps_left(self.state)
        try:
            with closing(Progress(self.simulation, total, silent)) as progress:
                stop = self._advance(progress)
            self._end(stop)
        except Exception:
            self.recorder.abandon()
            raise
        seconds = self.pacer.seconds_per_step
        return Outcome(
            self.simulation,
            self.simulation.measure(),
            self.directory.path,
            stop,
            time.monotonic() - self.pacer.began,
            None if seconds is None else 1e9 * seconds / lattice.grid.volume,
            exported=tuple(self.exporter.lines),
        )

    def record(self) -> None:
        self._require_finite()
        self.recorder.measure()

    def _advance(self, progress: Progress) -> str | None:
        """Step until the end, or until there is a reason to stop, which is returned."""
        progress.update(self.recorder.latest, self.recorder.latest_step)
        while self.clock.goes_on(self.state):
            verdict = self.pacer.confer(self.recorder.logbook.due)
            if verdict.stop:
                return verdict.stop
            if verdict.checkpoint:
                self._checkpoint()
            elif verdict.publish:
                self.recorder.publish()
            self._take_steps(verdict.batch)
            progress.update(self.recorder.latest, self.recorder.latest_step)
        return None

    def _take_steps(self, most: int, *, closing: bool = False) -> None:
        """Take up to `most` steps, but none past a step at which something is due."""
        step, every = self.state.steps_taken, self.job.output.checkpoint_every
        to_record = self.recorder.steps_to_next()
        to_check = self._finite_at + FINITE_EVERY - step
        to_save = every - step % every if every else most + 1
        dt, count = self.clock.next_steps(self.state, min(most, to_record, to_check, to_save))
        count = self.exporter.before_steps(self.state, dt, count)
        began = time.monotonic()
        self.simulation.step(dt, count)
        self.pacer.stepped(count, time.monotonic() - began)
        if count == to_record and self.recorder.begins_with_standard():
            self._record_or_explain()
        elif count in (to_record, to_check):
            self._require_finite()
            if count == to_record:
                self.recorder.operate()
                self.recorder.measure()
        if count == to_save and not closing:
            self._checkpoint()

    def _record_or_explain(self) -> None:
        """The standard measurement reads every number, so it does for the test that they are finite."""
        try:
            self.recorder.measure()
        except NonFiniteError:
            self._require_finite()
            raise
        self._finite_at = self.state.steps_taken

    def _require_finite(self) -> None:
        step = self.state.steps_taken
        if not self.state.is_finite():
            since = f" (last found finite at step {self._finite_at})" if step > self._finite_at else ""
            raise RunError(
                f"the fields are non-finite at step {step}, time {self.state.time:.6g}{since}. Use a smaller "
                "dt or a weaker start, or rescale growing fluctuations. Earlier rows and checkpoints are kept"
            )
        self._finite_at = step

    def _save(self, path: Path, rows: dict[str, int], equal_time: bool) -> None:
        save_state(
            self.state, path, equal_time=equal_time, seed=self.job.seed, job=self.job.record(), rows=rows
        )

    def _checkpoint(self) -> None:
        if self.saved_at == self.state.steps_taken:
            return
        began = time.monotonic()
        self._require_finite()
        # The rows reach the disk first, so that no checkpoint is ever ahead of them.
        self._save(
            self.directory.checkpoint(self.state.steps_taken), self.recorder.secure(), equal_time=False
        )
        self.directory.drop_old_checkpoints()
        self.saved_at = self.state.steps_taken
        self.pacer.saved(time.monotonic() - began)

    def _end(self, stop: str | None) -> None:
        # The last checkpoint lets a finished run be extended with the bits of an unbroken one. It does not
        # have the shortened step to `end_time` or the closing rows, which an unbroken run would not have.
        keep = self.job.output.keep_states or stop is not None
        if keep:
            self._checkpoint()
        if stop is None:
            if self.clock.steps_left(self.state):
                self._take_steps(1, closing=True)
                self._require_finite()
            rows = self.directory.act(self.recorder.logbook.rows)
            self.recorder.measure(closing=True)
            if keep:
                self._save(self.directory.final, rows, equal_time=True)
            self.exporter.finish(self.state)  # Before "finished", after which a scan never comes back.
        self.recorder.publish("stopped" if stop else "finished")
        if not keep:
            self.directory.drop_states()
