"""Time a scan of small members against processes that only take the same steps.

example:
  python -m hpclat.studies.throughput --side 16 --steps 2000

Both are whole launches of mpiexec, so each pays for one start-up. A short launch before them compiles the
kernels. The results go to a temporary folder in the current directory, whose file system is timed with them.
"""

import argparse
import json
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from hpclat.options.paths import escaped

JOB = """
lattice.shape = {side}
evolution = {{dt = 0.05, steps = {steps}}}
background.kind = "random"
fluctuations = {{kind = "random", modes = 1}}
output = {{directory = {directory}, measure_every = 100}}
scan.seed = {{from = 1, to = {members}}}
"""


def _only_step(path: Path) -> None:
    """This rank's share of the scan's steps, on one set of fields."""
    from halo.world import alone, world
    from hpclat.plan.job import load_job

    job = load_job(path)
    assert job.scan is not None
    members = list(job.scan.members())
    simulation = job.member(members[0]).simulation(comm=alone())
    for _ in members[world().rank :: world().size]:
        simulation.step(job.evolution.dt, job.evolution.steps or 0)


def _seconds(ranks: int, *words: str) -> float:
    launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    began = time.monotonic()
    command = [launcher, "-n", str(ranks), sys.executable, "-m", *words]
    subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - began


def measure(side: int, steps: int, members: int, ranks: int) -> tuple[float, float]:
    """The seconds of the scan, and those of stepping alone."""
    with tempfile.TemporaryDirectory(prefix="throughput-", dir=".") as folder:

        def job(name: str, steps: int, members: int) -> str:
            path, directory = Path(folder, f"{name}.toml"), json.dumps(escaped(Path(folder, name)))
            path.write_text(JOB.format(side=side, steps=steps, members=members, directory=directory))
            return str(path)

        _seconds(ranks, "hpclat", "run", job("warm", 3, ranks))
        timed = job("timed", steps, members)
        return _seconds(ranks, "hpclat", "run", timed), _seconds(ranks, __spec__.name, "--only-step", timed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"side": 16, "steps": 2000, "members": 64, "ranks": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="(default: %(default)s)")
    parser.add_argument("--only-step", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.only_step:
        _only_step(given.only_step)
        return
    if min(given.side, given.steps, given.members, given.ranks) < 1:
        parser.error("all numbers must be above 0")
    scan, alone = measure(given.side, given.steps, given.members, given.ranks)
    rounds = -(-given.members // given.ranks)
    print(f"{given.members} members of {given.side}^3 sites and {given.steps} steps, on {given.ranks} ranks")
    print(f"scan {scan:.1f} s, steps alone {alone:.1f} s: throughput {alone / scan:.1%}")
    print(f"a member takes {(scan - alone) / rounds:.2f} s beyond its steps")


if __name__ == "__main__":
    main()
