"""What whole jobs and the start of a process cost, and the parts of a job beside a step."""

import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from halo.world import World, on_first_rank
from hpclat.errors import InputError
from hpclat.execution.loop import run
from hpclat.formulas.density import density
from hpclat.physics.instabilities.operations import Lyapunov
from hpclat.plan.job import common_job
from hpclat.state import standard
from hpclat.state.state import State
from hpclat.studies.bench.cases import ROUNDS, Case, steps_added
from hpclat.studies.bench.targets import Target
from hpclat.theory import AXES, energy

LYAPUNOV_MODES = 64
ENERGY_ERROR = 1e-6


@density(profile="z")
def energy_profile(x: Any, U: Any, E: Any) -> Any:
    return sum(energy.electric(x, E, i) + energy.magnetic(x, U, i) for i in AXES)


def in_steps(state: State, work: Callable[[State], object]) -> float:
    steps_added(state, work)
    return statistics.median(steps_added(state, work) for _ in range(ROUNDS))


def _energy_error(start: State, dt: float, duration: float = 20.0) -> float:
    """The largest relative change of H, which is looked at 20 times."""
    state, energies = start.copy(), []
    for _ in range(20):
        values = standard.measure(state)
        energies.append(float(np.add(values["energy/electric"], values["energy/magnetic"])))
        state.step(dt, round(duration / 20 / dt))
    return float(np.abs(np.divide(energies, energies[0]) - 1).max())


def _seconds_to_accuracy(state: State) -> float:
    """For a unit of time, with the longest dt of the form 1/n that keeps the energy to `ENERGY_ERROR`."""
    steps = 2
    while (error := _energy_error(state, 1 / steps)) > ENERGY_ERROR:
        second_order = math.ceil(1.01 * steps * math.sqrt(error / ENERGY_ERROR))
        steps = second_order if state.integrator == "leapfrog" else steps + 1
    began = perf_counter()
    state.step(1 / steps, 5 * steps)
    return (perf_counter() - began) / 5


def of_parts(base: Case, world: World) -> Iterator[Target]:
    """Those with many modes or many steps take a lattice with a quarter of the sides."""
    group = f"SU({base.colours})"
    cost = in_steps(base.start(world), energy_profile.measure)
    yield Target(f"{group} steps that a formula's energy profile costs", cost, 2.0)

    small = base.quartered()
    operation = Lyapunov()
    many = replace(small, modes=min(LYAPUNOV_MODES, math.prod(small.shape))).start(world)
    cost = in_steps(many, lambda state: operation.apply(state, seed=1))
    yield Target(f"{group} steps that orthonormalising {many.modes} modes costs", cost, operation.every)

    leapfrog = small.start(world)
    fourth = leapfrog.copy()
    fourth.integrator = "fourth_order"
    gain = _seconds_to_accuracy(leapfrog) / _seconds_to_accuracy(fourth)
    yield Target(f"{group} gain of the fourth order at an energy error of 1e-6", gain, 5.0, at_least=True)


ONE_STEP = """
lattice.shape = 16
evolution = {dt = 0.05, steps = 1}
background.kind = "random"
fluctuations.kind = "random"
output.directory = "run"
"""
STARTS = 3


@contextmanager
def _scratch(world: World) -> Iterator[Path]:
    """A folder in the current directory, whose file system is timed with the job. Collective."""
    folders = []

    def make() -> str:
        folders.append(tempfile.TemporaryDirectory(prefix="hpclat-bench-", dir="."))
        return folders[0].name

    try:
        yield Path(on_first_rank(world, make))
    finally:
        for folder in folders:
            folder.cleanup()


def time_job(path: Path, world: World) -> dict[str, float]:
    """The seconds of a run whose results are dropped, and the share of its steps in them. Collective."""
    job = common_job(world, path)
    if job.scan is not None:
        raise InputError(f"{path} is a scan. Time one of its members: remove [scan]")
    with _scratch(world) as folder:
        output = job.output.model_copy(update={"directory": folder / "run"})
        outcome = run(job.model_copy(update={"output": output}), quiet=True, comm=world)
    updates = math.prod(job.lattice.shape) * outcome.simulation.steps_taken * (outcome.batches or (1,))[0]
    stepping = 1e-9 * (outcome.nanoseconds_per_site_step or 0.0) * updates
    return {"seconds": outcome.seconds, "stepping": stepping / outcome.seconds}


def time_start(world: World) -> float:
    """The seconds of `hpclat run` for one step, after a run that fills the kernel cache. For one rank."""
    seconds = []
    with _scratch(world) as folder:
        (folder / "job.toml").write_text(ONE_STEP)
        command = [sys.executable, "-m", "hpclat", "run", "job.toml", "--overwrite", "--independent"]
        for _ in range(1 + STARTS):
            began = perf_counter()
            subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
            seconds.append(perf_counter() - began)
    return statistics.median(seconds[1:])
