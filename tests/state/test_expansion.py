"""The leapfrog in Bjorken coordinates: exact results, the collision at tau = 0, and stability."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0, j1

from hpclat import InputError, Simulation
from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.physics.instabilities.rapidity import RapidityFluctuations
from hpclat.state.geometry import Bjorken
from hpclat.state.modes import add_to_background
from tests.support import paper
from tests.support.glasma import glasma
from tests.support.states import fields_of, state_from


def with_mode():
    return glasma((6, 5, 4), a_eta=np.pi / 8, start_time=1.0, fluctuations=RapidityFluctuations(nu=4)).state


def test_the_energy_density_falls_by_the_work_of_the_longitudinal_pressure_to_second_order():
    def violation(dt):
        state = state_from(paper.lawful_fields((4, 3, 5), modes=0, time=1.5), a_eta=0.4)
        rows = []
        for _ in range(round(1 / dt) + 1):
            found = Pressure().measure(state)
            rows.append((state.time, found["energy_density"], found["longitudinal_pressure"]))
            state.step(dt)
        tau, energy, pressure = np.transpose(rows)
        slope = (energy[2:] - energy[:-2]) / (2 * dt)
        return np.abs(slope / (-(energy + pressure) / tau)[1:-1] - 1).max()

    coarse, fine = violation(0.01), violation(0.005)
    assert fine < 1e-3
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("fields", ["UE", "ae"])
def test_weak_boost_invariant_waves_follow_bessel_functions(fields):
    """From tau = 0, A_y = J_0(k tau) cos(kx) and E_eta = J_0(k tau) cos(kx), in two colours."""
    size, a_eta, k = 1e-8, 0.1, 2 * np.sin(np.pi / 4)
    wave = size * np.cos(np.pi / 2 * np.arange(8))[:, None, None]
    A, E = np.zeros((2, 3, 8, 2, 1, 3))
    A[1, ..., 0], E[2, ..., 1] = wave, wave
    start = paper.Fields(paper.exp_i(A), E, np.zeros((0, *E.shape)), np.zeros((0, *E.shape)))
    if fields == "ae":
        start = paper.Fields(paper.exp_i(0 * A), 0 * E, A[None], E[None])

    def error(dt):
        state, worst = state_from(start, a_eta), 0.0
        for _ in range(8):
            state.step(dt, round(1 / dt))
            now, tau = fields_of(state), state.time
            A, E = (paper.components(paper.ah(now.U)), now.E) if fields == "UE" else (now.a[0], now.e[0])
            found = [
                A[1, ..., 0],
                E[1, ..., 0] / (k * tau),
                E[2, ..., 1],
                A[2, ..., 1] * k / (a_eta**2 * tau),
            ]
            exact = np.multiply.outer([j0(k * tau), -j1(k * tau), j0(k * tau), j1(k * tau)], wave)
            worst = max(worst, np.abs(found - exact).max() / size)
        return worst

    coarse, fine = error(0.02), error(0.01)
    assert fine < 2e-4
    assert 3.3 < coarse / fine < 4.2  # The first steps leave an error of dt^2 ln(dt).


def test_the_fluctuation_is_the_derivative_of_the_nonlinear_run():
    start = with_mode()

    def evolved(amplitude):
        state = start.copy()
        add_to_background(state, 0, amplitude)
        state.step(0.1, 30)
        return fields_of(state)

    def error(size):
        above, below = evolved(size), evolved(-size)
        a = paper.components(paper.ah((above.U - below.U) @ paper.dagger(middle.U))) / (2 * size)
        e = (above.E - below.E) / (2 * size)
        return max(
            np.abs(a - middle.a[0]).max() / np.abs(a).max(), np.abs(e - middle.e[0]).max() / np.abs(e).max()
        )

    middle = evolved(0.0)
    assert error(1e-4) < 1e-6
    assert error(1e-3) / error(1e-4) == pytest.approx(100, rel=0.02)


def test_steps_back_undo_the_expansion_of_all_four_fields():
    state = with_mode()
    start = fields_of(state)
    state.step(0.3, 10)
    state.step(-0.3, 10)
    assert paper.difference(fields_of(state), start) < 1e-12


def test_steps_back_reach_the_collision_and_go_no_further():
    state = glasma().state
    start = fields_of(state)
    state.step(0.05, 20)
    later = fields_of(state)
    state = state_from(later, a_eta=0.1)  # As from a file, whose time of 1 is not quite twenty steps.
    state.step(-0.05, 20)
    assert 0 < abs(state.time) < 1e-15
    assert paper.difference(fields_of(state), start) < 1e-11
    with pytest.raises(InputError, match="before the collision"):
        state.step(-0.05)
    state.step(0.05, 20)
    assert paper.difference(fields_of(state), later) < 1e-11


def test_no_step_from_the_collision_is_stable_on_several_eta_sites():
    with pytest.raises(InputError, match="more than one eta site"):
        glasma((6, 5, 4)).step(1e-6)


def test_fields_that_are_singular_at_the_collision_are_refused():
    with pytest.raises(InputError, match="background is singular"):
        Simulation((6, 5, 1), background=RandomBackground(), a_eta=0.1).step(0.01)
    with pytest.raises(InputError, match="fluctuations are singular"):
        glasma(fluctuations=RandomFluctuations()).step(0.01)


@pytest.mark.parametrize("eta_sites", [1, 2])
def test_the_largest_step_is_where_the_leapfrog_turns_unstable(monkeypatch, eta_sites):
    """Late, so that the weights hardly change. Eta links of i sigma_3 make one site as stiff as many."""
    tau, a_eta = 1e6, 1e-6
    noise = paper.random_fields((2, 2, eta_sites), time=tau)
    angles = np.zeros_like(noise.E)
    angles[2, ..., 2] = np.pi * (eta_sites == 1)
    start = replace(noise, U=paper.exp_i(angles), E=0 * noise.E, e=0 * noise.e)
    limit = Bjorken(a_eta).largest_step(tau)
    with pytest.raises(InputError, match=f"below {limit:.6g}"):
        state_from(start, a_eta).step(1.01 * limit)

    def growth(dt):
        state = state_from(start, a_eta)
        state.step(dt, 60)
        return np.abs(state.a.get()).max()

    assert growth(0.99 * limit) < 100
    monkeypatch.setattr("hpclat.state.state.require_stable", lambda *_: None)
    assert growth(1.01 * limit) > 1e5
