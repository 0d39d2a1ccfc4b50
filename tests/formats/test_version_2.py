"""Stored files of format 2. They were written once, by `go` for 6 steps, and must never be written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hpclat
from tests.support.runs import datasets, tiny_job

STORED = Path(__file__).parents[1] / "data" / "version2"
WAVES = {"kind": "plane_waves", "waves": [{"momentum": [1, 0, 0.3]}]}
RUNS = {
    "one-loop": {"fluctuations": WAVES, "observables": [{"kind": "one_loop"}, {"kind": "topology"}]},
    "single-modes": {"fluctuations.precision": "single", "evolution.integrator": "fourth_order"},
}


def go(directory, name, steps):
    changes = RUNS[name] | {"lattice.shape": [3, 2, 2], "evolution.steps": steps}
    return hpclat.run(tiny_job(directory, changes), resume=True, quiet=True)


@pytest.mark.parametrize("name", RUNS)
def test_they_open_and_resume_as_an_unbroken_run_goes_on(tmp_path, name):
    assert hpclat.Simulation.load(STORED / name / "final.h5").steps_taken == 6
    go(shutil.copytree(STORED / name, tmp_path / "old"), name, 10)
    go(tmp_path / "new", name, 10)
    for file in "final.h5", "measurements.h5":
        old, new = (datasets(tmp_path / each / file) for each in ("old", "new"))
        assert old.keys() == new.keys()
        for key in old.keys() - datasets(STORED / name / file).keys() if "final" not in file else ():
            old[key], new[key] = old[key][-1:], new[key][-1:]  # The stored rows are older than this dataset.
        for key, values in old.items():
            if values.dtype.kind in "fc":
                rounding = 1e-5 if values.dtype == np.float32 else 1e-11
                np.testing.assert_allclose(values, new[key], rtol=0, atol=rounding, err_msg=key)
