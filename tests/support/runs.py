"""A tiny job, extensions that exercise the run loop, and comparisons of output directories."""

import json
import os
import signal
from typing import ClassVar, Literal

import h5py
import numpy as np

from hpclat.formats.header import datasets_under
from hpclat.plan.job import load_job
from hpclat.plan.kinds import Operation
from hpclat.plan.observable import Observable
from hpclat.quantity import Quantity
from hpclat.state.fields.random import randomize

TINY = {
    "seed": 3,
    "lattice": {"shape": [4, 3, 5]},
    "evolution": {"dt": 0.05, "steps": 23},
    "background": {"kind": "random"},
    "fluctuations": {"kind": "random", "modes": 2},
    "output": {"measure_every": 5},
}


def tiny_job(directory, changes=None):
    return load_job(TINY, {"output.directory": directory, **(changes or {})})


def tiny_job_file(folder):
    """Write the tiny job, with its results in `folder`/out."""
    tables = TINY | {"output": TINY["output"] | {"directory": str(folder / "out")}}
    lines = [f"seed = {tables.pop('seed')}"]
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path = folder / "job.toml"
    path.write_text("\n".join(lines))
    return path


def datasets(path):
    """Every dataset of a file, read as a user would, with plain h5py."""
    with h5py.File(path) as file:
        return {name: dataset[...] for name, dataset in datasets_under(file).items()}


def assert_same_file(first, second):
    one, other = datasets(first), datasets(second)
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name, strict=True)


def assert_same_results(first, second):
    for name in ("final.h5", "measurements.h5"):
        assert_same_file(first / name, second / name)


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def flip_byte(path, dataset="E"):
    with h5py.File(path) as file:
        position = file[dataset].id.get_offset() + 17
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


class Corner(Observable):
    """The first colours of e at the origin, for each mode."""

    kind: Literal["corner"] = "corner"
    colours: int = 2

    def axes(self, state):
        return {"colour": np.arange(self.colours)}

    def quantities(self, state):
        return {"e": Quantity("$e$", "1/a", ("mode", "colour")), "colour": Quantity("colour index")}

    def measure(self, state):
        corner = state.equal_time().e.get()[:, 0, 0, 0, 0, : self.colours]
        return {"e": state.lattice.world.broadcast(corner), "phase": np.exp(1j * state.time)}


class Shake(Operation):
    """Draws random numbers in mid-run, and keeps a count with the state."""

    kind: Literal["shake"] = "shake"

    def apply(self, state, seed):
        randomize(state.E, seed, f"shake {state.steps_taken}", "uniform", 0.1)
        state.memory["shake/count"] = state.memory.get("shake/count", np.zeros(())) + 1
        return {"count": state.memory["shake/count"]}


class Interrupter(Observable):
    """Sends the last rank a signal at the steps in `plan`, which is no option and so not recorded."""

    kind: Literal["interrupter"] = "interrupter"
    every: int = 1
    plan: ClassVar[dict[int, signal.Signals]] = {}

    def measure(self, state):
        number, world = self.plan.pop(state.steps_taken, None), state.lattice.world
        if number and world.rank == world.size - 1:
            os.kill(os.getpid(), number)
        return {}
