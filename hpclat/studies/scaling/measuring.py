"""Timing the points of a series."""

import os
import resource
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from halo.split import Split, factorisations, triple
from halo.world import World
from hpclat.errors import InputError, RunError
from hpclat.execution.resources import refuse_beyond_memory
from hpclat.formats.writing import choose_another, refuse_existing
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.plan.job import Job
from hpclat.state.fields.lattice import Lattice
from hpclat.state.footprint import bytes_per_rank
from hpclat.state.state import State
from hpclat.studies.scaling.points import Case, Point, Series, Workload
from hpclat.studies.timing import time_steps
from hpclat.version import __version__

# The paper's step and start serve for every job: a start from a file would fit only one shape.
DT = 0.01


def case_of(job: Job, series: Series) -> Case:
    lattice = job.single("a scaling series").lattice
    return Case(
        series, lattice.shape, Workload(lattice.colours, lattice.precision, job.modes, lattice.threads)
    )


def split_of(case: Case, ranks: int) -> Split:
    """The lattice and the grid of ranks of one point."""
    if case.series == "strong":
        return Split.choose(case.shape, ranks)
    # The most cubic grid, since that is what a large run has; the longest side is x.
    grid = min(factorisations(ranks), key=lambda grid: (sum(grid), grid[::-1]))
    return Split(triple(np.multiply(case.shape, grid)), grid)


def prepare(case: Case, rank_counts: Sequence[int], directory: Path, overwrite: bool) -> None:
    """Refuse points that cannot be run or are there already, and make the directory."""
    for ranks in rank_counts:
        split_of(case, ranks)
        refuse_existing(case.path(directory, ranks), overwrite, choose_another("--directory"))
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {directory}: {error.strerror}") from None


def measure_point(case: Case, world: World, seconds: float) -> Point:
    """Time steps for about so many seconds on all ranks of `world`. Collective."""
    split, (colours, precision, modes, threads) = split_of(case, world.size), case.workload
    refuse_beyond_memory(bytes_per_rank(split, colours, precision, modes), world)
    state = State(Lattice(split.shape, colours, precision, ranks=split.ranks, threads=threads, world=world))
    RandomBackground().apply(state, seed=1)
    if modes:
        RandomFluctuations(modes=modes).apply(state, seed=1)
    times = time_steps(state, DT, seconds)

    node = world.node()
    # macOS counts this in bytes, and Linux in KiB.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Point(
        version=__version__,
        case=case,
        lattice=split.shape,
        grid=split.ranks,
        nodes=int(world.sum(int(node.rank == 0))),
        oversubscribed=bool(world.max(int(_lacks_cpus(node, threads)))),
        memory=int(world.max(peak)),
        **vars(times),
    )


def usable_cpus() -> set[int]:
    """The CPUs that this process may run on."""
    if sys.platform == "linux":
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _lacks_cpus(node: World, threads: int) -> bool:
    """Whether this rank's threads, or those of all ranks on the node, outnumber their CPUs. Collective."""
    own = usable_cpus()
    shared = set().union(*node.communicator.allgather(own))
    return threads > len(own) or node.size * threads > len(shared)


def launch_point(launcher: Sequence[str], ranks: int, arguments: Sequence[str]) -> None:
    """Run `hpclat scaling point ARGUMENTS` on so many ranks, and wait for it."""
    command = [*launcher, "-n", str(ranks), sys.executable, "-P", "-m", "hpclat", "scaling", "point"]
    environment = dict(os.environ)
    if ranks > len(usable_cpus()):
        # Without this, MPICH's waiting ranks spin through their whole time slice.
        environment.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    try:
        status = subprocess.run([*command, *arguments], env=environment, stdin=subprocess.DEVNULL).returncode
    except OSError as error:
        raise InputError(
            f"cannot start {launcher[0]!r}: {error.strerror}. Name your MPI's launcher with --launcher, "
            "or get one with `pip install mpich`"
        ) from None
    if status != 0:
        raise (InputError if status == 2 else RunError)(
            f"the point on {ranks} ranks ended with status {status}; see above. Earlier points are kept"
        )
