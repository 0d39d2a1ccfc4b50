"""All that can be said against a job before any field is made. Needs no MPI."""

from pathlib import Path

from hpclat.errors import InputError
from hpclat.formats.header import read_header
from hpclat.plan.clock import Clock
from hpclat.plan.job import Job
from hpclat.state.geometry import ORIGIN
from hpclat.state.stability import eta_reach


def preflight(job: Job) -> None:
    """Refuse parts that do not fit the lattice or each other, and unstable steps. Reads only headers."""
    setting = job.setting(job.modes)
    for part in job.parts:
        part.require_fit(setting)
    if job.background.is_ours():  # A user's own start may set any time.
        time = start_time(job)
        Clock(job.evolution).check_from(time, 0, job.lattice.shape[2])
        if job.fluctuations is not None:
            job.fluctuations.require_regular(max(time, job.fluctuations.start_time or 0.0))
        if job.fluctuations is not None and setting.complex_modes:
            reach = eta_reach(job.lattice.shape[2], job.fluctuations.twists(setting))
            Clock(job.evolution).check_modes(time, 0, reach, job.fluctuations.start_time or time)


def spare_start_files(job: Job, doomed: list[Path]) -> None:
    """Refuse to replace results from which the job itself starts."""
    for start in (job.background, job.fluctuations):
        path = getattr(start, "path", None)
        if isinstance(path, Path) and path.resolve() in map(Path.resolve, doomed):
            raise InputError(
                f"the job starts from {path}, which --overwrite would delete. Choose another output.directory"
            )


def start_time(job: Job) -> float:
    """That of step 0, unless a user's own background sets another."""
    start, evolution = job.background, job.evolution
    name = start.in_a_message()
    if path := start.starts_from():
        time = read_header(path).time
        if evolution.start_time is not None:
            raise InputError(f"{name} starts at its file's time, {time:.6g}. Remove evolution.start_time")
        return time
    time = evolution.start_time or 0.0
    if evolution.a_eta is not None and time < ORIGIN and not start.is_regular():
        raise InputError(
            f"{name} is made for a static box, and cannot start an expanding one at tau = 0. "
            "Set evolution.start_time above 0, or choose a collision"
        )
    return time
