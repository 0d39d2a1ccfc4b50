"""What is left to do in a scan, and how the ranks share it. Needs no MPI."""

import heapq
import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hpclat.errors import InputError
from hpclat.execution.resources import Needs
from hpclat.formats import hdf5
from hpclat.formats.folder import MEASUREMENTS
from hpclat.plan.exports import export_bytes
from hpclat.plan.job import Job
from hpclat.plan.manifest import FAILURE
from hpclat.plan.members import SEED, Member, folder_name, name_part
from hpclat.plan.preflight import preflight, spare_start_files
from hpclat.plan.records import flatten

# A finished member stays finished when these change.
_INCIDENTAL = ("output.", "origin.", "lattice.ranks", "lattice.threads", SEED)
# The cost of a mode's step, in steps of the background.
MODE_COST = 1.4
# Above this part of the ranks' time in use, larger groups would lose in messages about what they gain.
GOOD_BALANCE = 0.7


@dataclass
class Survey:
    """The members that have work left, by their place in the scan.

    Attributes
    ----------
    costs
        A rough measure of each one's work.
    lattices
        One of them for each different lattice.
    disk, passing, exports
        Bytes, for those that have not begun: of one state file from each that keeps its states, of the
        largest one that is not kept, and of all files for other programs.
    failed
        Those that an earlier launch could not finish.
    """

    costs: dict[int, float] = field(default_factory=dict)
    lattices: dict[str, int] = field(default_factory=dict)
    disk: int = 0
    passing: int = 0
    exports: int = 0
    failed: set[int] = field(default_factory=set)

    @classmethod
    def merged(cls, parts: Iterable["Survey"]) -> "Survey":
        whole = cls()
        for part in parts:
            whole.costs |= part.costs
            whole.lattices |= part.lattices
            whole.disk += part.disk
            whole.passing = max(whole.passing, part.passing)
            whole.exports += part.exports
            whole.failed |= part.failed
        return whole

    def disk_bytes(self, files: int, groups: int) -> int:
        """With so many state files of a member, and so many members at a time."""
        return files * (self.disk + groups * self.passing) + self.exports

    def order(self) -> list[int]:
        """The costliest come first, so that the groups end at about the same time.

        Those that have failed come last, since they may take the launch with them.
        """
        return sorted(self.costs, key=lambda place: (place in self.failed, -self.costs[place], place))


def _cost(job: Job) -> float:
    evolution, lattice = job.evolution, job.lattice
    steps = math.inf if evolution.steps is None else evolution.steps
    if evolution.end_time is not None:
        span = evolution.end_time - (evolution.start_time or 0.0)
        steps = min(steps, abs(span / (evolution.dt_max or evolution.dt)))
    return math.prod(lattice.shape) * lattice.colours**3 * (1 + MODE_COST * job.modes) * (1 + steps)


def _essentials(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in flatten(record).items() if not key.startswith(_INCIDENTAL)}


def finished_job(folder: Path) -> dict[str, Any] | None:
    """The record of the job that a member has run to its end, if it has."""
    with suppress(InputError), hdf5.reading(folder / MEASUREMENTS) as file:
        if hdf5.attribute(file, "status") == "finished":
            return dict(json.loads(hdf5.attribute(file, "job", "{}")))
    return None


def _has_finished(folder: Path, essentials: dict[str, Any]) -> bool:
    recorded = finished_job(folder)
    return recorded is not None and _essentials(recorded) == essentials and not (folder / FAILURE).exists()


def survey(
    job: Job, members: Sequence[Member], places: Iterable[int], resume: bool, doomed: Sequence[Path] = ()
) -> Survey:
    """Check the members at these places, and find those with work left.

    Members that differ only in their seed are checked once. `doomed` are files about to be deleted.
    """
    found = Survey()
    alike: dict[str, list[int]] = {}
    for place in places:
        parts = (name_part(*item) for item in members[place].values.items() if item[0] != SEED)
        alike.setdefault(folder_name(parts), []).append(place)
    for group in alike.values():
        own = job.member(members[group[0]])
        folders = {place: job.output.directory / members[place].folder for place in group}
        begun = {place for place in group if resume and folders[place].exists()}
        essentials = _essentials(own.record()) if begun else {}
        left = [each for each in group if not (each in begun and _has_finished(folders[each], essentials))]
        if fresh := len(group) - len(begun):
            try:
                preflight(own)
                spare_start_files(own, list(doomed))
            except InputError as error:
                raise InputError(f"in the member {members[group[0]].folder}: {error}") from None
            state = Needs.of(own, math.prod(own.lattice.ranks or ()), own.modes).state_file
            found.disk += fresh * state * own.output.keep_states
            found.passing = max(found.passing, state * (not own.output.keep_states))
            found.exports += fresh * export_bytes(own.record())
        if left:
            found.failed |= {each for each in left if each in begun and (folders[each] / FAILURE).exists()}
            found.costs |= dict.fromkeys(left, _cost(own))
            found.lattices[f"{own.lattice!r} {own.modes}"] = left[0]
    return found


@dataclass(frozen=True)
class Groups:
    """The ranks of each group, and the most bytes that one rank needs."""

    sizes: tuple[int, ...]
    memory: int

    def describe(self, ranks: int) -> str:
        count, low, high = len(self.sizes), min(self.sizes), max(self.sizes)
        each = f"{low} rank{'s' * (low > 1)}" if low == high else f"{low} or {high} ranks"
        idle = ranks - sum(self.sizes)
        return f"{count} group{'s' * (count > 1)} of {each}" + (f", with {idle} left idle" if idle else "")


def _memory(jobs: Sequence[Job], size: int) -> int:
    """Raises `InputError` if some lattice cannot be split among so many ranks."""
    return max(Needs.of(job, size).memory for job in jobs)


def _least_size(found: Survey, ranks: int) -> int:
    """Small groups communicate least. They grow only until few ranks wait for the last member."""
    first = max(1, int(ranks * max(found.costs.values()) / math.fsum(found.costs.values()) + 1e-9))
    for size in range(first, ranks):
        if _balance(found, (size,) * min(ranks // size, len(found.costs)), ranks) >= GOOD_BALANCE:
            return size
    return ranks


def choose_groups(
    job: Job, members: Sequence[Member], found: Survey, ranks: int, room: float = math.inf
) -> Groups:
    """Groups that can each run any member, within `room` bytes a rank if that is possible."""
    assert job.scan is not None
    jobs = [job.member(members[place]) for place in found.lattices.values()]
    grids = [math.prod(each.lattice.ranks) for each in jobs if each.lattice.ranks]
    if wanted := job.scan.ranks_per_member or max(grids, default=0):
        size = min(wanted, ranks)
        return Groups((size,) * min(ranks // size, len(found.costs)), _memory(jobs, size))
    least = _least_size(found, ranks)
    possible = []
    for size in (*range(least, ranks + 1), *range(least - 1, 0, -1)):
        with suppress(InputError):
            possible.append((_memory(jobs, size), size))
            if possible[-1][0] <= room:
                break
    memory, size = min(possible)
    count = min(ranks // size, len(found.costs))
    even = tuple(ranks // count + (index < ranks % count) for index in range(count))
    with suppress(InputError):
        if (most := max(_memory(jobs, each) for each in set(even))) <= max(room, memory):
            return Groups(even, most)
    return Groups((size,) * count, memory)


class Plan(NamedTuple):
    """A whole scan from its beginning. `balance` is the part of the ranks' time in which they have work."""

    members: list[Member]
    survey: Survey
    groups: Groups
    balance: float


def _balance(found: Survey, sizes: Sequence[int], ranks: int) -> float:
    """Play the launch through, with a speed in proportion to the ranks of a group."""
    ends = sorted((0.0, size) for size in sizes)
    for place in found.order():
        time, size = ends[0]
        heapq.heapreplace(ends, (time + found.costs[place] / size, size))
    return math.fsum(found.costs.values()) / (ranks * max(ends)[0])


def plan(job: Job, ranks: int) -> Plan:
    """Check every member, and share them among so many ranks."""
    assert job.scan is not None
    members = list(job.scan.members())
    found = survey(job, members, range(len(members)), resume=False)
    groups = choose_groups(job, members, found, ranks)
    return Plan(members, found, groups, _balance(found, groups.sizes, ranks))
