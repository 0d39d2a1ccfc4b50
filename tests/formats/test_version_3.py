"""Stored files of format 3. They were written once, by `go` for 6 steps, and must never be written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hpclat
from tests.support.runs import datasets, tiny_job

STORED = Path(__file__).parents[1] / "data" / "version3"
LOOP = {"observables": [{"kind": "one_loop"}]}
RUNS = {
    "waiting": {"lattice.shape": [3, 2, 2], "fluctuations.start_time": 0.4},
    "vacuum": LOOP
    | {
        "lattice.shape": 1,
        "background": {"kind": "coherent", "amplitude": 0.5},
        "fluctuations": {"kind": "vacuum", "mass": 0.5, "samples": 1, "twists": [2, 2, 2]},
    },
    "glasma": LOOP
    | {
        "lattice.shape": [3, 2, 1],
        "evolution.geometry": "bjorken",
        "background": {"kind": "mv", "g2mu": 0.5},
        "fluctuations": {"kind": "glasma_vacuum", "nu": [1], "samples": 3, "start_time": 0.1},
    },
}


def go(directory, name, steps):
    return hpclat.run(tiny_job(directory, RUNS[name] | {"evolution.steps": steps}), resume=True, quiet=True)


@pytest.mark.parametrize("name", RUNS)
def test_they_open_and_go_on_as_an_unbroken_run(tmp_path, name):
    loaded = hpclat.Simulation.load(STORED / name / "checkpoint-000000006.h5")
    loaded.step(0.05, 4)
    go(shutil.copytree(STORED / name, tmp_path / "old"), name, 10)
    unbroken = go(tmp_path / "new", name, 10).simulation
    np.testing.assert_allclose(loaded.get("e"), unbroken.get("e"), rtol=0, atol=1e-9)
    old, new = (datasets(tmp_path / each / "measurements.h5") for each in ("old", "new"))
    assert old.keys() == new.keys()
    for key, values in old.items():
        np.testing.assert_allclose(values, new[key], rtol=1e-9, atol=1e-11, err_msg=key)
