"""The memory and the disk that a job needs, and its refusal where they are lacking."""

import math
import resource
import shutil
from dataclasses import dataclass
from pathlib import Path

import psutil

from halo.split import Split
from halo.world import World
from hpclat.console import readable
from hpclat.errors import InputError
from hpclat.execution.directory import leftovers_in
from hpclat.execution.limits import node_limit
from hpclat.formats.folder import states_in, with_batches
from hpclat.plan.job import Job
from hpclat.plan.kinds import Footprint, Part
from hpclat.state.footprint import INTERPRETER_BYTES, bytes_per_rank

# Two checkpoints, a third while it is written, and the final state of a run that is being extended.
MOST_STATE_FILES = 4
# The shortest run leaves a checkpoint and the final state.
FEWEST_STATE_FILES = 2


@dataclass(frozen=True)
class Needs:
    """What a job takes on a given number of ranks, in bytes. Needs no MPI."""

    split: Split
    memory: int
    """Of the rank with the largest block: fields, ghosts, buffers and the program itself."""
    state_file: int

    @classmethod
    def of(cls, job: Job, ranks: int, modes: int | None = None) -> "Needs":
        """With so many `modes` at a time. The default is as many as the job allows."""
        modes = job.modes_at_once if modes is None else modes
        lattice, setting = job.lattice, job.setting(modes)
        pairs = job.real_modes(setting)
        split, E = Split.choose(lattice.shape, ranks, lattice.ranks), setting.algebra_reals
        parts = job.background, setting.fluctuations, *job.forces, *job.operations, *job.observables
        prints = [part.footprint(setting) if isinstance(part, Part) else Footprint() for part in parts]
        # The background is made before there is any mode, and the modes before any is copied.
        background, fluctuations, *later = (each.passing for each in prints)
        passing = max(0, background - 3 * pairs * E, fluctuations - pairs * E, *later)
        held, saved = sum(each.held for each in prints), sum(each.saved for each in prints)
        held += E * (1 + pairs) * bool(job.forces)
        reals = setting.stored_link_reals + E * (1 + 2 * pairs) + saved
        state_file = int(math.prod(lattice.shape) * reals * (8 if lattice.precision == "double" else 4))
        copied = bool(job.observables or job.operations) or job.evolution.scheme == "naive"
        memory = bytes_per_rank(split, lattice.colours, lattice.precision, pairs, copied, held + passing)
        return cls(split, memory, state_file)


def refuse_if_too_large(job: Job, world: World) -> None:
    """Raise `InputError` if the fields would not fit in memory, or their files on the disk. Collective."""
    needs = Needs.of(job, world.size, job.modes)
    obstacle = job.modes > 1 and job.batch_obstacle
    refuse_beyond_memory(
        needs.memory, world, f". The modes cannot run in batches, as {obstacle}" if obstacle else ""
    )
    every = job.output.checkpoint_every
    on_the_way = every is not None and every < (job.evolution.steps or 0)
    with world.together():
        if world.rank == 0:
            refuse_beyond_disk(job, (FEWEST_STATE_FILES + on_the_way) * needs.state_file)


def room(world: World) -> float:
    """The most bytes a rank that `refuse_beyond_memory` would let pass. Collective."""
    node, usage = world.node(), psutil.Process().memory_info()
    own = node_limit(held=int(node.sum(usage.rss))).size / node.size
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        own = min(own, address_space - usage.vms + INTERPRETER_BYTES)
    return -float(world.max(-own))


def refuse_beyond_memory(per_rank: int, world: World, note: str = "") -> None:
    """Raise `InputError` if some node cannot give each of its ranks so many bytes. Collective."""
    node, usage = world.node(), psutil.Process().memory_info()
    limit = node_limit(held=int(node.sum(usage.rss)))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    virtual = usage.vms + per_rank - INTERPRETER_BYTES
    remedy = "Use more nodes, fewer modes, single precision or a smaller lattice"
    with world.together():
        if node.size * per_rank > limit.size:
            raise InputError(
                f"the job needs {readable(node.size * per_rank)} of memory on one node ({node.size} x "
                f"{readable(per_rank)} a rank), more than the {readable(limit.size)} that "
                f"{limit.source}. {remedy}; `hpclat check JOB --ranks N` shows the need{note}"
            )
        if address_space != resource.RLIM_INFINITY and virtual > address_space:
            raise InputError(
                f"a rank needs {readable(virtual)} of virtual memory, more than the "
                f"{readable(address_space)} that `ulimit -v` allows. Raise that limit. {remedy}{note}"
            )


def disk_space(directory: Path) -> int | None:
    """The bytes open to a run in `directory`, its own earlier files included; None where unknown."""
    try:
        directory = directory.absolute()
        usage = shutil.disk_usage(next(path for path in (directory, *directory.parents) if path.exists()))
        states = [path for folder in with_batches(directory) for path in states_in(folder)]
        own = sum(path.stat().st_size for path in (*states, *leftovers_in(directory)))
    except OSError:
        return None
    # Some network file systems report no size at all.
    return usage.free + own if usage.total else None


def refuse_beyond_disk(job: Job, least: int, remedy: str = "") -> None:
    """Raise `InputError` unless the job's state files can have so many bytes. Not collective."""
    directory = job.output.directory
    space = disk_space(directory)
    if space is not None and least > space:
        raise InputError(
            f"the checkpoints and the final state need {readable(least)}, but the disk of {directory} has "
            f"only {readable(space)} of space for them. Free some, or set output.directory to a larger disk"
            + remedy
        )
