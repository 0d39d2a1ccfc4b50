"""A job that cannot work is refused before any field is made, and before any result is touched."""

import signal

import pytest

from hpclat import Background, InputError, RunError, run
from hpclat.cli.main import main
from hpclat.plan.preflight import preflight
from tests.support.runs import contents, tiny_job, tiny_job_file

EXPANDING = {"evolution.geometry": "bjorken", "evolution.a_eta": 1, "evolution.start_time": 1}
LATE = {"fluctuations.start_time": 0.5}
RESPONSE = {"fluctuations": {"kind": "kick"}, "observables": [{"kind": "response"}]}
WAVE = {"kind": "plane_waves", "waves": [{"momentum": [0, 0, 1], "colour": 9}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (EXPANDING | {"observables": [{"kind": "hard_scale"}]}, '"hard_scale" assumes a static box'),
        (EXPANDING | {"background": {"kind": "thermal", "temperature": 1}}, '"thermal" assumes a static'),
        ({"fluctuations": {"kind": "rapidity", "nu": 0}}, '"rapidity" needs the expanding box'),
        ({"fluctuations": WAVE}, "colours 1 to 3"),
        ({"fluctuations": {"kind": "gaussian", "cutoff": 0.1}}, "leaves no wave"),
        (LATE | {"operations": [{"kind": "seed", "amplitude": 1, "modes": [2]}]}, "modes are 0 to 1"),
        (LATE | {"fluctuations.modes": 1, "observables": [{"kind": "inner_product"}]}, "two fluctuations"),
        ({"fluctuations": None, "operations": [{"kind": "seed", "amplitude": 1}]}, "needs fluctuations"),
        (RESPONSE | {"operations": [{"kind": "coulomb_gauge"}]}, "gauge in which they began.*coulomb_gauge"),
        (RESPONSE | {"operations": [{"kind": "lyapunov"}]}, "only been evolved.*lyapunov"),
        (RESPONSE | {"fluctuations": {"kind": "random"}}, "follows a kick"),
        (RESPONSE | {"fluctuations": None}, "follows a kick"),
        (LATE | {"evolution.dt": -0.05}, "needs dt above 0"),
        ({"background.start_time": 1}, r"under \[evolution\] or under \[fluctuations\]"),
    ],
)
def test_parts_that_do_not_fit_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        preflight(tiny_job(tmp_path, changes))


def test_check_refuses_them_too(tmp_path, capsys):
    assert main(["check", str(tiny_job_file(tmp_path)), "--set", 'observables=[{kind = "response"}]']) == 2
    assert "follows a kick" in capsys.readouterr().err


def test_overwriting_spares_the_jobs_own_start(tmp_path):
    run(tiny_job(tmp_path))
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite would delete"):
        run(
            tiny_job(tmp_path, {"background": {"kind": "file", "path": tmp_path / "final.h5"}}),
            overwrite=True,
        )
    assert contents(tmp_path) == before


def test_ctrl_c_during_the_start_spares_what_was_to_be_overwritten(tmp_path):
    class Regretted(Background):
        def apply(self, state, seed):
            signal.raise_signal(signal.SIGINT)

    run(tiny_job(tmp_path))
    before = contents(tmp_path)
    with pytest.raises(RunError, match="is as it was"):
        run(tiny_job(tmp_path, {"background": Regretted()}), overwrite=True)
    assert contents(tmp_path) == before
