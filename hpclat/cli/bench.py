"""Time a step on this host, and compare it with what the hardware can do.

It prints the ns a site and step, the shares of kernels, packing and waiting, the fraction of the
roofline, and the cost of an iteration of gauge fixing. Run nothing else at the same time.

example:
  hpclat bench
  mpiexec -n 2 hpclat bench --group su3 --shape 128 --modes 0 4 --json bench.json
  hpclat bench --against ~/venvs/earlier
"""

import argparse
from pathlib import Path

from hpclat.cli.arguments import count, lattice_from_flags, positive
from hpclat.console import speaker


def _modes(text: str) -> int:
    return 0 if text == "0" else count(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--shape", type=count, nargs="+", default=[64], metavar="N", help="one side or three (default: 64)")
    add("--group", nargs="+", default=["SU(2)", "SU(3)"], help="(default: su2 su3)")
    add("--precision", nargs="+", choices=["double", "single"], default=["double"], help="(default: double)")
    add("--modes", type=_modes, nargs="+", default=[0, 1], metavar="N", help="(default: 0 1)")
    add("--threads", type=count, default=1, metavar="N", help="of each rank (default: 1)")
    add("--seconds", type=positive, default=1.0, help="of steps for each case (default: 1)")
    add("--targets", action="store_true", help="also check the speed targets; SU(3) needs 7 GB for it")
    add("--jobs", type=Path, nargs="*", metavar="JOB", help="also time a start, and these job files whole")
    add(
        "--against",
        type=Path,
        metavar="PATH",
        help="instead, compare whole jobs with this other Python or environment; about 6 minutes",
    )
    add("--json", type=Path, metavar="FILE", help="write the results here as well")
    add("--overwrite", action="store_true", help="replace that file")


def execute(arguments: argparse.Namespace) -> int:
    import json

    from halo.agreement import agree
    from halo.world import on_first_rank, world
    from hpclat.formats.writing import check_writable, write_text
    from hpclat.plan.job import common_job
    from hpclat.studies.bench.cases import Case
    from hpclat.studies.bench.report import benchmark, beside, whole_jobs

    ranks = world()
    agree(ranks, "bench", **vars(arguments))
    lattices = [
        lattice_from_flags(arguments.shape, name, threads=arguments.threads) for name in arguments.group
    ]
    cases = [
        Case(lattice.shape, lattice.colours, precision, modes, lattice.threads)
        for lattice in lattices
        for precision in arguments.precision
        for modes in arguments.modes
    ]
    for job in arguments.jobs or ():
        common_job(ranks, job)
    path = arguments.json and arguments.json.expanduser()
    if path:
        on_first_rank(ranks, lambda: check_writable(path, arguments.overwrite))

    say = speaker(ranks.rank)
    if arguments.against:
        results = beside(arguments.against, ranks, say)
    else:
        results = benchmark(cases, ranks, arguments.seconds, arguments.targets, say)
    if arguments.jobs is not None:
        results |= whole_jobs(arguments.jobs, ranks, say)
    if path:
        on_first_rank(
            ranks, lambda: write_text(path, json.dumps(results, indent=2) + "\n", arguments.overwrite)
        )
    return 0
