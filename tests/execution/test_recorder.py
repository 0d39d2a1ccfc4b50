"""Measurements that are not finite, and the age of those in a progress line."""

import numpy as np
import pytest

import hpclat
from tests.support.runs import datasets, tiny_job

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Inflate(hpclat.Operation):
    """Leaves the modes finite, and their squares not."""

    def apply(self, state, seed):
        state.a.set(state.a.get() * (1e25 if state.lattice.precision == "single" else 1e200))
        return {}


class Ratio(hpclat.Observable):
    def measure(self, state):
        return {"empty": np.zeros(2) / 0, "steep": np.ones(2) / 0, "plain": 1.0}


class Binned(Ratio):
    may_be_nan = ("empty", "steep")


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("observables", [[], [{"kind": "modes", "every": 1}]])
def test_overflowing_squares_end_the_run_and_keep_the_finite_rows(tmp_path, precision, observables):
    changes = {"lattice.precision": precision, "operations": [Inflate(every=7)], "observables": observables}
    with pytest.raises(hpclat.RunError, match=f"non-finite.*overflow {precision} precision.*rescale"):
        hpclat.run(tiny_job(tmp_path, changes), quiet=True)
    rows = datasets(tmp_path / "measurements.h5")
    assert rows["step"].tolist() == [0, 5]
    assert all(np.isfinite(values).all() for values in rows.values())


@pytest.mark.parametrize(("observable", "named"), [(Ratio(), "empty, steep"), (Binned(), "steep")])
def test_other_non_finite_values_get_one_warning(tmp_path, capsys, observable, named):
    assert hpclat.run(tiny_job(tmp_path, {"observables": [observable]}), quiet=True).finished
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"non-finite values of {named} at step 0" in warning
    hpclat.Simulation(2).measure(observable)
    assert f"non-finite values of {named} at" in capsys.readouterr().err


def test_values_that_do_not_exist_yet_get_no_warning(tmp_path, capsys):
    changes = {
        "fluctuations.start_time": 0.9,
        "operations": [{"kind": "seed", "amplitude": 1e-6, "every": 5}],
        "observables": [{"kind": "modes"}, {"kind": "occupation", "bin_width": 0.05, "cylindrical": True}],
    }
    hpclat.run(tiny_job(tmp_path, changes), quiet=True)
    rows = datasets(tmp_path / "measurements.h5")
    assert np.isnan(rows["observables/occupation/f_cylindrical"]).any()
    assert "non-finite" not in capsys.readouterr().err


def test_a_progress_line_says_when_its_values_are_older_than_its_step(tmp_path, capsys):
    hpclat.run(tiny_job(tmp_path))
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("step")]
    assert lines[0].startswith("step 0/23  time 0  energy")
    assert lines[-1].startswith("step 23/23  time 1.15  measured at step 20:  energy")
