"""A formula's one-loop term on the glasma's vacuum modes, beside that of the observable "one_loop"."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.formulas.density import _times_g2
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
        "observables": [energy, {"kind": "one_loop"}],
        "output": {"directory": directory},
    }


def test_a_run_without_nuclei_subtracts_the_vacuum_also_in_physical_units(tmp_path, capsys):
    hpclat.run(job(tmp_path / "mv", {"kind": "mv", "g2mu": 0.5}, batch=2), quiet=True)
    hpclat.run(job(tmp_path / "free", {"kind": "vacuum"}), quiet=True)
    runs = [read_run(tmp_path / name) for name in ("mv", "free")]
    glasma, free = (run.converted(physical_units(run.job)).observables for run in runs)
    excess = glasma["energy"]["one_loop"] - free["energy"]["one_loop"]
    assert_allclose(excess[-1], glasma["one_loop"]["subtracted_energy_density"][-1], rtol=1e-6)
    assert hpclat.load_results(tmp_path / "mv")["energy"].one_loop.nu.values.tolist() == [1, 2]
    assert main(["info", str(tmp_path / "mv")]) == 0
    assert capsys.readouterr().out.count("includes the vacuum's term") == 1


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
