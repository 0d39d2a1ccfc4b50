"""The hard scale, the occupation numbers and the response."""

import math

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import InputError, Simulation
from hpclat.physics.basics.random import RandomFluctuations
from hpclat.physics.instabilities.fluctuations import GaussianFluctuations
from hpclat.physics.plasma.backgrounds import OveroccupiedBackground
from hpclat.physics.plasma.observables import HardScale, Occupation
from hpclat.physics.spectra.kick import Kick
from hpclat.physics.spectra.response import Response
from hpclat.state.fields.lattice import Lattice
from hpclat.state.modes import scale
from hpclat.state.parts import Scale
from hpclat.state.solvers.coulomb import in_coulomb_gauge
from hpclat.state.state import State
from tests.support import paper
from tests.support.runs import assert_same_results, datasets
from tests.support.spectra import kicked_job, momenta, spectrum
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (6, 5, 4)
PLASMA = OveroccupiedBackground(scale=1.0, occupancy=0.1)


@pytest.mark.parametrize("colours", [2, 3])
def test_the_hard_scale_is_the_force_over_the_energy_in_any_gauge(colours):
    fields = paper.lawful_fields(SHAPE, colours, modes=0)
    force = paper.background_kick(fields.U, 0 * fields.E, 1.0)
    total = sum(paper.energies(fields))
    expected = math.sqrt(np.sum(force**2) / math.prod(SHAPE) / total)
    for each in (fields, paper.gauge_transform(fields, paper.random_group(SHAPE, colours))):
        assert HardScale().measure(state_from(each))["hard_scale"] == pytest.approx(expected, rel=1e-12)


def test_the_hard_scale_of_one_travelling_wave_is_its_momentum():
    simulation = Simulation(SHAPE)
    x = np.arange(6)[:, None, None] * math.pi / 3
    A, E = np.zeros((2, 3, *SHAPE, 3))
    A[1, ..., 0], E[1, ..., 0] = 1e-5 * np.cos(x), 1e-5 * np.sin(x)
    simulation.set("U", paper.exp_i(A))
    simulation.set("E", E)
    assert simulation.measure(HardScale())["hard_scale"] == pytest.approx(2 * math.sin(math.pi / 6), rel=1e-9)


@pytest.mark.parametrize("colours", [2, 3])
def test_occupation_and_mass_follow_their_definitions(colours):
    simulation = Simulation(SHAPE, colours, background=PLASMA)
    simulation.step(0.2, 5)
    observable = Occupation(bin_width=0.01, cylindrical=True)
    found, axes = simulation.measure(observable), observable.axes(simulation.state)

    p, volume = momenta(SHAPE), math.prod(SHAPE)
    # With each link's field taken at its middle, the divergence is i p . E.
    E = (
        spectrum(fields_of(in_coulomb_gauge(simulation.state)[0]).E)
        * np.exp(-1j * np.arcsin(p / 2))[..., None]
    )
    E, p = E.reshape(3, volume, -1)[:, 1:], p.reshape(3, volume)[:, 1:]
    size = np.linalg.norm(p, axis=0)
    transverse = np.sum(abs(E) ** 2, axis=(0, 2)) - np.sum(
        abs(np.einsum("ik,ikc->kc", p / size, E)) ** 2, axis=1
    )
    omega = np.hypot(size, found["mass"])
    f = transverse / (2 * (colours**2 - 1) * volume * omega)
    assert found["mass"] ** 2 == pytest.approx(2 * colours * np.sum(f / omega) / volume, rel=1e-12)
    np.testing.assert_allclose(found["f"], [f[abs(size - each) < 0.006].mean() for each in axes["momentum"]])
    ring = np.isclose(np.hypot(p[0], p[1]), axes["momentum_across"][1]) & np.isclose(abs(p[2]), 2)
    assert found["f_cylindrical"][1, -1] == pytest.approx(f[ring].mean())
    assert np.isnan(found["f_cylindrical"][0, 0])


def test_the_occupation_does_not_depend_on_the_gauge():
    fields = fields_of(Simulation(SHAPE, background=OveroccupiedBackground(occupancy=0.01)).state)
    turned = paper.gauge_transform(fields, paper.exp_i(np.random.default_rng(1).normal(0, 0.4, (*SHAPE, 3))))
    one, other = (Occupation(tolerance=1e-24).measure(state_from(each)) for each in (fields, turned))
    np.testing.assert_allclose(one["f"], other["f"], rtol=1e-7)


def test_a_gauge_fixing_that_fails_is_flagged(capsys):
    rough = state_from(paper.lawful_fields(SHAPE, modes=0))
    assert Occupation(max_iterations=1).measure(rough)["converged"] == 0
    assert "did not converge" in capsys.readouterr().err


def test_measuring_leaves_the_evolution_untouched():
    watched, left = (Simulation(SHAPE, background=PLASMA, fluctuations=Kick()) for _ in range(2))
    for _ in range(2):
        watched.step(0.2, 2)
        for observable in (HardScale(), Occupation(), Response()):
            watched.measure(observable)
    left.step(0.2, 4)
    assert same_bits(fields_of(watched.state), fields_of(left.state))


@pytest.mark.parametrize(("colours", "shape"), [(2, SHAPE), (3, SHAPE), (2, (7, 4, 1))])
def test_the_vacuum_responds_with_the_exact_leapfrog_dispersion(colours, shape):
    dt, simulation = (
        0.3,
        Simulation(shape, colours, fluctuations=Kick(momenta=(0, 1, 1.5, 2.5, 9), start_time=0.6)),
    )
    simulation.step(dt, 39)
    found, p = simulation.measure(Response()), Response().axes(simulation.state)["momentum"]
    time, omega = 37 * dt, 2 / dt * np.arcsin(p * dt / 2)
    assert found["delay"] == pytest.approx(time)
    assert (p[0], p[-1]) == pytest.approx((0, np.linalg.norm(momenta(shape), axis=0).max()))
    rho = np.append(time, dt * np.sin(omega[1:] * time) / np.sin(omega[1:] * dt))
    np.testing.assert_allclose(found["rho_transverse"][0], rho, atol=1e-12)
    np.testing.assert_allclose(found["rho_dot_transverse"][0], np.cos(omega * time), atol=1e-12)
    np.testing.assert_allclose(found["rho_longitudinal"], time, rtol=1e-12)
    np.testing.assert_allclose(found["rho_dot_longitudinal"], 1, rtol=1e-12)


def test_a_wide_shell_gives_the_plain_mean_over_its_momenta():
    simulation = Simulation(SHAPE, fluctuations=Kick(momenta=(2.0,), width=1.0))
    simulation.step(0.3, 5)
    p = np.linalg.norm(momenta(SHAPE), axis=0)
    waves = np.cos(10 * np.arcsin(0.15 * p[abs(p - 2) <= 0.5]))
    assert Response().axes(simulation.state)["count"] == len(waves)
    assert simulation.measure(Response())["rho_dot_transverse"] == pytest.approx(waves.mean(), abs=1e-13)


def test_only_a_longitudinal_kick_keeps_its_charge_and_the_step_conserves_it():
    def charges(simulation):
        return np.sum(paper.fluctuation_gauss_terms(fields_of(simulation.state)), axis=1)

    simulation = Simulation(SHAPE, background=PLASMA, fluctuations=Kick())
    before = charges(simulation)
    simulation.step(0.2, 10)
    np.testing.assert_allclose(charges(simulation), before, atol=1e-13)
    transverse, longitudinal = simulation.measure()["gauss/fluctuations"]
    assert transverse < 1e-20
    assert longitudinal > 0.1
    kept = Simulation(SHAPE, background=PLASMA, fluctuations=Kick(remove_charge=False))
    assert 1e-4 < kept.measure()["gauss/fluctuations"][0] < longitudinal


def test_the_response_undoes_a_rescaling():
    simulation = Simulation(SHAPE, fluctuations=Kick())
    scale(simulation.state, 1, 0.25)
    simulation.state.keep(Scale(np.log([1, 4])))
    np.testing.assert_allclose(simulation.measure(Response())["rho_dot_longitudinal"], 1)


def test_a_run_resumed_before_and_after_the_kick_has_the_same_bits(tmp_path):
    hpclat.run(kicked_job(tmp_path / "whole"), quiet=True)
    for steps in (3, 17, 40):
        hpclat.run(kicked_job(tmp_path / "pieces", {"evolution.steps": steps}), resume=True, quiet=True)
    assert_same_results(tmp_path / "whole", tmp_path / "pieces")
    rho = datasets(tmp_path / "whole" / "measurements.h5")["observables/response/rho_transverse"]
    assert np.isnan(rho[:3]).all()
    assert np.isfinite(rho[3:]).all()


def test_a_kick_on_a_saved_background_equals_one_switched_on_later(tmp_path):
    hpclat.run(kicked_job(tmp_path / "later"), quiet=True)
    background = Simulation(SHAPE, background=kicked_job(tmp_path).background)
    background.step(0.2, 5)
    background.save(tmp_path / "background.h5")
    saved = {"background": {"kind": "file", "path": tmp_path / "background.h5"}, "evolution.steps": 35}
    hpclat.run(kicked_job(tmp_path / "saved", saved), quiet=True)
    later, saved = (datasets(tmp_path / name / "measurements.h5") for name in ("later", "saved"))
    for name in ("observables/response/rho_transverse", "observables/response/rho_dot_longitudinal"):
        np.testing.assert_allclose(saved[name][-1], later[name][-1], atol=1e-12)


def test_a_response_without_a_kick_is_refused():
    simulation = Simulation(SHAPE, fluctuations=Kick())
    simulation.switch_on(RandomFluctuations(modes=2))
    with pytest.raises(InputError, match="follows a kick"):
        simulation.measure(Response())


@pytest.mark.parametrize("observable", [HardScale(), Occupation(), Response()])
def test_the_expanding_box_is_refused_by_name(observable):
    with pytest.raises(InputError, match=f'"{observable.kind}" assumes a static box'):
        Simulation(4, a_eta=0.5).measure(observable)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "fluctuations", [Kick(momenta=(0, 1, 2), width=0.3), GaussianFluctuations(width=1.0)]
)
def test_starts_and_spectra_have_the_same_bits_on_any_ranks(fluctuations):
    observables = [HardScale(), Occupation(cylindrical=True), *[Response()] * isinstance(fluctuations, Kick)]
    outcomes = []
    for world in (None, alone()):
        state = State(Lattice((7, 6, 5), world=world))
        OveroccupiedBackground(scale=1.0, occupancy=0.05, squeeze=1.3).apply(state, 5)
        fluctuations.apply(state, 5)
        state.step(0.2, 3)
        outcomes.append((fields_of(state), [each.axes(state) | each.measure(state) for each in observables]))
    assert same_bits(outcomes[0][0], outcomes[1][0])
    np.testing.assert_equal(outcomes[0][1], outcomes[1][1])


@pytest.mark.mpi
def test_a_function_that_fails_on_some_ranks_is_refused_on_all():
    start = hpclat.SpectrumBackground(occupation=lambda px, py, pz: 1.0 - 2 * ((py == 0) & (pz == 0)))
    with pytest.raises(InputError, match="not negative"):
        Simulation((7, 6, 5), background=start)
