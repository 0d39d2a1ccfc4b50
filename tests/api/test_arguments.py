"""Every public call takes what a job file takes, or raises `InputError`."""

import numpy as np
import pytest

import hpclat
from hpclat import InputError, Simulation
from tests.support.runs import TINY, Corner
from tests.support.states import fields_of, same_bits

SHAPE = (4, 3, 5)
WRONG = [object(), "nonsense", {"nonsense": 1}, [[1], [1, 2]], float("nan"), 1j]


def test_names_tables_and_instances_are_the_same():
    modes = hpclat.built_in(hpclat.Fluctuations, "random", modes=2)
    strict = Simulation(SHAPE, background=hpclat.built_in(hpclat.Background, "random"), fluctuations=modes)
    loose = Simulation(
        np.array(SHAPE),
        group=" su2",
        precision="Double",
        geometry="Static",
        seed=1.0,
        background="Random",
        fluctuations={"kind": "random", "modes": "2"},
    )
    strict.step(0.1, 2)
    loose.step("0.1", np.int64(2))
    assert same_bits(fields_of(strict.state), fields_of(loose.state))
    expected = strict.measure(hpclat.built_in(hpclat.Observable, kind="pressure"))["energy_density"]
    for observable in ("pressure", {"kind": "Pressure"}):
        assert loose.measure(observable)["energy_density"] == expected


@pytest.mark.parametrize("keys", [{"group": "SU(3)"}, {"group": "su3", "colours": 3}, {"colours": "SU3"}])
def test_the_group_has_the_spellings_of_a_job_file(keys):
    assert Simulation(2, **keys).state.lattice.colours == 3


def test_one_eta_site_gets_the_spacing_that_a_job_file_gets():
    changes = {"lattice.shape": [4, 4, 1], "evolution.geometry": "bjorken", "background.kind": "vacuum"}
    job = hpclat.load_job(TINY, changes | {"output.directory": "out"})
    assert Simulation((4, 4, 1), geometry="Bjorken").state.geometry.a_eta == job.evolution.a_eta


def test_a_run_takes_the_tables_of_a_job(tmp_path):
    assert hpclat.run(TINY | {"output": {"directory": tmp_path}}, quiet=True).simulation.steps_taken == 23


KEYS = (
    "colours precision group background fluctuations seed geometry a_eta start_time scheme ranks threads comm"
)
CALLS = {key: lambda _, x, key=key: Simulation(2, **{key: x}) for key in KEYS.split()} | {
    "shape": lambda _, x: Simulation(x),
    "load": lambda _, x: Simulation.load(x),
    "dt": lambda simulation, x: simulation.step(x),
    "steps": lambda simulation, x: simulation.step(0.1, x),
    "measure": lambda simulation, x: simulation.measure(x),
    "switch_on": lambda simulation, x: simulation.switch_on(x),
    "get": lambda simulation, x: simulation.get(x),
    "set": lambda simulation, x: simulation.set("E", x),
    "exact": lambda simulation, x: simulation.save("state.h5", exact=x),
    "get_e_mod": lambda simulation, x: simulation.get_e_mod(x),
    "set_e_mod": lambda simulation, x: simulation.set_e_mod(x, 0.1),
    "gauge_transform": lambda simulation, x: simulation.gauge_transform(x),
    "tolerance": lambda simulation, x: simulation.fix_coulomb(x),
    "max_iterations": lambda simulation, x: simulation.fix_coulomb(max_iterations=x),
    "family": lambda _, x: hpclat.built_in(x, "random"),
    "kind": lambda _, x: hpclat.built_in(hpclat.Background, x),
    "register": lambda _, x: hpclat.register(x),
    "load_job": lambda _, x: hpclat.load_job(x),
    "overrides": lambda _, x: hpclat.load_job(TINY | {"output": {"directory": "out"}}, x),
    "run": lambda _, x: hpclat.run(x),
    "resume": lambda _, x: hpclat.run(TINY | {"output": {"directory": "out"}}, resume=x),
    "load_results": lambda _, x: hpclat.load_results(x),
    "spectral_function": lambda _, x: hpclat.spectral_function(x),
    "until": lambda _, x: hpclat.spectral_function(".", until=x),
    "generators": lambda _, x: hpclat.generators(x),
    "coordinates": lambda _, x: hpclat.coordinates(x),
    "random seed": lambda simulation, x: hpclat.random_numbers(simulation.state, x, "a"),
    "random shape": lambda simulation, x: hpclat.random_numbers(simulation.state, 1, "a", x),
    "distribution": lambda simulation, x: hpclat.random_numbers(simulation.state, 1, "a", (), x),
    "shifted": lambda simulation, x: hpclat.shifted(simulation.state, x, 0),
    "direction": lambda simulation, x: hpclat.shifted(simulation.state, np.ones(SHAPE), x),
    "distance": lambda simulation, x: hpclat.shifted(simulation.state, np.ones(SHAPE), 0, x),
    "global_sum": lambda simulation, x: hpclat.global_sum(simulation.state, x),
    "bins": lambda simulation, x: hpclat.global_sum(simulation.state, np.ones(SHAPE), x),
    "exponential": lambda simulation, x: hpclat.exponential(simulation.state, x),
    "restore_gauss_law": lambda simulation, x: hpclat.restore_gauss_law(simulation.state, x),
    "set_modes": lambda simulation, x: simulation.state.set_modes(x),
}


@pytest.mark.parametrize("name", CALLS)
def test_nonsense_is_refused_in_any_argument(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = Simulation(SHAPE)
    for value in WRONG:
        with pytest.raises(InputError):
            CALLS[name](simulation, value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Simulation(2.5), "whole number"),
        (lambda: Simulation((4, 4)), "three numbers"),
        (lambda: Simulation(2, 2, group="SU(3)"), "disagree"),
        (lambda: Simulation(2, geometry="static", a_eta=1), "no meaning"),
        (lambda: Simulation(2, background=Corner()), "hpclat.Background"),
        (lambda: Simulation(2).measure(Corner), r"Write Corner\(\)"),
        (lambda: Simulation(2).measure("presure"), "Did you mean pressure"),
        (lambda: Simulation(2).step(0.1, 2.5), "whole number"),
        (lambda: Simulation(2).step(True), "true or false"),
        (lambda: Simulation(2).save(None), "must be a path"),
    ],
)
def test_a_refusal_names_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
