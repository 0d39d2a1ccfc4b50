"""Check a job file, and show the split, memory and disk that it needs. Needs no MPI.

example:
  hpclat check quickstart.toml --ranks 512 --set lattice.shape=512
  hpclat check quickstart.toml --ranks 8 --memory 2G --set fluctuations.modes=5000

If the modes do not fit in memory, it plans the batches in which they would run.
Of a scan it checks every member, and shows the groups into which the ranks would split.
"""

import argparse
import math
from typing import TYPE_CHECKING, NamedTuple

from hpclat.cli.arguments import add_job_arguments, count, read_job, size

if TYPE_CHECKING:
    from hpclat.plan.job import Job

SEEDS_CHECKED = 10


class _Report(NamedTuple):
    """Lines by their heading, and the bytes that the whole launch needs."""

    rows: dict[str, list[str]]
    memory: int
    disk: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--ranks", type=count, metavar="N", help="the ranks to plan for (default: lattice.ranks, or 1)"
    )
    parser.add_argument(
        "--memory",
        type=size,
        metavar="SIZE",
        help="of one rank, as in 4G (default: a share of this machine's)",
    )


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.console import readable
    from hpclat.execution.limits import node_limit
    from hpclat.execution.resources import disk_space

    job = read_job(arguments)
    ranks = arguments.ranks or job.fewest_ranks
    limit = ranks * arguments.memory if arguments.memory else node_limit().size
    rows, memory, disk = _of_run(job, ranks, limit / ranks) if job.scan is None else _of_scan(job, ranks)
    # Only remarks: a login node says little about the nodes that will run the job.
    space, notes = disk_space(job.output.directory), []
    if memory > limit:
        where = "that they are given" if arguments.memory else "to be had here"
        notes.append(f"the ranks together need more than the {readable(limit)} of memory {where}")
        if job.modes > 1 and job.batch_obstacle:
            notes.append(f"the modes cannot run in batches, as {job.batch_obstacle}")
    if space is not None and disk > space:
        notes.append(f"that disk has only {readable(space)} of space")
    for name, lines in ({"job": [f"{arguments.job} is valid"]} | rows | {"note": notes}).items():
        for index, line in enumerate(lines):
            print(f"{'' if index else name:9}{line}")
    return 0


def _lattice(job: "Job") -> str:
    from hpclat.console import describe, sides

    return f"{sides(job.lattice.shape)}, {describe(job.lattice.colours, job.lattice.precision, job.modes)}"


def _of_run(job: "Job", ranks: int, room: float) -> _Report:
    from hpclat.console import readable, sides
    from hpclat.execution.batches.plan import batch_size, cut, described, disk_bytes
    from hpclat.execution.resources import MOST_STATE_FILES, Needs
    from hpclat.plan.physical import physical_values
    from hpclat.plan.preflight import preflight

    preflight(job)
    at_once = batch_size(job, ranks, room)
    needs, batched = Needs.of(job, ranks, at_once), at_once < job.modes
    split = needs.split
    disk = disk_bytes(job, ranks, cut(job.modes, at_once)) if batched else MOST_STATE_FILES * needs.state_file
    balance = math.prod(split.shape) / (ranks * math.prod(split.largest_block))
    rows = {
        "lattice": _lattice(job),
        "split": f"{sides(split.ranks)} ranks, blocks of up to {sides(split.largest_block)} sites, "
        f"load balance {balance:.0%}",
        "memory": f"{readable(needs.memory)} a rank, {readable(ranks * needs.memory)} in all",
        "disk": f"{readable(needs.state_file)} a state file, {readable(disk)} with checkpoints, "
        f"in {job.output.directory}",
    }
    lines = {name: [text] for name, text in rows.items()}
    lines |= {
        "batches": list(described(job, ranks, at_once)) if batched else [],
        "values": physical_values(job),
        "fields": job.background.opening_remarks(job.lattice.shape, [job.seed]),
    }
    return _Report(lines, ranks * needs.memory, disk)


def _of_scan(job: "Job", ranks: int) -> _Report:
    from hpclat.console import readable
    from hpclat.execution.resources import FEWEST_STATE_FILES, MOST_STATE_FILES
    from hpclat.execution.scans.plan import plan
    from hpclat.plan.physical import physical_values

    assert job.scan is not None
    members, found, groups, balance = plan(job, ranks)
    axes = (f"{len(next(iter(axis.values())))} of {' with '.join(axis)}" for axis in job.scan.axes)
    memory = sum(groups.sizes) * groups.memory
    least, most = (
        found.disk_bytes(files, len(groups.sizes)) for files in (FEWEST_STATE_FILES, MOST_STATE_FILES)
    )
    # Between the two ends one sees which keys keep their physical value.
    ends = {tuple(physical_values(job.member(each))): each.folder for each in (members[0], members[-1])}
    values: list[str] = []
    for lines, folder in ends.items():
        values += [f"in {folder}:", *(f"  {line}" for line in lines)] if len(ends) > 1 else lines
    seeds = list(dict.fromkeys(each.values.get("seed", job.seed) for each in members))[:SEEDS_CHECKED]
    last = job.member(members[-1])
    same = all(last.record()[table] == job.record()[table] for table in ("background", "lattice"))
    rows = {
        "scan": [f"{len(members)} members: {', '.join(axes)}"],
        "lattice": list(
            dict.fromkeys(_lattice(job.member(members[each])) for each in found.lattices.values())
        ),
        "split": [f"{groups.describe(ranks)}, load balance about {balance:.0%}"],
        "memory": [f"up to {readable(groups.memory)} a rank, {readable(memory)} in all"],
        "disk": [f"{readable(least)} to {readable(most)}, in {job.output.directory}"],
        "values": values,
        "fields": [
            line
            for each in (job, last)[: 2 - same]
            for line in each.background.opening_remarks(each.lattice.shape, seeds)
        ],
    }
    return _Report(rows, memory, most)
