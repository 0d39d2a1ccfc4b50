"""The growing step, the end time, and what is refused before any work."""

import re
import signal

import numpy as np
import pytest

from hpclat import InputError, load_job, run
from hpclat.plan.job import Job
from hpclat.plan.preflight import preflight
from tests.support import paper
from tests.support.glasma import GROWING, LINES, glasma, glasma_job
from tests.support.runs import Interrupter, assert_same_results, datasets, tiny_job
from tests.support.states import REFERENCE

FROM_FILE = {"evolution.start_time": None, "background.g2mu": None, "background.kind": "file"}


def times(job):
    run(job, quiet=True)
    return datasets(job.output.directory / "measurements.h5")["time"]


@pytest.mark.parametrize("name", ["su2-bjorken", "su3-bjorken"])
def test_a_job_with_an_end_time_gives_the_reference(tmp_path, name):
    end = paper.load(REFERENCE / f"{name}.end.h5")
    start = {"kind": "file", "path": REFERENCE / f"{name}.start.h5"}
    tables = {
        "lattice": {"shape": end.E.shape[1:4], "group": name[:3]},
        "evolution": {"geometry": "bjorken", "a_eta": 0.4, "dt": 0.05, "end_time": 2.5},
        "background": start,
        "fluctuations": start,
        "output": {"directory": tmp_path},
    }
    assert run(load_job(tables), quiet=True).simulation.steps_taken == 20
    assert paper.difference(paper.load(tmp_path / "final.h5"), end) < 1e-11


def test_the_step_grows_between_its_floor_and_its_ceiling_and_lands_on_the_end(tmp_path):
    tau = times(glasma_job(tmp_path, GROWING | {"output.measure_every": 1}))
    steps, wanted = np.diff(tau), np.clip(0.08 * tau[:-1], 0.05, 0.2)
    np.testing.assert_allclose(steps[:-1], wanted[:-1], rtol=1e-12)
    assert (steps[0], steps[-2]) == pytest.approx((0.05, 0.2))
    assert 0 < steps[-1] < 0.2
    assert (tau[0], tau[-1]) == pytest.approx((0.5, 3.0), rel=1e-15)


def test_the_sooner_of_two_ends_counts_also_in_a_static_box(tmp_path):
    assert times(tiny_job(tmp_path / "a", {"evolution.end_time": 0.27})) == pytest.approx([0, 0.25, 0.27])
    assert times(tiny_job(tmp_path / "b", {"evolution.end_time": 9}))[-1] == pytest.approx(23 * 0.05)


@pytest.mark.parametrize("switched_on", [None, 1.21])
def test_raising_the_end_gives_the_bits_and_rows_of_an_unbroken_run(tmp_path, switched_on):
    changes = GROWING | {"fluctuations.start_time": switched_on, "evolution.end_time": 1.5}
    changes["output.checkpoint_every"] = 4  # As the closing step to 0.7 is.
    run(glasma_job(tmp_path / "whole", changes), quiet=True)
    for end in (0.55, 0.7, 1.22, 1.22, 1.5):
        outcome = run(
            glasma_job(tmp_path / "parts", changes | {"evolution.end_time": end}), resume=True, quiet=True
        )
        assert outcome.simulation.time == pytest.approx(end, rel=1e-14)
    assert_same_results(tmp_path / "whole", tmp_path / "parts")


def test_a_run_that_is_stopped_while_the_step_grows_resumes_bit_for_bit(tmp_path):
    changes = GROWING | {"observables": [Interrupter()]}
    run(glasma_job(tmp_path / "whole", changes), quiet=True)
    Interrupter.plan[9] = signal.SIGTERM
    assert run(glasma_job(tmp_path / "parts", changes), quiet=True).simulation.time < 2.5
    run(glasma_job(tmp_path / "parts", changes), resume=True, quiet=True)
    assert_same_results(tmp_path / "whole", tmp_path / "parts")


def test_a_negative_growing_step_retraces_the_way_to_the_collision(tmp_path):
    common = GROWING | {"lattice.shape": [6, 5, 1], "fluctuations": None, "evolution.start_time": None}
    common |= {"output.measure_every": 1, "evolution.a_eta": 0.1}
    forth = times(
        glasma_job(tmp_path / "forth", common | {"evolution.end_time": None, "evolution.steps": 35})
    )
    back = {"background.path": tmp_path / "forth/final.h5", "evolution.dt": -0.05, "evolution.end_time": 0}
    assert times(glasma_job(tmp_path / "back", common | FROM_FILE | back)) == pytest.approx(forth[::-1])
    returned = datasets(tmp_path / "back/final.h5")
    for name in "UE":
        assert np.abs(returned[name] - glasma().get(name)).max() < 1e-10


@pytest.mark.parametrize(
    ("key", "changes"),
    [("evolution.dt", {}), ("evolution.dt_per_tau", {"evolution.dt_max": 0.5, "evolution.end_time": 20})],
)
def test_the_largest_safe_value_that_a_refusal_names_is_sharp(tmp_path, key, changes):
    def check(value):
        preflight(glasma_job(tmp_path, changes | {key: value}))

    with pytest.raises(InputError, match="unstable") as refusal:
        check(0.5)
    safe = float(re.findall(r"below ([\d.]+)", str(refusal.value))[-1])
    check(0.999 * safe)
    with pytest.raises(InputError, match="unstable"):
        check(1.05 * safe)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evolution.end_time": None}, "steps is missing.*end_time"),
        ({"evolution.end_time": 0.4}, "already at time 0.5"),
        ({"evolution.end_time": -1}, "before the collision"),
        ({"evolution.dt": -0.05, "evolution.end_time": None, "evolution.steps": 11}, "before the collision"),
        ({"evolution.dt": -0.05, "evolution.end_time": 0.1}, "unstable at time 0.1"),
        ({"evolution.start_time": None}, "more than one eta site.*start_time"),
        ({"evolution.dt_max": 0.3}, "needs both"),
        (GROWING | {"evolution.dt_max": 0.71}, "below 0.707107"),
        (GROWING | {"evolution.dt_max": 0.01}, "below the first step"),
        ({"evolution.geometry": "static", "evolution.a_eta": None}, '"rapidity" needs the expanding box'),
        ({"evolution.geometry": "static", "evolution.a_eta": None, "fluctuations": None}, '"mv" needs'),
        (
            {"background.kind": "random", "background.g2mu": None, "evolution.start_time": 0},
            '"random" is made',
        ),
        ({"background.g2mu": None}, "g2mu is missing"),
        ({"fluctuations.nu": [12]}, "pi / a_eta = 8"),
        ({"lattice.shape": [6, 5, 1], "evolution.start_time": 0}, "singular at tau = 0"),
        (FROM_FILE | {"background.kind": "wilson_lines", "background.path": LINES}, "lattice.shape"),
        (
            FROM_FILE | {"background.kind": "extended", "background.path": REFERENCE / "su2-bjorken.end.h5"},
            "has 5 eta sites",
        ),
    ],
)
def test_bad_choices_are_refused_before_any_field_is_made(tmp_path, monkeypatch, changes, message):
    monkeypatch.delattr(Job, "simulation")
    with pytest.raises(InputError, match=message):
        run(glasma_job(tmp_path / "out", changes), quiet=True)
    assert not (tmp_path / "out").exists()
