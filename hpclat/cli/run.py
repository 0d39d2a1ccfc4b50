"""Run a job file, alone or under mpiexec or srun.

example:
  mpiexec -n 4 hpclat run quickstart.toml --set lattice.shape=64
  mpiexec -n 8 hpclat run quickstart.toml --set lattice.shape=64 --set evolution.steps=400 --resume
  srun -n 8 sh -c 'hpclat run --independent job-$SLURM_PROCID.toml'

A job with [scan] runs all its members, on as many groups of ranks as fit.
Relative paths, also those in the job file, start from the current directory.
Ctrl-C, SIGTERM and SIGUSR1 stop the run with a checkpoint and exit status 75.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hpclat.cli.arguments import add_job_arguments

STOPPED = 75  # EX_TEMPFAIL of sysexits.h: try again later


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument(
        "--resume", action="store_true", help="go on from the newest checkpoint, or start if there is none"
    )
    earlier.add_argument("--overwrite", action="store_true", help="replace the results in the directory")
    parser.add_argument(
        "--independent",
        action="store_true",
        help="a task farm: each process of srun or mpiexec runs its own job, on one rank",
    )


@contextmanager
def _lasting() -> Iterator[None]:
    """What imports make lives to the end. Searching it for garbage would be a fifth of a start."""
    if "llvmlite" in sys.modules or not gc.isenabled():  # This process is some other program's.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def execute(arguments: argparse.Namespace) -> int:
    from halo.launcher import INDEPENDENT
    from hpclat.execution.stopping import caught_signals

    if arguments.independent:
        os.environ[INDEPENDENT] = "1"
    # Listen before the slow imports, so that an early signal also ends in a checkpoint.
    with caught_signals():
        with _lasting():
            from halo.agreement import agree
            from halo.world import world
            from hpclat.execution.scans.launch import run
            from hpclat.plan.job import common_job
            from hpclat.subjects import import_all

            agree(world(), "run")
            with world().together():
                import_all(arguments.imports)
        job = common_job(world(), arguments.job, arguments.overrides)
        outcome = run(job, resume=arguments.resume, overwrite=arguments.overwrite)
    return 0 if outcome.finished else STOPPED
