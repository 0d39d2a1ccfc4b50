"""The momentum that a heavy quark and a light parton gather."""

import numpy as np
import pytest
from scipy.special import j0, j1

import hpclat
from halo.world import alone
from hpclat import Simulation
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.physics.transport.probes import HeavyQuark, LightParton
from tests.support import paper
from tests.support.runs import assert_same_results, tiny_job
from tests.support.spectra import spectrum

PROBES = HeavyQuark(), LightParton()


def tracking(simulation, *probes):
    for probe in probes:
        simulation.track(probe)
    return simulation


def abelian(shape, A=None, E=None, colours=2, **options):
    """Fields of the third colour, each given as {direction: values on the sites}."""
    simulation, fields = Simulation(shape, colours, **options), np.zeros((2, 3, *shape, colours**2 - 1))
    for field, given in zip(fields, (A, E), strict=True):
        for i, values in (given or {}).items():
            field[i, ..., 2] = values
    simulation.set("U", paper.exp_i(fields[0]))
    simulation.set("E", fields[1])
    return simulation


@pytest.mark.parametrize(("colours", "charge", "casimir"), [(2, "gluon", 2), (3, "quark", 4 / 3)])
def test_a_constant_electric_field_accelerates_from_the_start_time_on(colours, charge, casimir):
    probe, E = HeavyQuark(charge=charge, start_time=0.33), np.array([0.1, 0.2, -0.3])
    simulation = tracking(abelian((4, 3, 5), E=dict(enumerate(E)), colours=colours), probe)
    simulation.step(0.1, 3)
    assert not simulation.measure(probe)["broadening"].any()
    simulation.step(0.1, 10)
    found, squares = simulation.measure(probe), casimir / (colours**2 - 1) * E**2
    assert found["delay"] == pytest.approx(0.97)
    np.testing.assert_allclose(found["broadening"], squares * 0.97**2, rtol=1e-12)
    np.testing.assert_allclose(found["kappa"], 2 * squares * 0.97, rtol=1e-12)


def test_a_constant_magnetic_field_deflects_only_what_moves_across_it():
    probes = HeavyQuark(), LightParton(), LightParton(direction="z")
    simulation = tracking(Simulation((4, 3, 5), background="magnetic"), *probes)
    B = 2 * np.sin(4 * np.pi / 12 / 2)
    for dt, steps in (0.13, 2), (0.3, 7), (-0.2, 20):
        simulation.step(dt, steps)
        found = [simulation.measure(probe)["broadening"] for probe in probes]
        expected = [0, 0, 0], [0, (B * simulation.time) ** 2 / 4, 0], [0, 0, 0]
        np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_wave_pushes_a_parton_that_meets_it_and_hardly_one_that_rides_it():
    """A_y = c sin(k (x + t)) has the force 2 c k cos(k (x + 2t)), and errors fall as the spacing squared."""
    errors = []
    for side in (16, 32):
        k, x, c = 2 * np.pi / side, np.arange(side)[:, None, None], 1e-3
        found = []
        for sign in (1, -1):
            E = sign * c * 2 * np.sin(k / 2) * np.cos(k * x)
            simulation = tracking(abelian((side, 1, 1), {1: c * np.sin(k * x)}, {1: E}), LightParton())
            simulation.step(0.2, 5 * side // 8)
            found.append(simulation.measure(LightParton())["broadening"][1])
        exact = 2 * (c * np.sin(k * simulation.time)) ** 2 / 4
        assert found[1] < 1e-3 * exact
        errors.append(found[0] / exact - 1)
    assert abs(errors[0]) < 0.05
    assert abs(errors[1]) < abs(errors[0]) / 3


def test_kappa_of_free_gluons_is_the_sum_over_their_waves():
    """Each wave adds |E(p)|^2 sin(omega t) / omega if it starts from A = 0, with the leapfrog's omega."""
    shape, dt, steps = (4, 3, 5), 0.1, 23
    simulation, noise = Simulation(shape), 1e-10 * np.random.default_rng(1).normal(size=(3, *shape, 3))
    slopes = [noise - np.roll(noise, 1, axis=1 + i) for i in range(3)]
    E = np.array([slopes[i - 2][i - 1] - slopes[i - 1][i - 2] for i in range(3)])  # A curl has no charge.
    simulation.set("E", E)
    tracking(simulation, HeavyQuark()).step(dt, steps)
    k = np.array(np.meshgrid(*(2 * np.pi * np.fft.fftfreq(side) for side in shape), indexing="ij"))
    p = np.sqrt(np.sum(4 * np.sin(k / 2) ** 2, axis=0))
    phase = 2 * steps * np.arcsin(p * dt / 2)
    integral = np.sin(phase) / np.where(p > 0, p * np.sqrt(1 - (p * dt / 2) ** 2), 1)
    power = np.sum(abs(spectrum(E)) ** 2, axis=-1) / (4 * np.prod(shape) ** 2)
    found = simulation.measure(HeavyQuark())
    np.testing.assert_allclose(found["broadening"], np.sum(power * integral**2, (1, 2, 3)), rtol=1e-7)
    kappa = np.sum(2 * power * integral * np.cos(phase), (1, 2, 3))
    np.testing.assert_allclose(found["kappa"], kappa, rtol=1e-7)


def test_an_abelian_glasma_broadens_by_its_bessel_functions():
    """E_z = c J_0(k tau) cos(k x) and F_xz = -c J_1(k tau) sin(k x); B_z and E_y are their duals."""
    side, c, end = 64, 1e-3, 16
    k, x = 2 * np.pi / side, np.arange(side)[:, None, None]
    fields = {1: c / k * np.sin(k * x)}, {2: c / 0.01 * np.cos(k * x)}
    simulation = tracking(abelian((side, 1, 1), *fields, a_eta=0.01), *PROBES)
    simulation.step(0.05, 20 * end)
    tau = np.linspace(0, end, 4001)
    J0, J1, wave = j0(k * tau), j1(k * tau), np.exp(1j * k * tau)
    forces = [0 * tau, J1, J0], [0 * tau, (J0 + 1j * J1) * wave, (J0 + 1j * J1) * wave]
    for probe, force in zip(PROBES, forces, strict=True):
        expected = abs(c * np.trapezoid(force, tau)) ** 2 / 8
        np.testing.assert_allclose(simulation.measure(probe)["broadening"], expected, rtol=5e-3, atol=1e-20)
    kappa = 2 * c**2 * J0[-1] * np.trapezoid(J0, tau) / 8
    assert simulation.measure(HeavyQuark())["kappa"][2] == pytest.approx(kappa, rel=5e-3)


def test_no_gauge_transformation_changes_the_broadening():
    found = []
    for transformed in (False, True):
        simulation = tracking(Simulation((4, 3, 5), background="random"), *PROBES)
        for _ in range(3):
            if transformed:
                simulation.gauge_transform()
            simulation.step(0.15, 5)
        found.append([np.hstack(list(simulation.measure(probe).values())) for probe in PROBES])
    np.testing.assert_allclose(np.hstack(found[0]), np.hstack(found[1]), rtol=1e-11)


def test_a_parton_along_the_beam_is_refused():
    with pytest.raises(InputError, match="along the beam"):
        Simulation(4, a_eta=0.1).track(LightParton(direction="z"))


def test_a_run_resumes_exactly_and_warns_of_a_small_box(tmp_path, capsys):
    for name, steps in ("unbroken", 50), ("resumed", 13), ("resumed", 50):
        job = tiny_job(tmp_path / name, {"evolution.steps": steps, "observables": list(PROBES)})
        hpclat.run(job, resume=True, quiet=True)
    assert_same_results(tmp_path / "unbroken", tmp_path / "resumed")
    assert main(["info", str(tmp_path / "resumed")]) == 0
    text = "".join(capsys.readouterr())
    assert "kappa_z" in text
    assert text.count("round the box") == text.count("from a delay of 2 on") > 0


@pytest.mark.mpi
def test_the_broadening_has_the_same_bits_on_any_ranks():
    found = []
    for comm in (None, alone()):
        simulation = tracking(Simulation((6, 5, 4), background="random", comm=comm), *PROBES)
        simulation.step(0.2, 9)
        found.append([simulation.measure(probe) for probe in PROBES])
    np.testing.assert_equal(*found)
