"""Runs that release 685ccdd stopped half-way. They were written once, and must never be written again."""

import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import hpclat
from tests.support.runs import TINY, Interrupter, datasets

STORED = Path(__file__).parents[1] / "data" / "version2" / "half-way"
GLASMA = {
    "lattice.shape": [3, 2, 1],
    "evolution.geometry": "bjorken",
    "background": {"kind": "mv", "g2mu": 0.5},
    "fluctuations": {"kind": "glasma_vacuum", "nu": [1, 2], "samples": 2, "start_time": 0.1},
}
RUNS = {
    "kick": {
        "background": {"kind": "overoccupied", "scale": 1.0},
        "fluctuations": {"kind": "kick", "momenta": [1.7], "start_time": 0.1},
        "observables": ["response", "statistical", "light_parton", {"kind": "topology", "flow_time": 0.2}],
    },
    "waiting": {"fluctuations.start_time": 0.4},
    "one-loop": GLASMA | {"observables": ["one_loop"]},
    "batches": GLASMA | {"observables": ["one_loop"], "evolution.batch": 1},
    "scan": {"scan": {"seed": [1, 2, 3]}},
}
STOPS = {"batches": 2, "scan": 2}
"""The batch or the member in which the run was stopped at step 6, if not the first."""


class Stopper(Interrupter):
    in_batches = True


def job(directory, name):
    changes = {"lattice.shape": [3, 2, 2], "evolution.steps": 10, "output.measure_every": 2} | RUNS[name]
    tables = [{"kind": each} if isinstance(each, str) else each for each in changes.get("observables", [])]
    changes |= {"observables": [*tables, Stopper()], "output.directory": directory}
    return hpclat.load_job(TINY | {"scan": changes.pop("scan")} if "scan" in changes else TINY, changes)


def write(name):
    """How that release made them."""

    class Countdown(dict):
        left = STOPS.get(name, 1)

        def pop(self, step, default):
            self.left -= step == 6
            return signal.SIGTERM if (step, self.left) == (6, 0) else None

    Stopper.plan = Countdown()
    assert not hpclat.run(job(Path(name), name), quiet=True).finished


@pytest.mark.parametrize("name", RUNS)
def test_they_resume_to_the_results_of_an_unbroken_run(tmp_path, name):
    old, new = shutil.copytree(STORED / name, tmp_path / "old"), tmp_path / "new"
    for directory in (old, new):
        assert hpclat.run(job(directory, name), resume=True, quiet=True).finished
    files = sorted(path.relative_to(new) for path in new.glob("**/measurements.h5"))
    assert files
    for file in files:
        resumed, unbroken = datasets(old / file), datasets(new / file)
        # Those runs have no counterterm's field, and no rows of what is measured only now.
        assert all(re.search("/(renormalised|tail)_", key) for key in unbroken.keys() - resumed.keys())
        for key, values in resumed.items():
            np.testing.assert_allclose(values, unbroken[key], rtol=1e-9, atol=1e-11, err_msg=f"{file}: {key}")


def test_the_modes_of_an_old_checkpoint_that_wait_begin_in_a_script():
    simulation = hpclat.Simulation.load(next((STORED / "waiting").glob("checkpoint-*.h5")))
    assert simulation.modes == 0
    simulation.step(0.05, 4)
    assert simulation.modes == 2
