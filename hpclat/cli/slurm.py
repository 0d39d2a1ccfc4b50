"""Write a SLURM batch script for a job file. Needs neither MPI nor SLURM.

example:
  hpclat slurm big.toml --template requeue --nodes 4 --tasks 512 --time 24:00:00 \\
      --account physics --module openmpi/4.1 --mpi pmix --output big.sh
  sbatch big.sh

templates:
  single    one run; submit it again to go on after the time limit
  requeue   a long run that requeues itself until its steps are done
  ensemble  a job array with one seed a member
  strong    a scaling series on the job's lattice, with 1, 2, 4, ... tasks
  weak      the same with one block of the job's shape a task

A scan takes single or requeue, and shares the tasks among its members.
The script runs in the current directory, with this installation of hpclat.
"""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hpclat.cli.arguments import add_job_arguments, count, doublings, job_words, read_job
from hpclat.installation import executable

if TYPE_CHECKING:
    from hpclat.plan.job import Job

SERIES = ("strong", "weak")
LONGEST_DEFAULT_WARNING = 600
# SLURM may signal a minute early, and the ranks must have started by then.
SHORTEST_TIME_TO_WARNING = 90


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    add = parser.add_argument
    add("--template", choices=("single", "requeue", "ensemble", *SERIES), default="single", help="see below")
    add("--nodes", type=count, default=1, metavar="N", help="(default: 1)")
    add("--tasks", type=count, metavar="N", help="ranks in all (default: lattice.ranks, or one a node)")
    add("--time", default="01:00:00", help="the limit, as MINUTES, H:M:S or D-H:M:S (default: 01:00:00)")
    add("--account")
    add("--partition")
    add("--memory", metavar="SIZE", help="for each node, as in 64G; 0 asks for all of it")
    add("--module", action="append", default=[], metavar="NAME", help="a module to load; may be repeated")
    add("--mpi", metavar="PLUGIN", help="for srun (default: pmi2 with PyPI's MPICH, else the site's)")
    add("--warning", type=count, metavar="SECONDS", help="stop so long before the limit (default: up to 600)")
    add("--members", type=count, metavar="N", help="of an ensemble (default: 8)")
    add("--output", "-o", type=Path, metavar="FILE", help="where to write the script (default: the screen)")
    add("--overwrite", action="store_true", help="replace that file if it exists")


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.errors import InputError
    from hpclat.execution.slurm import fill
    from hpclat.formats.writing import write_text

    job = read_job(arguments)
    tasks = arguments.tasks or (job.fewest_ranks if job.lattice.ranks else arguments.nodes * job.fewest_ranks)
    if tasks < arguments.nodes:
        raise InputError(f"--tasks {tasks} counts the ranks of all nodes, so it cannot be below --nodes")
    if job.scan is not None and arguments.template not in ("single", "requeue"):
        raise InputError(
            f"the job is a scan, which runs in one launch. Choose --template single or requeue, "
            f"or remove [scan] for --template {arguments.template}"
        )
    if arguments.members and arguments.template != "ensemble":
        raise InputError("--members belongs to an ensemble. Add --template ensemble")
    if arguments.memory is not None and not re.fullmatch("[0-9]+([KMGT]B?)?", arguments.memory.upper()):
        raise InputError(f"--memory {arguments.memory!r} must be a whole number and a unit, as in 64G")
    directives = {
        "job-name": re.sub(r"[^\w.+-]", "_", arguments.job.stem),  # It names the log file too.
        "nodes": arguments.nodes,
        "ntasks": tasks,
        "cpus-per-task": job.lattice.threads,
        "time": arguments.time.strip(),
        "signal": _signal(arguments),
        "array": f"0-{arguments.members - 1}" if arguments.members else None,
        "account": arguments.account,
        "partition": arguments.partition,
        "mem": arguments.memory,
    }
    script = fill(arguments.template, directives, _settings(arguments, job, tasks), arguments.module)
    if arguments.output is None:
        sys.stdout.write(script)
    else:
        write_text(arguments.output, script, arguments.overwrite)
        print(f"Wrote {arguments.output}. Submit it with sbatch.")
    return 0


def _signal(arguments: argparse.Namespace) -> str | None:
    from hpclat.errors import InputError
    from hpclat.execution.limits import slurm_seconds

    limit = slurm_seconds(arguments.time)
    if not limit:
        raise InputError(f"--time {arguments.time!r} must be MINUTES, H:M:S or D-H:M:S, as in 12:00:00")
    if arguments.template in SERIES:
        return None
    warning = arguments.warning or min(limit // 6, LONGEST_DEFAULT_WARNING)
    if warning > 65535:
        raise InputError(f"--warning {warning} is above 65535 seconds, the most that SLURM takes")
    if limit - warning < SHORTEST_TIME_TO_WARNING:
        raise InputError(
            f"--time {arguments.time} is {limit} s, so the warning {warning} s before its end could come "
            f"before the run has started. Leave at least {SHORTEST_TIME_TO_WARNING} s until the warning"
        )
    return f"USR1@{warning}"


def _settings(arguments: argparse.Namespace, job: "Job", tasks: int) -> dict[str, str | list[str]]:
    from halo.split import Split
    from hpclat.options.paths import escaped

    wheel = Path(sys.prefix, "bin", "mpiexec.hydra").exists() and "MPI4PY_LIBMPI" not in os.environ
    settings: dict[str, str | list[str]] = {
        "hpclat": executable(),
        "workdir": str(Path.cwd()),
        "job": job_words(arguments),
        "mpi": arguments.mpi or ("pmi2" if wheel else ""),
    }
    # A split that cannot work is refused now, and not after the wait in the queue.
    if job.scan is not None:
        from hpclat.execution.scans.plan import plan

        plan(job, tasks)
    elif arguments.template in SERIES:
        settings["rank_counts"] = list(map(str, doublings(tasks)))
        if arguments.template == "strong":
            for ranks in doublings(tasks):
                Split.choose(job.lattice.shape, ranks)
    else:
        Split.choose(job.lattice.shape, tasks, job.lattice.ranks)
    if arguments.template == "ensemble":
        # Being absolute, the directory cannot be mistaken for a TOML value by --set.
        settings |= {"first_seed": str(job.seed), "directory": escaped(job.output.directory.absolute())}
    return settings
