"""The spectral function, the hard-loop curves and the scaling analysis, on data with known answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, trapezoid

import hpclat
from hpclat.cli.main import main
from hpclat.physics.plasma.figures import draw_hard_scale, draw_occupation
from hpclat.physics.plasma.fits import Collapse, power_law
from hpclat.physics.spectra.figures import draw_dispersion, draw_response
from hpclat.physics.spectra.fits import hard_loop
from hpclat.physics.spectra.fits.frequencies import SpectralFunction, typical_frequencies
from hpclat.results.reading import read_run
from tests.support.spectra import kicked_job

DELAY = np.arange(0.0, 400.0, 0.5)


def response(*signals, polarisation="transverse", delay=DELAY, momentum=0.3):
    return SpectralFunction(polarisation, delay, np.array([momentum]), np.array(signals)[..., None])


def damped(omega, gamma, delay=DELAY):
    return np.exp(-gamma * delay) * np.cos(omega * delay)


def test_the_fit_recovers_a_damped_wave_from_uneven_rows():
    delay = np.append(DELAY[1:], 399.7)
    peak, error = response(0.4 * damped(0.37, 0.012, delay) + 0.6, delay=delay).peak(0)
    assert peak == pytest.approx((0.37, 0.012, 0.4, 0.6), rel=1e-8)
    assert np.isnan(error).all()


def test_the_error_of_a_fit_is_the_scatter_of_its_samples():
    frequencies = np.random.default_rng(2).normal(0.37, 1e-4, 12)
    _, error = response(*(damped(omega, 0.01) for omega in frequencies)).peak(0)
    assert error.frequency == pytest.approx(frequencies.std(ddof=1) / np.sqrt(12), rel=1e-3)


def test_no_peak_is_found_in_a_constant_in_noise_or_in_sparse_rows():
    assert response(np.ones(len(DELAY))).peak(0) is None
    assert response(np.random.default_rng(3).normal(size=len(DELAY))).peak(0) is None
    assert response(damped(7.0, 0.01), momentum=7.0).peak(0) is None


@pytest.mark.parametrize(("polarisation", "static"), [("transverse", 0.0), ("longitudinal", 0.7)])
def test_a_damped_wave_has_a_lorentzian_spectrum_that_obeys_the_sum_rule(polarisation, static):
    omega = np.linspace(1e-6, 4, 800)
    rho, _ = response(damped(0.9, 0.1) + static, polarisation=polarisation).rho(omega, 0)
    lorentzian = sum(0.1 / (0.1**2 + (omega - pole) ** 2) for pole in (0.9, -0.9))
    np.testing.assert_allclose(omega * rho, lorentzian, atol=0.005 * lorentzian.max())
    assert trapezoid(omega * rho, omega) / np.pi == pytest.approx(1, abs=0.02)


def test_the_fitted_frequencies_of_the_vacuum_are_the_leapfrogs(tmp_path):
    vacuum = {"background": {"kind": "vacuum"}, "fluctuations.momenta": [1.0, 2.0, 3.0]}
    hpclat.run(kicked_job(tmp_path, vacuum), quiet=True)
    transverse = hpclat.spectral_function(tmp_path)
    for shell, p in enumerate(transverse.momentum):
        peak, _ = transverse.peak(shell)
        assert peak == pytest.approx((2 / 0.2 * np.arcsin(p * 0.2 / 2), 0, 1, 0), abs=1e-11)
        assert hpclat.spectral_function(tmp_path, "longitudinal").peak(shell) is None
    with pytest.raises(hpclat.InputError, match="fewer than 8 rows"):
        hpclat.spectral_function(tmp_path, until=1.0)


@pytest.mark.parametrize("p", [0.01, 0.1, 0.7, 1.5])
def test_hard_loop_frequencies_solve_the_kinetic_equations(p):
    """The self-energies as averages over the directions of the hard gluons, for m = 0.8."""
    omega = hard_loop.frequency("transverse", p, 0.8)
    mean = quad(lambda c: (1 - c**2) * omega / (omega - p * c) / 2, -1, 1)[0]
    assert omega**2 == pytest.approx(p**2 + 0.64 * mean, rel=1e-10)
    omega = hard_loop.frequency("longitudinal", p, 0.8)
    assert omega**2 == pytest.approx(
        0.64 * quad(lambda c: c**2 * omega / (omega - p * c), -1, 1)[0], rel=1e-9
    )


def test_hard_loop_frequencies_have_the_known_limits():
    for polarisation in ("transverse", "longitudinal"):
        for p in (0.0, 1e-9):
            assert hard_loop.frequency(polarisation, p, 0.3) == pytest.approx(np.sqrt(2 / 3) * 0.3)
    assert hard_loop.frequency("transverse", 100.0, 0.3) ** 2 - 100**2 == pytest.approx(0.09, rel=1e-3)
    assert hard_loop.frequency("longitudinal", 100.0, 0.3) == 100


def test_the_scaling_analysis_finds_the_exponents_that_were_put_in():
    time, p = np.linspace(0, 1000, 11), np.linspace(0.05, 3, 90)
    late = np.maximum(time, 1)[:, None] / 1000
    f = late**-0.7 * np.exp(-((late**-0.2 * p) ** 2)) / (late**-0.2 * p)
    collapse = Collapse(time[1:], p, p**2, f[1:])
    best = collapse.best(f[1:])
    assert best == pytest.approx((-0.7, -0.2), abs=1e-4)
    fitted, other, unscaled = (collapse.spread(each, f[1:]) for each in (best, (-4 / 7, -1 / 7), (0, 0)))
    assert fitted < 1e-4 < 0.05 < other < unscaled
    assert not collapse.extrapolates(best[1])
    assert Collapse(time[1:], p[:25], p[:25] ** 2, f[1:, :25]).extrapolates(best[1])
    assert power_law(time[1:], late[1:].T ** -0.3)[0] == pytest.approx(-0.3)


@pytest.mark.parametrize("changes", [{"evolution.steps": 0}, {"background": {"kind": "vacuum"}}])
def test_runs_with_little_in_them_are_still_drawn_and_described(tmp_path, capsys, changes):
    hpclat.run(kicked_job(tmp_path, changes), quiet=True)
    runs = [read_run(tmp_path)]
    figures = [draw(runs) for draw in (draw_hard_scale, draw_occupation, draw_response, draw_dispersion)]
    kicked = "background" in changes
    assert [figure is not None for figure in figures] == [False, not kicked, kicked, kicked]
    assert main(["info", str(tmp_path)]) == 0
    assert "failed" not in capsys.readouterr().out


def test_a_wave_that_the_mass_or_the_leapfrog_lifts_beyond_nyquist_is_not_fitted():
    function = response(np.cos(DELAY), momentum=6.0)
    assert function.resolves(0)
    assert not replace(function, mass=2.0).resolves(0)
    assert not replace(function, dt=0.25).resolves(0)


@pytest.mark.parametrize("p", [0, 0.01, 0.7, 1.5])
def test_hard_loop_frequencies_solve_the_kinetic_equations_in_two_dimensions(p):
    """The self-energies as averages over a circle of directions, for m = 0.8."""
    c = np.cos(np.linspace(0, 2 * np.pi, 4000, endpoint=False))
    omega = hard_loop.frequency("transverse", p, 0.8, 2)
    assert omega**2 == pytest.approx(p**2 + 0.64 * np.mean((1 - c**2) * omega / (omega - p * c)), rel=1e-10)
    omega = hard_loop.frequency("longitudinal", p, 0.8, 2)
    assert omega**2 == pytest.approx(0.64 * np.mean(c**2 * omega / (omega - p * c)), rel=1e-10)


def test_a_late_record_gives_its_peak_and_no_transform():
    late = response(damped(0.37, 0.012, DELAY[300:]), delay=DELAY[300:])
    assert late.peak(0)[0] == pytest.approx((0.37, 0.012, 1, 0), abs=1e-8)
    with pytest.raises(hpclat.InputError, match="first measured 150 after the kick"):
        late.rho([0.37], 0)


@pytest.mark.parametrize(("omega", "resolved"), [(0.02, True), (5.5, True), (7.0, False), (14.0, False)])
def test_aliasing_is_found_without_a_mass(omega, resolved):
    rho, rho_dot = np.sin(omega * DELAY) / omega, np.cos(omega * DELAY)
    typical = typical_frequencies(rho[:, None], rho_dot[:, None], 1e-4)
    function = replace(response(rho_dot, momentum=0.0), typical=typical)
    assert (function.peak(0) is not None) == resolved
    if resolved:
        with pytest.warns(UserWarning, match="mirrors"):
            function.rho([7.0], 0)
    else:
        with pytest.raises(hpclat.InputError, match="too far apart"):
            function.rho([1.0], 0)


@pytest.mark.parametrize("first", [0.05, 0.25, 0.35, 0.5])
@pytest.mark.parametrize("p", [0.3, 3.0])
def test_a_kick_between_two_measurements_leaves_the_transform_and_the_sum_rule_as_they_are(first, p):
    omega = np.linspace(1e-6, 2 * np.pi, 600)
    aligned, _ = response(np.cos(p * DELAY[:80]), delay=DELAY[:80], momentum=p).rho(omega, 0)
    delay = DELAY[:80] + first
    rho, _ = response(np.cos(p * delay), delay=delay, momentum=p).rho(omega, 0)
    assert trapezoid(omega * rho, omega) / np.pi == pytest.approx(1, abs=0.005)
    far = abs(omega - p) > 1
    np.testing.assert_allclose((omega * rho)[far], (omega * aligned)[far], atol=0.01)
