"""The gluons of a glasma: against plain NumPy, against IP-Glasma, and as a run shows them."""

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import InputError, Simulation
from hpclat.cli.main import main
from hpclat.options.dimension import HBAR_C
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from tests.support import paper
from tests.support.glasma import collide, glasma, glasma_job
from tests.support.ip_glasma import event_job, needs_event

PLANE = {"lattice.shape": [6, 5, 1], "fluctuations": None, "evolution.a_eta": None, "evolution.start_time": 0}


def evolved(**options):
    simulation = glasma(a_eta=0.01, **options)
    simulation.step(0.1, 30)
    return simulation


def test_the_count_is_the_formula_in_coulomb_gauge():
    simulation = evolved()
    found = simulation.measure({"kind": "gluons", "bin_width": 0.01})
    simulation.fix_coulomb()
    tau, a_eta = simulation.time, 0.01
    # Tr E E^dag is half the sum over the colour components.
    power = (abs(np.fft.fft2(simulation.get("E")[:, :, :, 0], axes=(1, 2))) ** 2).sum(axis=-1) / 2
    energies = (2 / 30 * np.tensordot([1 / tau, 1 / tau, tau * a_eta**2], power, 1)).ravel()[1:]
    px, py = (2 * np.sin(np.pi * np.arange(side) / side) for side in (6, 5))
    p = np.hypot(px[:, None], py).ravel()[1:]
    assert found["multiplicity"] == pytest.approx((energies / p).sum(), rel=1e-9)
    assert found["energy"] == pytest.approx(energies.sum(), rel=1e-9)
    shells = [(energies / p)[abs(p - size) < 1e-6].mean() for size in np.unique(p.round(8))]
    np.testing.assert_allclose(found["spectrum"], np.array(shells) * 30 / (2 * np.pi) ** 2, rtol=1e-8)
    standard = simulation.measure()
    assert found["field_energy"] == pytest.approx(
        30 * (standard["energy/electric"] + standard["energy/magnetic"])
    )


def test_the_count_does_not_depend_on_the_gauge_or_on_a_eta():
    simulation, other = evolved(), glasma(a_eta=0.002)
    other.step(0.1, 30)
    before = simulation.measure("gluons")["multiplicity"]
    simulation.gauge_transform()
    assert simulation.measure("gluons")["multiplicity"] == pytest.approx(before, rel=1e-4)
    assert other.measure("gluons")["multiplicity"] == pytest.approx(before, rel=1e-3)


def test_one_nucleus_alone_makes_no_gluons(tmp_path):
    V = paper.random_group((6, 5, 1), 2, 1)
    simulation = collide(tmp_path / "lines.h5", V, np.broadcast_to(np.eye(2, dtype=complex), V.shape), 0.01)
    simulation.step(0.1, 10)
    assert simulation.measure("gluons")["multiplicity"] < 1e-20


def test_a_gauge_fixing_that_stops_early_is_recorded_with_a_warning(capsys):
    assert evolved().measure({"kind": "gluons", "max_iterations": 1})["converged"] == 0
    assert "did not converge" in capsys.readouterr().err


@pytest.mark.parametrize(("options", "cause"), [({}, "expanding box"), ({"a_eta": 0.1}, "one eta site")])
def test_other_lattices_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Simulation((6, 5, 4), start_time=1.0, **options).measure("gluons")


def test_a_run_gives_f_e_and_f_n_physical_units_and_a_figure(tmp_path, capsys):
    changes = {"observables": [{"kind": "gluons", "every": 20}], "units": {"g": 2, "g2mu_gev": 2}}
    hpclat.run(glasma_job(tmp_path, PLANE | changes | {"background.g2mu": 0.5}))
    run = read_run(tmp_path)
    group = run.observables["gluons"]
    numbers = {name: number.value for name, number in report(run, group).numbers.items()}
    assert group["multiplicity"][0] == 0
    assert numbers["f_N"] == pytest.approx(group["multiplicity"][-1] / (30 * 0.5**2))
    assert numbers["f_E"] == pytest.approx(group["field_energy"][-1] / (30 * 0.5**3))
    assert numbers["last_multiplicity"] == pytest.approx(group["multiplicity"][-1] / 4)
    assert numbers["mean_momentum"] == pytest.approx(4 * group["energy"][-1] / group["multiplicity"][-1])
    assert main(["plot", str(tmp_path)]) == 0
    assert {"gluons", "liberation"} <= {path.stem for path in (tmp_path / "plots").iterdir()}


@needs_event
def test_the_count_is_ip_glasmas_on_its_wilson_lines():
    simulation = Simulation((32, 32, 1), 3, background=event_job()["background"])
    simulation.step(6 / 61, 61)
    found = simulation.measure("gluons")
    assert found["multiplicity"] == pytest.approx(100.50, rel=0.01)
    assert found["energy"] * HBAR_C / 0.1 == pytest.approx(124.61, rel=0.015)


@pytest.mark.mpi
def test_any_ranks_count_the_same_bits():
    own = evolved(comm=alone()).measure("gluons")
    np.testing.assert_equal(evolved().measure("gluons"), own)
