"""The statistical function, and the fluctuation-dissipation relation."""

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import Simulation
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.physics.spectra.fits.statistical import effective_temperature, full_windows
from hpclat.physics.spectra.statistical import Statistical
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from tests.support.runs import assert_same_results, tiny_job
from tests.support.spectra import kicked_job

GLUONS = {"kind": "overoccupied", "scale": 1.0, "occupancy": 0.05}


@pytest.mark.parametrize(
    ("shape", "shares"),
    [
        (
            (6, 4, 5),
            {"transverse": ([1 / 3] * 3, [0, 1 / 2, 1 / 2]), "longitudinal": ([1 / 3] * 3, [1, 0, 0])},
        ),
        (
            (6, 4, 1),
            {
                "transverse": ([1 / 2, 1 / 2, 0], [0, 1, 0]),
                "scalar": ([0, 0, 1], [0, 0, 1]),
                "longitudinal": ([1 / 2, 1 / 2, 0], [1, 0, 0]),
            },
        ),
        ((6, 1, 1), {"transverse": ([0, 1 / 2, 1 / 2],) * 2, "longitudinal": ([1, 0, 0],) * 2}),
    ],
)
def test_abelian_waves_count_for_their_polarisation_and_only_transverse_ones_oscillate(shape, shares):
    simulation, E, sizes = Simulation(shape), np.zeros((3, *shape, 3)), 1e-6 * np.array([1.0, 2.0, 3.0])
    E[..., 0] = np.multiply.outer(sizes, 1 + np.cos(np.indices(shape)[0] * np.pi / 3))
    simulation.state.E.set(E)
    observable, volume = Statistical(momenta=(0, 1)), np.prod(shape)
    simulation.measure(observable)
    simulation.step(0.1, 17)
    found = simulation.measure(observable)
    assert {name for name in found if name.startswith("F_")} == {f"F_{name}" for name in shares}
    for name, (at_rest, moving) in shares.items():
        wave = 1 if name == "longitudinal" else np.cos(2 * 17 * np.arcsin(0.05))
        expected = np.array([sizes**2 @ at_rest, sizes**2 @ moving / 4 * wave]) * volume / 3
        np.testing.assert_allclose(found[f"F_{name}"], expected, rtol=1e-9)


def test_the_gauge_of_the_run_does_not_matter():
    found, observable = [], Statistical(momenta=(0, 1, 2), tolerance=1e-26)
    for transformed in (False, True):
        simulation = Simulation((6, 5, 4), background=GLUONS)
        for change in (simulation.fix_coulomb, simulation.gauge_transform, simulation.gauge_transform):
            if transformed:
                change()
            simulation.step(0.2, 3)
            found.append(np.hstack(list(simulation.measure(observable).values())))
    np.testing.assert_allclose(found[:3], found[3:], rtol=1e-9)


def test_a_thermal_state_obeys_the_fluctuation_dissipation_relation(tmp_path):
    """F = T rho_dot at every delay, also for the longitudinal waves, which only the interaction moves."""
    for seed in range(1, 4):
        changes = {
            "seed": seed,
            "lattice.shape": 8,
            "evolution": {"dt": 0.1, "steps": 24 * 4},
            "background": {"kind": "thermal", "temperature": 0.4, "refreshes": 10, "steps": 24},
            "fluctuations": {"kind": "kick", "momenta": [1.4, 2.2], "width": 0.6, "probe_charge": False},
            "observables": [{"kind": "statistical", "window": 3.2, "tolerance": 1e-6}, {"kind": "response"}],
            "output.measure_every": 4,
        }
        hpclat.run(kicked_job(tmp_path / str(seed), changes), quiet=True)
    members, mean = sorted(map(str, tmp_path.iterdir())), str(tmp_path / "mean")
    assert main(["average", *members, "--output", mean]) == 0
    run = read_run(mean)
    F, rho = run.observables["statistical"], run.observables["response"]
    for name, waves in {"transverse": 2, "longitudinal": 1}.items():
        measured = F[f"F_{name}"][:24].reshape(3, 8, 2).mean(axis=0) / 0.4
        # The scatter of a Gaussian's variance over 3 colours and 9 windows, doubled for that of the response.
        noise = 2 * measured[0] / np.sqrt(27 * waves * F["count"])
        assert (abs(measured - rho[f"rho_dot_{name}"][:8, 0]) < 4 * noise).all()
        assert (np.ptp(measured, axis=0) > 12 * noise).all()
        temperature = report(run, F).numbers[f"temperature_{name}"]
        assert (abs(temperature.value / 0.4 - 1) < 4 * noise / measured[0]).all()
        assert (temperature.error > 0).all()


def test_f_begins_with_the_kick_takes_new_origins_and_resumes_exactly(tmp_path, capsys):
    observables = [{"kind": "statistical", "every": 1, "window": 2.0}, {"kind": "response", "every": 2}]
    for name, steps in ("unbroken", 28), ("resumed", 3), ("resumed", 18), ("resumed", 28):
        job = kicked_job(tmp_path / name, {"evolution.steps": steps, "observables": observables})
        hpclat.run(job, resume=True, quiet=True)
    assert_same_results(tmp_path / "unbroken", tmp_path / "resumed")
    delay = read_run(tmp_path / "resumed").observables["statistical"]["delay"]
    np.testing.assert_allclose(delay, [*[np.nan] * 5, *(0.2 * (np.arange(24) % 10))], atol=1e-12)
    assert main(["info", str(tmp_path / "resumed")]) == 0
    text = "".join(capsys.readouterr())
    assert "in 2 windows" in text
    assert "too few delays in common" in text


def test_windows_that_are_cut_short_or_uneven_are_left_out():
    delay = np.array([np.nan, 2, 0, 1, 2, 0, 1, 2, 0, 1, 1.5, 0, 1])
    assert full_windows(delay, None).tolist() == [[2, 3, 4], [5, 6, 7]]
    assert full_windows(delay, 1).tolist() == [[2, 3], [5, 6], [8, 9], [11, 12]]
    assert not full_windows(delay[:2], None).size


def test_the_static_field_of_a_probe_charge_does_not_enter_the_temperature():
    wave = np.cos(np.arange(9.0))[:, None] * [1, 0]
    np.testing.assert_allclose(effective_temperature(0.3 * wave, wave + 0.5, True), [0.3, np.nan])
    assert np.isnan(effective_temperature(wave, -wave, True)).all()


def test_noise_that_buries_the_response_does_not_lower_the_temperature():
    delay = np.arange(4000.0)[:, None]
    wave = np.cos(delay) * np.exp(-delay / 50)
    noisy = wave + np.random.default_rng(1).normal(size=wave.shape) * delay / 4000
    assert effective_temperature(0.3 * wave, noisy, False) == pytest.approx(0.3, rel=0.01)


def test_datasets_that_begin_late_keep_their_labels(tmp_path):
    late = {"kind": "statistical", "momenta": [1, 2], "start_time": 0.3}
    hpclat.run(tiny_job(tmp_path, {"observables": [late], "evolution.steps": 10}), quiet=True)
    assert read_run(tmp_path).observables["statistical"].dimensions("F_transverse") == ("momentum",)


@pytest.mark.parametrize(("options", "cause"), [({}, "no momenta"), ({"a_eta": 0.1}, "static box")])
def test_what_cannot_be_measured_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(4, **options).measure("statistical")


@pytest.mark.mpi
def test_f_has_the_same_bits_on_any_ranks():
    found, observable = [], Statistical(momenta=(0, 1, 2), width=0.3)
    for comm in (None, alone()):
        simulation = Simulation((6, 5, 4), background=GLUONS, comm=comm)
        simulation.measure(observable)
        simulation.step(0.2, 3)
        found.append(simulation.measure(observable))
    np.testing.assert_equal(*found)
