"""Reproduce the tests of arXiv:1610.01355, which also checks an installation.

It writes both figures, their data and a verdict, and exits with 1 if a claim fails.
The numbers are the same on any number of ranks.

example:
  mpiexec -n 2 hpclat paper
  mpiexec -n 2 hpclat paper --group "SU(3)" --shape 8 12 16 --output runs/paper-su3
"""

import argparse
from pathlib import Path

from hpclat.cli.arguments import count, lattice_from_flags
from hpclat.console import speaker


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**63):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 0 to 2^63 - 1")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--group", default="SU(2)", help='"SU(2)" to "SU(8)", or su2 (default: %(default)s)')
    parser.add_argument(
        "--shape", type=count, nargs="+", default=[16], metavar="N", help="one side or three (default: 16)"
    )
    parser.add_argument("--seed", type=_seed, default=1, help="of the random fields (default: %(default)s)")
    parser.add_argument(
        "--output", type=Path, default=Path("runs/paper"), metavar="DIRECTORY", help="(default: %(default)s)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that other options gave")


def execute(arguments: argparse.Namespace) -> int:
    from halo.agreement import agree
    from halo.world import world
    from hpclat.errors import RunError
    from hpclat.studies.paper.study import Study
    from hpclat.studies.paper.verdict import failures, verdict

    ranks = world()
    agree(ranks, "paper", **vars(arguments))
    lattice = lattice_from_flags(arguments.shape, arguments.group)

    say = speaker(ranks.rank)
    study = Study(lattice.shape, lattice.colours, arguments.seed, arguments.output.expanduser())
    results = study.run(ranks, arguments.overwrite, say)
    say(f"\n{verdict(results)}\nThe figures, their data and this verdict are in {study.directory}")
    if failed := failures(results):
        raise RunError(f"{len(failed)} of the claims failed; the first is: {failed[0].text}")
    return 0
