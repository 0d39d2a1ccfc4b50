"""A formula's one-loop term on the glasma's vacuum modes, beside that of the observable "one_loop"."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.formulas.density import _times_g2
from hpclat.formulas.renormalisation import Renormalisation
from hpclat.plan import registry
from hpclat.plan.job import load_job
from hpclat.plan.preflight import preflight
from hpclat.results.reading import read_run
from hpclat.results.units import physical_units


@hpclat.density(unit="1/(g^2 a^4)")
def energy(x, U, E, weights):
    return sum(
        weights.electric[k] * E[k, x].dot(E[k, x]) / 2
        + weights.magnetic[k] * 2 * (1 - hpclat.plaquette(x, U, (k + 1) % 3, (k + 2) % 3)).trace().re
        for k in range(3)
    )


def job(directory, background, **evolution):
    return {
        "lattice": {"shape": [4, 3, 1]},
        "evolution": {"geometry": "bjorken", "start_time": 0.1, "dt": 0.01, "steps": 10, **evolution},
        "background": background,
        "fluctuations": {"kind": "glasma_vacuum", "nu": [1, 2], "samples": 2},
        "units": {"g": 2, "box_fm": 1},
        "observables": [energy(profile="x"), {"kind": "one_loop"}],
        "output": {"directory": directory},
    }


def test_the_subtraction_is_that_of_a_run_without_nuclei_also_in_physical_units(tmp_path, capsys):
    hpclat.run(job(tmp_path / "mv", {"kind": "mv", "g2mu": 0.5}, batch=2), quiet=True)
    hpclat.run(job(tmp_path / "free", {"kind": "vacuum"}), quiet=True)
    runs = [read_run(tmp_path / name) for name in ("mv", "free")]
    glasma, free = (run.converted(physical_units(run.job)).observables for run in runs)
    found = glasma["energy"]["subtracted_one_loop"][-1]
    assert_allclose(found, (glasma["energy"]["one_loop"] - free["energy"]["one_loop"])[-1], rtol=1e-6)
    assert_allclose(found, glasma["one_loop"]["subtracted_energy_density"][-1], rtol=1e-6)
    results = hpclat.load_results(tmp_path / "mv")["energy"]
    assert results.renormalised_one_loop.nu.values.tolist() == [1, 2]
    assert (results.renormalised_one_loop[-1] != results.subtracted_one_loop[-1]).all()
    assert_allclose(results.profile_subtracted_one_loop.mean("x"), results.subtracted_one_loop, atol=1e-10)
    assert main(["info", str(tmp_path / "mv")]) == 0
    assert "includes the vacuum's term" not in capsys.readouterr().out


def test_nothing_is_subtracted_where_one_free_mode_cannot_stand_for_all(tmp_path, capsys):
    simulation = load_job(job(tmp_path, {"kind": "vacuum"})).simulation()
    simulation.step(0.01, 2)
    assert_allclose(
        simulation.measure(energy(profile="x"))["profile_subtracted_one_loop"].mean(1), 0, atol=1e-9
    )
    for formula in (
        lambda x, U, E: E[0, x][1] ** 2,
        lambda x, U, E, coordinates: coordinates[0, x] * E[0, x].dot(E[0, x]),
    ):
        assert "subtracted_one_loop" not in simulation.measure(hpclat.density(formula))
    assert "nothing is subtracted" in capsys.readouterr().err


def test_in_a_static_box_a_formula_gets_the_terms_of_the_built_in_energy():
    modes = {"kind": "vacuum", "mass": 0.5, "samples": 2, "twists": [2, 2, 2]}
    simulation = hpclat.Simulation(2, background="random", fluctuations=modes, second_order=True)
    simulation.step(0.05, 4)
    found, expected = simulation.measure(energy(profile="x")), simulation.measure("one_loop")
    assert_allclose(found["subtracted_one_loop"], expected["subtracted_energy_density"], rtol=1e-9)
    assert_allclose(found["profile_subtracted_one_loop"].mean(1), found["subtracted_one_loop"], rtol=1e-9)
    # The energy's own counterterm is all that it lacks.
    state = simulation.state
    own = state.sets.totals(Renormalisation.of(state).counterterms(state)["energy_density"])
    assert_allclose(found["renormalised_one_loop"] + own, expected["renormalised_energy_density"], rtol=1e-9)
    drag = hpclat.force(lambda x, U, E, i: -E[i, x])
    with pytest.raises(InputError, match=r'"vacuum".*the force'):
        hpclat.Simulation(2, fluctuations=modes, forces=[drag])


def test_single_modes_with_second_order_fields_are_refused_before_the_run(tmp_path):
    tables = job(tmp_path, {"kind": "vacuum"})
    tables["fluctuations"]["precision"] = "single"
    with pytest.raises(InputError, match=r"Remove fluctuations\.precision"):
        preflight(load_job(tables))


def test_the_unit_of_a_one_loop_term():
    units = {"1/(g^2 a)": "1/a", "1/g^2": "", "a^2/g^2": "a^2", "": "g^2", "1/a": "g^2/a", "a": "g^2 a"}
    assert {unit: _times_g2(unit) for unit in units} == units


def test_complex_variations_follow_the_rows_written_before_the_modes_began(tmp_path):
    tables = job(tmp_path, {"kind": "mv", "g2mu": 0.5}, steps=2)
    tables["fluctuations"]["start_time"] = 0.15
    hpclat.run(tables, quiet=True)
    tables["evolution"]["steps"] = 10
    hpclat.run(tables, quiet=True, resume=True)
    results = hpclat.load_results(tmp_path)["energy"]
    assert np.abs(results.variation[-1].imag).max() > 0
    assert results.one_loop.nu.values.tolist() == [1, 2]


def test_a_registered_formula_can_be_sent_to_another_rank(monkeypatch):
    known = {family: dict(registry._registered[family]) for family in registry.kinds()}
    monkeypatch.setattr(registry, "_registered", known)
    with pytest.raises(InputError, match="not registered"):
        pickle.loads(pickle.dumps(energy))
    hpclat.register(energy)
    assert pickle.loads(pickle.dumps(energy(every=3))) == energy(every=3)
