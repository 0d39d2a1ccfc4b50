"""This installation beside another one, on that one's job files. Each case is a process on one rank."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hpclat.errors import InputError, RunError
from hpclat.studies.bench.targets import Target


@dataclass(frozen=True)
class Trial:
    """A shipped job with some `changes`, which should gain this factor.

    The further changes `brief` make a short run with the same kernels. Without them the cache is kept empty.
    """

    name: str
    job: str
    gain: float
    changes: str
    brief: str | None
    rounds: int = 1


_SHEET = "background.sheets=1 evolution.end_time=0.2"
TRIALS = (
    Trial("lead-lead at 256^2", "lead-lead", 2, "lattice.shape=[256,256,1]", _SHEET, 3),
    Trial("lead-lead at 512^2", "lead-lead", 2, "", _SHEET),
    Trial("glasma-one-loop, 6 seeds", "glasma-one-loop", 2, "scan.seed=[1,2,3,4,5,6]", "scan.seed=[1]"),
    Trial("sphalerons", "sphalerons", 2, "", "evolution.steps=500"),
    Trial("glasma-pressure", "glasma-pressure", 1.3, "", _SHEET),
    Trial(
        "spectral-function at 48^3, one seed",
        "spectral-function",
        1.3,
        "seed=1 lattice.shape=48 fluctuations.momenta=[0,0.13,0.19,0.26,0.32,0.4,0.6]",
        "evolution.steps=24 fluctuations.start_time=1.0",
    ),
    Trial(
        "glasma-one-loop for SU(3), 2 steps, empty cache",
        "glasma-one-loop",
        2.5,
        "seed=1 lattice.group=SU(3) evolution.end_time=0.0262",
        None,
    ),
)
STEP_GAIN, STEP_ROUNDS, MEMBER_COST = 1.15, 3, 1.1

_STEPS = """
import statistics, time, hpclat
for colours, steps in (2, 12), (3, 2):
    for shape in (64, 64, 64), (512, 512, 1):
        simulation, times = hpclat.Simulation(shape, colours, background="random"), []
        for _ in range(9):
            began = time.process_time()
            simulation.step(0.05, steps)
            times.append(time.process_time() - began)
        print(statistics.median(times[4:]))
"""
_MEMBERS = """
import time
from hpclat.cli.main import main
def seconds(*seeds):
    began = time.process_time()
    for chosen in seeds:
        small = ["lattice.shape=[64,64,1]", "units.box_fm=16", "background.sheets=10", "output.export=[]"]
        small += chosen, f"output.directory={chosen[:4]}"
        assert not main(["run", "lead-lead.toml", "--overwrite", "--set", *small])
    return time.process_time() - began
seconds("seed=1", "scan.seed=[1,2]")
ratios = [seconds("scan.seed={from=1,to=8}") / seconds(*(f"seed={k}" for k in range(1, 9))) for _ in range(3)]
print(sorted(ratios)[1])
"""


@dataclass(frozen=True)
class _Usage:
    seconds: float
    memory: int
    printed: str


def _process(python: Path, arguments: Sequence[str], folder: str, settings: Mapping[str, str] = {}) -> _Usage:
    """The time is the user's and the system's together, which other programs disturb least."""
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(
            [python, *arguments],
            cwd=folder,
            env=os.environ | settings | {"PYTHONPATH": ""},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        if hasattr(os, "sched_setaffinity"):  # Two virtual cores can differ by a quarter.
            os.sched_setaffinity(child.pid, {max(os.sched_getaffinity(0))})
        _, child.returncode, usage = os.wait4(child.pid, 0)
        log.seek(0)
        if child.returncode:
            raise RunError(f"{python} has failed. Its last words:\n{log.read()[-1000:]}")
        return _Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, log.read())


def interpreter(path: Path) -> Path:
    """The Python of an installation that is given by it, by its environment, or by a folder with `.venv`."""
    path = path.expanduser().absolute()  # Not resolved: an environment's Python is a link.
    for python in path, path / "bin/python", path / ".venv/bin/python":
        if python.is_file() and os.access(python, os.X_OK):
            return python
    raise InputError(f"{path} is no Python, and holds neither bin/python nor .venv/bin/python")


def _job(trial: Trial, pythons: Sequence[Path], folder: str) -> Target:
    def run(python: Path, *more: str, **settings: str) -> _Usage:
        changes = [word for change in (*trial.changes.split(), *more) for word in ("--set", change)]
        return _process(python, ["-m", "hpclat", "run", "job.toml", "--overwrite", *changes], own, settings)

    own = tempfile.mkdtemp(dir=folder)
    _process(pythons[0], ["-m", "hpclat", "init", trial.job], own)
    Path(own, f"{trial.job}.toml").rename(Path(own, "job.toml"))
    if trial.brief is None:
        rounds = [[run(python, HPCLAT_CACHE=tempfile.mkdtemp(dir=own)) for python in pythons]]
    else:
        for python in pythons:
            run(python, *trial.brief.split())
        rounds = [[run(python) for python in pythons] for _ in range(trial.rounds)]
    other, ours = sorted(rounds, key=lambda pair: pair[0].seconds / pair[1].seconds)[len(rounds) // 2]
    note = f"{other.seconds:.1f} s and {ours.seconds:.1f} s, {ours.memory / other.memory:.0%} of the memory"
    return Target(f"gain of {trial.name}", other.seconds / ours.seconds, trial.gain, at_least=True, note=note)


def _steps(pythons: Sequence[Path], folder: str) -> Iterator[Target]:
    rounds = [
        [_process(python, ["-c", _STEPS], folder).printed.split()[-4:] for python in pythons]
        for _ in range(STEP_ROUNDS)
    ]
    names = (f"SU({n}) at {shape}" for n in (2, 3) for shape in ("64^3", "512^2 x 1"))
    for k, name in enumerate(names):
        gain = statistics.median(float(other[k]) / float(ours[k]) for other, ours in rounds)
        yield Target(f"gain of the step of {name}", gain, STEP_GAIN, at_least=True)


def _member(folder: str) -> Target:
    python = Path(sys.executable)
    _process(python, ["-m", "hpclat", "init", "lead-lead"], folder)
    cost = float(_process(python, ["-c", _MEMBERS], folder).printed.split()[-1])
    return Target("time of a scan's small event, over one in a warm loop", cost, MEMBER_COST)


def compare(other: Path) -> Iterator[Target]:
    """It works in a folder of the current directory, whose file system is timed with the jobs."""
    pythons = interpreter(other), Path(sys.executable)
    with tempfile.TemporaryDirectory(prefix="hpclat-bench-", dir=Path.cwd()) as folder:
        yield from (_job(trial, pythons, folder) for trial in TRIALS)
        yield from _steps(pythons, folder)
        yield _member(folder)
