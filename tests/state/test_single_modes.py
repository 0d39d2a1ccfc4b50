"""Modes in single precision on a background in double precision."""

import numpy as np
import pytest
from mpi4py import MPI

import hpclat
from hpclat.state import footprint
from tests.support.runs import assert_same_file, assert_same_results, datasets, tiny_job

SHAPE = (4, 3, 5)
REAL = {"kind": "random", "modes": 3}
BLOCH = {"kind": "plane_waves", "waves": [{"momentum": [1, 0.3, k]} for k in (0.2, 1)]}


def evolved(fluctuations, precision, colours=2, dt=0.1, **options):
    modes = fluctuations | {"precision": precision}
    simulation = hpclat.Simulation(SHAPE, colours, background="random", fluctuations=modes, **options)
    simulation.step(dt, 20)
    return simulation


@pytest.mark.parametrize(("colours", "modes"), [(2, REAL), (2, BLOCH), (3, REAL), (4, REAL)])
def test_they_follow_double_ones_and_leave_the_background_its_bits(colours, modes):
    single, double = (evolved(modes, precision, colours, 0.4) for precision in ("single", "double"))
    for name in "UE":
        assert np.array_equal(single.get(name), double.get(name))
    for name in "ae":
        found, expected = single.get(name), double.get(name)
        assert found.real.dtype == np.float32
        assert 1e-9 < np.abs(found - expected).max() / np.abs(expected).max() < 1e-4
    assert single.measure()["gauss/fluctuations"].max() < 1e-9
    assert single.state.a.array.nbytes <= 2 / 3 * double.state.a.array.nbytes


def test_a_mode_does_not_depend_on_its_partner():
    whole, alone = evolved(REAL, "single"), evolved(REAL, "single")
    for name in "ae":
        values = whole.get(name)
        whole.set(name, values)
        alone.set(name, values[1:2])
    for each in whole, alone:
        each.step(0.1, 5)
    assert np.array_equal(whole.get("a")[1:2], alone.get("a"))


def test_observables_and_operations_take_them(tmp_path):
    def results(precision):
        tables = {"observables": [{"kind": "modes"}], "fluctuations": REAL}
        changes = tables | {
            "operations": [{"kind": "lyapunov", "every": 5}],
            "fluctuations.precision": precision,
        }
        hpclat.run(tiny_job(tmp_path / precision, changes), quiet=True)
        return datasets(tmp_path / precision / "measurements.h5")

    single, double = results("single"), results("double")
    names = [name for name in double if name.startswith(("observables", "operations"))]
    assert len(names) > 5
    for name in names:
        assert np.abs(single[name] - double[name]).max() <= 1e-4 * np.abs(double[name]).max(), name


def test_a_run_resumes_with_its_bits(tmp_path):
    for name, steps in ("whole", 20), ("broken", 10), ("broken", 20):
        changes = {"fluctuations": REAL | {"precision": "single"}, "evolution.steps": steps}
        hpclat.run(tiny_job(tmp_path / name, changes), resume=True, quiet=True)
    assert_same_results(tmp_path / "broken", tmp_path / "whole")
    assert hpclat.Simulation.load(tmp_path / "whole/final.h5").get("e").dtype == np.float32


@pytest.mark.parametrize(("modes", "precision"), [(REAL, "single"), (REAL, "double")])
def test_a_state_that_is_saved_in_parts_is_the_same_file(tmp_path, monkeypatch, modes, precision):
    simulation = evolved(modes | {"modes": 5}, precision)
    simulation.save(tmp_path / "whole.h5")
    monkeypatch.setattr(footprint, "FEW_SITES", 0)
    simulation.save(tmp_path / "parts.h5")
    assert_same_file(tmp_path / "parts.h5", tmp_path / "whole.h5")


def test_what_cannot_be_is_refused_by_name():
    with pytest.raises(hpclat.InputError, match=r"second-order.*fluctuations\.precision"):
        evolved(REAL, "single", second_order=True)
    with pytest.raises(hpclat.InputError, match="gains nothing"):
        hpclat.Simulation(SHAPE, precision="single", fluctuations=REAL | {"precision": "double"})


@pytest.mark.mpi
@pytest.mark.parametrize("modes", [REAL, BLOCH])
def test_the_bits_do_not_depend_on_the_ranks(modes):
    shared, alone = evolved(modes, "single"), evolved(modes, "single", comm=MPI.COMM_SELF)
    assert np.array_equal(shared.get("e"), alone.get("e")[:, :, *shared.block])
    assert np.array_equal(shared.measure()["gauss/fluctuations"], alone.measure()["gauss/fluctuations"])
