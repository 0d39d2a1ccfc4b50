"""The memory and the disk that a job needs, and its refusal where they are lacking."""

import math
import resource
import shutil
from dataclasses import dataclass
from pathlib import Path

import psutil

from halo.split import Split
from halo.world import World
from hpclat.errors import InputError
from hpclat.fields.footprint import bytes_per_rank
from hpclat.runs.job import Job
from hpclat.runs.memory import node_limit

# The private memory of a rank without fields: Python, MPI and the compiled kernels.
PROGRAM_BYTES = 200 * 2**20

# Two checkpoints, and a third or the final state while it is written.
MOST_STATE_FILES = 3
# The shortest run leaves a checkpoint and the final state.
FEWEST_STATE_FILES = 2


def readable(size: float) -> str:
    """A number of bytes as in "1.5 GiB"."""
    units = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
    power = min(max(int(size).bit_length() - 1, 0) // 10, len(units) - 1)
    return f"{size / 1024**power:.{min(power, 1)}f} {units[power]}"


@dataclass(frozen=True)
class Needs:
    """What a job takes on a given number of ranks, in bytes. Needs no MPI."""

    split: Split
    fields: int
    """The fields, ghosts and buffers of the largest rank."""
    state_file: int

    @classmethod
    def of(cls, job: Job, ranks: int) -> "Needs":
        lattice = job.lattice
        split = Split.choose(lattice.shape, ranks, lattice.ranks)
        reals = 2 * lattice.colours**2 + (lattice.colours**2 - 1) * (1 + 2 * job.modes)
        state_file = 3 * math.prod(lattice.shape) * reals * (8 if lattice.precision == "double" else 4)
        return cls(split, bytes_per_rank(split, lattice.colours, lattice.precision, job.modes), state_file)

    @property
    def memory(self) -> int:
        """All the memory of the largest rank."""
        return self.fields + PROGRAM_BYTES


def refuse_if_too_large(job: Job, world: World) -> None:
    """Raise `InputError` if the fields would not fit in memory, or their files on the disk. Collective."""
    needs = Needs.of(job, world.size)
    refuse_beyond_memory(needs, world)
    with world.together():
        if world.rank == 0:
            _refuse_beyond_disk(needs, job.output.directory)


def refuse_beyond_memory(needs: Needs, world: World) -> None:
    """Raise `InputError` if the ranks of any node would not fit in its memory. Collective."""
    node, usage = world.node(), psutil.Process().memory_info()
    limit = node_limit(held=int(node.sum(usage.rss)))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    remedy = "Use more nodes, fewer modes, single precision or a smaller lattice"
    with world.together():
        if node.size * needs.memory > limit.size:
            raise InputError(
                f"the job needs {readable(node.size * needs.memory)} of memory on one node ({node.size} x "
                f"{readable(needs.memory)} a rank), more than the {readable(limit.size)} that {limit.source}. "
                f"{remedy}; `hpclat check JOB --ranks N` shows the need"
            )
        if address_space != resource.RLIM_INFINITY and usage.vms + needs.fields > address_space:
            raise InputError(
                f"a rank needs {readable(usage.vms + needs.fields)} of virtual memory, more than the "
                f"{readable(address_space)} that `ulimit -v` allows. Raise that limit. {remedy}"
            )


def disk_space(directory: Path) -> int | None:
    """The bytes open to a run in `directory`, its own earlier files included; None where unknown."""
    try:
        directory = directory.absolute()
        usage = shutil.disk_usage(next(path for path in (directory, *directory.parents) if path.exists()))
        own = sum(path.stat().st_size for path in directory.glob("*.h5*"))
    except OSError:
        return None
    # Some network file systems report no size at all.
    return usage.free + own if usage.total else None


def _refuse_beyond_disk(needs: Needs, directory: Path) -> None:
    space, least = disk_space(directory), FEWEST_STATE_FILES * needs.state_file
    if space is not None and least > space:
        raise InputError(
            f"a checkpoint and the final state need {readable(least)}, but the disk of {directory} has only "
            f"{readable(space)} of space for them. Free some, or set output.directory to a larger disk"
        )
