"""Results must not depend on a_eta without a warning."""

import re

import numpy as np
import pytest

from hpclat import Simulation, run
from hpclat.state.watches import eta_winding
from tests.support.glasma import glasma, glasma_job

PLANE = {"lattice.shape": [6, 5, 1], "evolution.a_eta": None, "fluctuations": None}


def energy(simulation):
    measured = simulation.measure()
    return measured["energy/electric"] + measured["energy/magnetic"]


def test_wound_links_warn_once_and_the_advised_a_eta_is_safe(tmp_path, capsys):
    changes = PLANE | {"evolution.end_time": 30, "evolution.start_time": None}
    wound = run(glasma_job(tmp_path / "wound", changes | {"evolution.a_eta": 1}), quiet=True).simulation
    (advised,) = re.findall(
        r"depend on a_eta = 1\. a_eta = (\S+) should be safe up to tau = 30\n", capsys.readouterr().err
    )
    safe, least = (
        energy(run(glasma_job(tmp_path / name, changes | {"evolution.a_eta": a_eta}), quiet=True).simulation)
        for name, a_eta in (("safe", float(advised)), ("least", 1e-5))
    )
    assert not capsys.readouterr().err
    harmless = 2e-3  # The error that the manual gives for the largest winding without a warning.
    assert safe == pytest.approx(least, rel=harmless)
    assert energy(wound) != pytest.approx(least, rel=harmless)
    links = wound.get("U")[2] - np.eye(2)
    assert eta_winding(wound.state.U) == pytest.approx(np.sqrt(np.sum(abs(links) ** 2) / 60))


@pytest.mark.mpi
def test_the_boost_invariant_stage_is_watched(capsys):
    simulation = glasma((6, 5, 8), a_eta=1, start_time=10)
    simulation.step(0.05, 16)
    assert capsys.readouterr().err.count("wound away") == (simulation.rank == 0)


def test_a_gauge_transformation_along_eta_is_no_winding(capsys):
    simulation = glasma((6, 5, 4), a_eta=0.1, start_time=1)
    simulation.gauge_transform()
    simulation.measure()
    assert not capsys.readouterr().err


def test_single_precision_has_its_own_safe_value_and_warns_of_a_tiny_one(capsys):
    single, double = (glasma(a_eta=None, precision=each, start_time=2) for each in ("single", "double"))
    for simulation in (single, double):
        simulation.step(0.05, 100)
    assert energy(single) == pytest.approx(energy(double), rel=1e-4)
    assert not capsys.readouterr().err
    glasma(a_eta=1e-5, precision="single")
    assert "single precision rounds" in capsys.readouterr().err


def test_a_chosen_a_eta_is_inherited_or_replaced_in_an_extension(tmp_path):
    first = run(glasma_job(tmp_path / "first", PLANE), quiet=True)
    start = {"path": first.directory / "final.h5"}
    later = {"evolution.start_time": None, "evolution.end_time": 4, "fluctuations": None}
    job = glasma_job(tmp_path, PLANE | later | {"background": start | {"kind": "file"}})
    assert job.evolution.a_eta == first.simulation.state.geometry.a_eta == 2e-3

    extended = Simulation((6, 5, 4), background=start | {"kind": "extended"}, a_eta=0.05)
    direct = glasma((6, 5, 4), a_eta=0.05, start_time=3.0)
    # The two differ by the square of the winding, which is 0.02 here.
    for name in "UE":
        for found, wanted in zip(extended.get(name), direct.get(name), strict=True):
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-3 * abs(wanted).max())
    assert energy(extended) == pytest.approx(energy(direct), rel=4e-4)
    assert extended.measure()["gauss/background"] < 1e-20
