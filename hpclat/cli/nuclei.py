"""Write the Wilson lines of a job's two nuclei, in a format of IP-Glasma.

example:
  hpclat nuclei glasma-pressure.toml V-0 V-1 --format ip-glasma-1

It takes no step. For a large lattice, run it under mpiexec or srun.
"""

import argparse
from pathlib import Path

from hpclat.cli.arguments import add_job_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument("path_a", type=Path, metavar="FILE_A", help="the file for nucleus A")
    parser.add_argument("path_b", type=Path, metavar="FILE_B", help="and for nucleus B")
    parser.add_argument(
        "--format", required=True, choices=("ip-glasma-1", "ip-glasma-2"), help="the layout of 1.x or of 2.0"
    )
    parser.add_argument("--text", action="store_true", help="write text, and not binary")
    parser.add_argument("--overwrite", action="store_true", help="replace the files if they exist")


def execute(arguments: argparse.Namespace) -> int:
    from halo.agreement import agree
    from halo.world import speaks, world
    from hpclat.physics.wilson_lines.export import write_wilson_lines
    from hpclat.plan.job import common_job
    from hpclat.subjects import import_all

    agree(world(), "nuclei")
    with world().together():
        import_all(arguments.imports)
    job, paths = common_job(world(), arguments.job, arguments.overrides), (arguments.path_a, arguments.path_b)
    settings = write_wilson_lines(
        job, *paths, format=arguments.format, text=arguments.text, overwrite=arguments.overwrite
    )
    if speaks():
        print(*paths, settings, sep="\n")
    return 0
