"""How the modes are cut into batches, their folders, and what an earlier launch has left in them."""

import bisect
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hpclat.console import duration, readable
from hpclat.errors import InputError
from hpclat.execution.directory import RunDirectory
from hpclat.execution.resources import FEWEST_STATE_FILES, MOST_STATE_FILES, Needs
from hpclat.execution.resume import require_same_physics
from hpclat.formats import hdf5
from hpclat.formats.folder import BATCH, MEASUREMENTS, batches_in, checkpoints_in, states_in
from hpclat.plan.clock import Clock
from hpclat.plan.job import Job
from hpclat.plan.preflight import start_time
from hpclat.plan.records import differences
from hpclat.state.integrators import DRIFTS

FILLING = 0.5
"""The part of the memory that a batch of our choice may fill. A user's own observables may need more."""

# On the cores of docs/performance.md: the nanoseconds of the background's step on one site in double
# precision, and the cost in such steps of one real mode, without and with second-order fields.
STEP_NANOSECONDS = {2: 42, 3: 247}
MODE_STEPS = {False: 1.3, True: 2.4}


def batch_size(job: Job, ranks: int, room: float) -> int:
    """The modes to evolve at a time, with `room` bytes for each rank. It is all of them where possible."""
    most = job.modes_at_once
    if not most or job.evolution.batch or job.batch_obstacle:
        return most
    if Needs.of(job, ranks).memory > room:
        fitting = bisect.bisect(range(1, most), FILLING * room, key=lambda n: Needs.of(job, ranks, n).memory)
        if not fitting and Needs.of(job, ranks, 1).memory > room:
            return most  # Batches cannot help.
        most = max(1, fitting)
    return math.ceil(job.modes / math.ceil(job.modes / most))


def cut(modes: int, size: int, begun: Sequence[range] = ()) -> list[range]:
    """Batches of up to `size` modes, around those that an earlier launch has begun."""
    batches, first = [], 0
    for kept in (*begun, range(modes, modes)):
        batches += [range(each, min(each + size, kept.start)) for each in range(first, kept.start, size)]
        batches.append(kept)
        first = kept.stop
    return batches[:-1]


def disk_bytes(job: Job, ranks: int, batches: Sequence[range]) -> int:
    """The most that the state files of all batches take together."""
    sizes = [len(each) for each in batches]
    files = {size: Needs.of(job, ranks, size).state_file for size in set(sizes)}
    finished = (
        sum(files[size] for size in sizes[:-1]) if job.output.keep_batches and job.output.keep_states else 0
    )
    return FEWEST_STATE_FILES * finished + MOST_STATE_FILES * max(files.values())


def _seconds(job: Job, ranks: int) -> tuple[float, float]:
    """Rough times for the steps of the background, once, and for those of all modes."""
    assert job.fluctuations is not None
    lattice, clock, begins = job.lattice, Clock(job.evolution), start_time(job)
    nanoseconds = STEP_NANOSECONDS.get(lattice.colours, STEP_NANOSECONDS[3] * (lattice.colours / 3) ** 3)
    step = 1e-9 * nanoseconds * math.prod(Needs.of(job, ranks).split.largest_block)
    step *= (
        (0.5 if lattice.precision == "single" else 1)
        * len(DRIFTS[job.evolution.integrator])
        / lattice.threads
    )
    steps = clock.steps_from(begins)
    late = job.fluctuations.start_time
    with_modes = steps if late is None or late <= begins else min(steps, clock.steps_from(late))
    parts = job.modes * (1 + job.setting(job.modes).complex_modes)
    return step * steps, step * with_modes * parts * MODE_STEPS[job.second_order]


def described(job: Job, ranks: int, size: int) -> Iterator[str]:
    """The plan in words."""
    batches, whole = cut(job.modes, size), Needs.of(job, ranks, job.modes).memory
    yield f"{len(batches)} of up to {size} mode{'s' * (size > 1)}; all at once need {readable(whole)} a rank"
    background, modes = _seconds(job, ranks)
    total = len(batches) * background + modes
    if total:
        yield (
            f"the steps take roughly {duration(total / len(batches))} a batch and {duration(total)} in all, "
            f"{total / (background + modes) - 1:.0%} more than at once"
        )


class BatchDirectory(RunDirectory):
    """A folder within the directory of the `whole` run, and under its lock.

    The batch that `replaces` an earlier run deletes all of that, but only once its own start has succeeded.
    """

    def __init__(self, whole: RunDirectory, modes: range, replaces: bool = False) -> None:
        super().__init__(whole.path / BATCH.format(f"{modes[0]:07}", f"{modes[-1]:07}"), whole.world)
        self._whole, self._replaces = whole, replaces

    def verify(self) -> None:
        self._whole.verify()

    def results(self) -> list[Path]:
        return self._whole.results() if self._replaces else super().results()

    def clear(self) -> None:
        if self._replaces:
            self._whole.clear()
        self.act(lambda: self.path.mkdir(exist_ok=True))
        super().clear()

    def tidy(self, keep: bool) -> None:
        """A finished batch keeps its final state and the checkpoint from which to extend it, or nothing."""

        def remove() -> None:
            for path in checkpoints_in(self.path)[1:] if keep else reversed(states_in(self.path)):
                path.unlink()

        self.act(remove)


def _pick(record: dict[str, Any], table: str, *keys: str) -> dict[str, Any]:
    return {table: {key: record[table].get(key) for key in keys}}


def _measuring(record: dict[str, Any]) -> dict[str, Any]:
    return {"observables": record["observables"]} | _pick(record, "output", "measure_every")


def survey(job: Job) -> dict[range, bool]:
    """The batches that have begun, and whether each has reached the job's end. Not collective."""
    directory, record = job.output.directory, job.record()
    found: dict[range, bool] = {}
    for modes, folder in batches_in(directory).items():
        if not (path := folder / MEASUREMENTS).exists():
            continue
        try:
            with hdf5.reading(path) as file:
                earlier, status = json.loads(hdf5.attribute(file, "job")), hdf5.attribute(file, "status")
                earlier["fluctuations"] = earlier["fluctuations"]["of"]
                time, step = (file[name][-1].item() for name in ("time", "step"))
        except InputError as error:
            raise InputError(f"{error}. Or delete {folder}, to run that batch again") from None
        require_same_physics(job, earlier, directory)
        if changed := differences(_measuring(earlier), _measuring(record), ()):
            raise InputError(
                f"cannot resume {directory} with another {min(changed)}, as all its batches must measure "
                "alike. Restore the job, or add --overwrite to start afresh"
            )
        if modes.start < max((each.stop for each in found), default=0) or modes.stop > job.modes:
            raise InputError(f"{folder} does not fit the other batches of {directory}. Move it away")
        before, now = (_pick(each, "evolution", "steps", "end_time") for each in (earlier, record))
        if before != now and status in ("finished", "stopped"):
            # Now, as a batch that has dropped its states would be run again, and lose its later rows.
            Clock(job.evolution).check_from(time, step, job.lattice.shape[2])
        found[modes] = status == "finished" and before == now
    return found
