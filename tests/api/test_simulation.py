"""The public Python API."""

import numpy as np
import pytest

import hpclat
from halo.world import world
from hpclat import InputError, Simulation
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from tests.support import paper
from tests.support.runs import Corner
from tests.support.states import REFERENCE, fields_of, same_bits


def random_simulation(**options):
    return Simulation((4, 3, 5), background=RandomBackground(), fluctuations=RandomFluctuations(**options))


def test_every_public_name_resolves():
    assert [getattr(hpclat, name).__name__ for name in hpclat.__all__] == hpclat.__all__
    assert not hasattr(hpclat, "nothing")


def test_fields_that_are_set_evolve_into_the_reference():
    start, end = (paper.load(REFERENCE / f"su2.{name}.h5") for name in ("start", "end"))
    simulation = Simulation((6, 4, 5))
    for name in "UEae":
        simulation.set(name, getattr(start, name))
    simulation.step(0.05, 20)
    for name in "UEae":
        np.testing.assert_allclose(simulation.get(name), getattr(end, name), rtol=0, atol=1e-11)


def test_looking_and_saving_leave_the_evolution_alone(tmp_path):
    watched, plain = random_simulation(), random_simulation()
    for step in range(3):
        watched.step(0.1)
        watched.measure(Corner())
        watched.get("E")[...] = 0
        watched.save(tmp_path / f"{step}.h5")
    plain.step(0.1, 3)
    assert same_bits(fields_of(watched.state), fields_of(plain.state))


def test_setting_one_field_in_mid_run_keeps_the_others_at_equal_time():
    simulation = random_simulation()
    simulation.step(0.1, 2)
    electric = simulation.get("E")
    simulation.set("U", paper.random_group((3, 4, 3, 5), 2, seed=1))
    assert np.array_equal(simulation.get("E"), electric)


def test_an_exact_file_goes_on_with_the_same_bits(tmp_path):
    first = random_simulation()
    first.step(0.1, 3)
    first.save(tmp_path / "state.h5", exact=True)
    second = Simulation.load(tmp_path / "state.h5")
    for simulation in (first, second):
        simulation.step(0.1, 4)
    assert (first.time, first.steps_taken) == (second.time, second.steps_taken)
    assert same_bits(fields_of(first.state), fields_of(second.state))


def test_saving_replaces_a_file_only_when_asked(tmp_path):
    path = tmp_path / "state.h5"
    path.write_text("precious")
    with pytest.raises(InputError, match="overwrite=True"):
        Simulation(2).save(path)
    assert path.read_text() == "precious"
    Simulation(2).save(path, overwrite=True)
    assert Simulation.load(path).modes == 0


def test_late_fluctuations_begin_at_their_time_within_a_long_call():
    late, by_hand = random_simulation(start_time=0.3), Simulation((4, 3, 5), background=RandomBackground())
    assert late.modes == 0
    late.step(0.1, 5)
    by_hand.step(0.1, 3)
    by_hand.switch_on(RandomFluctuations())
    by_hand.step(0.1, 2)
    assert late.modes == 1
    assert same_bits(fields_of(late.state), fields_of(by_hand.state))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("B", 0, "no field 'B'"),
        ("E", np.zeros((3, 2, 2, 3)), "must have the shape"),
        ("E", np.zeros((3, 2, 2, 2, 3), complex), "Only links are complex"),
        ("a", np.full((1, 3, 2, 2, 2, 3), np.nan), "non-finite"),
        ("U", np.ones((3, 2, 2, 2, 2, 2)), "outside SU"),
    ],
)
def test_bad_arrays_are_refused(name, values, message):
    with pytest.raises(InputError, match=message):
        Simulation(2).set(name, values)


def test_a_users_start_that_breaks_the_gauss_law_runs_with_a_warning(capsys):
    class Charged(hpclat.Background):
        def apply(self, state, seed):
            state.E.set(np.random.default_rng(seed).normal(size=state.E.shape))

    random_simulation()
    assert capsys.readouterr().err == ""
    assert Simulation(3, background=Charged()).measure()["energy/electric"] > 0
    assert "background breaks the Gauss law" in capsys.readouterr().err


@pytest.mark.mpi
def test_a_bad_array_on_one_rank_is_refused_on_all():
    simulation = Simulation((4, 3, 5))
    values = simulation.get("E") + (np.nan if simulation.rank == world().size - 1 else 0)
    with pytest.raises(InputError, match="non-finite"):
        simulation.set("E", values)
