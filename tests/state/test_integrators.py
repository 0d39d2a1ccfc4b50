"""The fourth-order integrator: its order, and what it shares with the leapfrog."""

import numpy as np
import pytest

import hpclat
from hpclat.state.modes import add_to_background
from hpclat.state.standard import measure
from tests.support import paper
from tests.support.runs import assert_same_results, tiny_job
from tests.support.states import fields_of, state_from

BOXES = pytest.mark.parametrize("a_eta", [None, 0.8])


def evolved(fields, a_eta, duration, steps, integrator="fourth_order"):
    state = state_from(fields, a_eta)
    state.integrator = integrator
    state.step(duration / steps, steps)
    return state


@pytest.fixture(scope="module")
def start():
    fields = paper.lawful_fields((3, 4, 5), 2)
    return paper.Fields(fields.U, fields.E, fields.a, fields.e, 1.0)


@BOXES
def test_the_error_falls_as_the_fourth_power_towards_the_limit_of_the_leapfrog(start, a_eta):
    coarse, fine, exact = (fields_of(evolved(start, a_eta, 1.0, steps)) for steps in (8, 16, 128))
    assert paper.difference(coarse, exact) / paper.difference(fine, exact) == pytest.approx(16, rel=0.1)
    leapfrog = [fields_of(evolved(start, a_eta, 1.0, steps, "leapfrog")) for steps in (500, 1000)]
    gaps = [paper.difference(each, exact) for each in leapfrog]
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=1e-3)


@BOXES
def test_gauss_laws_hold_and_the_steps_can_be_retraced(start, a_eta):
    state = evolved(start, a_eta, 5.0, 20)
    found = measure(state)
    assert max(found["gauss/background"], *found["gauss/fluctuations"]) < 1e-26
    state.step(-0.25, 20)
    assert paper.difference(fields_of(state), start) < 1e-11


def test_from_the_collision_the_error_is_of_second_order_and_below_the_leapfrogs_at_equal_cost():
    def energy(integrator, steps):
        glasma = {"kind": "mv", "g2mu": 1.0, "sheets": 1}
        simulation = hpclat.Simulation((8, 8, 1), background=glasma, integrator=integrator)
        simulation.step(2.0 / steps, steps)
        return simulation.measure("pressure")["energy_density"]

    exact = energy("fourth_order", 1000)
    coarse, fine = (abs(energy("fourth_order", steps) - exact) for steps in (20, 40))
    assert coarse / fine == pytest.approx(4, rel=0.1)
    assert coarse < abs(energy("leapfrog", 6 * 20) - exact)


def test_a_run_resumes_with_its_bits_and_its_integrator(tmp_path):
    def go(name, steps, integrator="fourth_order"):
        changes = {"evolution.steps": steps, "evolution.integrator": integrator}
        hpclat.run(tiny_job(tmp_path / name, changes), resume=True, quiet=True)

    for name, steps in ("whole", 20), ("broken", 10), ("broken", 20):
        go(name, steps)
    assert_same_results(tmp_path / "broken", tmp_path / "whole")
    assert hpclat.Simulation.load(tmp_path / "whole" / "final.h5").state.integrator == "fourth_order"
    with pytest.raises(hpclat.InputError, match=r"evolution\.integrator was"):
        go("whole", 30, "leapfrog")


def test_what_needs_half_steps_is_refused_by_name(tmp_path):
    simulation = hpclat.Simulation(2, fluctuations="random", integrator="fourth_order")
    with pytest.raises(hpclat.InputError, match='"e_mod" uses the half steps'):
        simulation.measure("e_mod")
    with pytest.raises(hpclat.InputError, match='"e_mod" uses the half steps'):
        tiny_job(tmp_path, {"evolution.integrator": "fourth_order", "observables": [{"kind": "e_mod"}]})


def test_the_modes_are_the_derivative_of_the_whole_step(start):
    def displaced(s):
        state = state_from(start)
        state.integrator = "fourth_order"
        add_to_background(state, 0, s)
        state.step(0.25, 8)
        return fields_of(state)

    slope = (displaced(1e-5).E - displaced(-1e-5).E) / 2e-5
    assert np.abs(slope - displaced(0.0).e[0]).max() < 1e-7 * np.abs(slope).max()
