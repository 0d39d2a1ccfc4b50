"""A user's force: its order in dt, its derived action on the modes, its noise, and Gauss's law."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from halo.world import alone
from tests.support import paper
from tests.support.runs import assert_same_results
from tests.support.variations import displaced, simulation_of, terms

SHAPE = (4, 3, 2)


@hpclat.force
def drag(x, U, E, i, rate=0.1):
    return -rate * E[i, x]


@hpclat.force
def mixed(x, U, E, i, time, coordinates, noise, strength=0.0):
    """It is nonlinear in both fields, and reads neighbours on both sides."""
    j = (i + 1) % 3
    carried = U[j, x].transport(E[i, x + j]) * hpclat.cos(E[i, x].dot(E[j, x - i]) + 3 * time)
    curl = hpclat.plaquette(x - j, U, i, j).ah() * hpclat.sin(coordinates[0, x])
    return 0.5 * (carried + curl) + strength * noise[i, x]


@hpclat.force
def local(x, U, E, i, noise, strength=0.0):
    turned = U[i, x].transport(E[(i + 1) % 3, x] + U[0, x].ah())
    return turned * hpclat.cos(E[i, x].dot(E[i, x])) + strength * noise[i, x]


@hpclat.force
def bath(x, U, E, i, real_noise, rate=0.5, temperature=0.5):
    """It acts through Re Tr P, and so keeps Gauss's law."""

    def push(y, i, j):
        B = hpclat.plaquette(y, U, i, j).ah()
        curl = E[i, y] + U[i, y].transport(E[j, y + i]) - U[j, y].transport(E[i, y + j]) - E[j, y]
        return B * (real_noise[3 - i - j, y] * (2 * rate * temperature) ** 0.5 - rate * B.dot(curl))

    return sum(push(x, i, j) - U[j, x - j].H.transport(push(x - j, i, j)) for j in range(3) if j != i)


def evolved(fields, forces, dt=0.1, steps=4, **options):
    simulation = simulation_of(fields, forces=forces, **options)
    simulation.step(dt, steps)
    return simulation


def electric(simulation):
    return simulation.get("E")


def test_a_uniform_abelian_field_follows_its_exact_solution():
    @hpclat.force
    def driven(x, U, E, i, time, current):
        return current[x] * hpclat.cos(time) if i == 2 else 0

    simulation = hpclat.Simulation(2, forces=[driven, drag(rate=0.5)])
    simulation.state.arrays["current"] = np.broadcast_to([0, 0, 1.0], (2, 2, 2, 3))
    simulation.step(0.01, 200)
    expected = np.zeros((3, 2, 2, 2, 3))
    expected[2, ..., 2] = (0.5 * np.cos(2) + np.sin(2) - 0.5 * np.exp(-1)) / 1.25
    assert_allclose(electric(simulation), expected, atol=2e-5)


@pytest.mark.parametrize(("force", "a_eta"), [(local, None), (mixed, 0.7)])
def test_the_step_stays_of_second_order(force, a_eta):
    fields = paper.random_fields(SHAPE, modes=0, time=1.0)
    coarse, middle, fine = (
        electric(evolved(fields, [force], 0.5 / n, n, a_eta=a_eta)) for n in (64, 128, 256)
    )
    assert np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine) == pytest.approx(4, abs=0.05)


@hpclat.density
def probe(x, U, E):
    return E[0, x].dot(U[2, x].transport(E[1, x + 2])) + hpclat.plaquette(x, U, 0, 1).trace().re


@pytest.mark.parametrize(("force", "colours", "a_eta"), [(mixed, 2, 0.7), (local, 3, None)])
def test_modes_and_second_order_fields_equal_finite_differences_of_full_runs(force, colours, a_eta):
    fields, forces = paper.random_fields(SHAPE, colours, modes=2, time=1.0), [force(strength=0.3)]
    fields = replace(fields, E=0 * fields.E, e=0 * fields.e)  # So that e2 begins at 0.
    linear = evolved(fields, forces, a_eta=a_eta)
    second = evolved(fields, forces, a_eta=a_eta, second_order=True)
    assert_allclose(second.get("e"), linear.get("e"), atol=1e-12)

    def full(mode, s):
        simulation = evolved(displaced(fields, mode, s), forces, a_eta=a_eta)
        return np.append(electric(simulation), simulation.measure(probe)["mean"])

    firsts, seconds = zip(
        *(terms(lambda s, mode=mode: full(mode, s), 5e-4) for mode in range(2)), strict=True
    )
    assert_allclose(linear.get("e").reshape(2, -1), np.array(firsts)[:, :-1], atol=1e-7)
    assert_allclose(second.state.equal_time().e2.get().ravel(), sum(seconds)[:-1], atol=1e-6)
    assert_allclose(second.measure(probe)["one_loop"], sum(seconds)[-1], atol=1e-7)


def test_a_bloch_mode_is_a_wave_of_a_longer_lattice():
    short, k = paper.random_fields((4, 3, 1), modes=1), 2 * np.pi / 3
    tiled = {name: np.repeat(getattr(short, name), 3, axis=3) for name in "UE"}
    wave = np.exp(1j * k * np.arange(3))[:, None]
    long = replace(short, **tiled, a=(short.a * wave).real, e=(short.e * wave).real)
    bloch = evolved(short, [mixed], twists=[(0, 0, k)])
    assert_allclose((bloch.get("e") * wave).real, evolved(long, [mixed]).get("e"), atol=1e-12)


@pytest.mark.parametrize(("lattice", "modes"), [("single", None), ("double", "single")])
def test_single_precision_follows_double(lattice, modes, capsys):
    def e(lattice, modes):
        start = {"kind": "gaussian", "modes": 3, "precision": modes, "fix_gauge": False}
        simulation = hpclat.Simulation(4, 2, lattice, background="random", fluctuations=start, forces=[bath])
        simulation.step(0.1, 4)
        return simulation.get("e")

    assert_allclose(e(lattice, modes), e("double", None), atol=2e-5)
    assert "Gauss" not in capsys.readouterr().err


def test_noise_is_white_and_of_unit_strength():
    kicks = hpclat.force(lambda x, U, E, i, noise: noise[i, x] * 1e-3)
    simulation = hpclat.Simulation(16, forces=[kicks, kicks])
    simulation.step(0.002, 10)
    # Two independent forces, for a time so short that E has not yet turned into B.
    assert np.var(electric(simulation)) == pytest.approx(2e-6 * 0.02, rel=4 * (2 / (9 * 16**3)) ** 0.5)


@pytest.mark.mpi
def test_fields_have_the_bits_of_one_rank():
    fields, forces = paper.random_fields((4, 3, 5), modes=2), [mixed(strength=0.3)]
    split, whole = (evolved(fields, forces, comm=comm) for comm in (None, alone()))
    for name in "Ee":
        assert np.array_equal(split.get(name), whole.get(name)[..., *split.block, :])


def test_only_a_force_that_breaks_the_gauss_law_is_named(capsys):
    @hpclat.force
    def along_z(x, U, E, i):
        return -E[i, x] if i == 2 else 0

    starts = {"background": "random", "fluctuations": {"kind": "gaussian", "fix_gauge": False}}
    simulation = hpclat.Simulation(4, **starts, forces=[drag, bath], second_order=True)
    simulation.step(0.05, 40)
    assert max(np.max(value) for name, value in simulation.measure().items() if "gauss" in name) < 1e-24
    assert not capsys.readouterr().err
    for each in starts, {"fluctuations": "gaussian"}:  # On the vacuum only the modes feel it.
        hpclat.Simulation(4, **each, forces=[drag, along_z]).step(0.05, 40)
        (warning,) = capsys.readouterr().err.splitlines()
        assert "along_z" in warning
        assert "drag" not in warning


def test_the_fourth_order_takes_a_force_of_the_links_and_the_time():
    @hpclat.force
    def pumped(x, U, E, i, time):
        return hpclat.plaquette(x, U, i, (i + 1) % 3).ah() * hpclat.cos(3 * time)

    fields = paper.random_fields(SHAPE, modes=1)
    runs = [evolved(fields, [pumped], 0.5 / n, n, integrator="fourth_order") for n in (8, 16, 32)]
    for coarse, middle, fine in ([run.get(name) for run in runs] for name in "Ee"):
        assert np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine) == pytest.approx(16, rel=0.05)
    assert_allclose(electric(evolved(fields, [pumped], 0.5 / 256, 256)), electric(runs[-1]), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"integrator": "fourth_order"}, 'force "drag".*fourth_order'),
        ({"scheme": "naive"}, 'force "drag".*naive'),
        ({"forces": drag}, "must be a list"),
        ({"forces": [probe]}, "instance of hpclat.Force"),
    ],
)
def test_what_cannot_take_a_force_is_refused(options, words):
    with pytest.raises(hpclat.InputError, match=words):
        hpclat.Simulation(2, **{"forces": [drag]} | options)


def test_a_state_file_knows_its_forces(tmp_path, capsys):
    whole = hpclat.Simulation(SHAPE, background="random", forces=[bath])
    whole.step(0.1, 3)
    whole.save(tmp_path / "state.h5", exact=True)
    whole.step(0.1, 3)
    for forces, words in ([bath], ""), ([], "no such force"), ([bath(rate=0.1)], "other options"):
        loaded = hpclat.Simulation.load(tmp_path / "state.h5", forces=forces)
        loaded.step(0.1, 3)
        assert np.array_equal(electric(loaded), electric(whole)) == (not words)
        warning = capsys.readouterr().err
        assert words in warning if words else not warning


def job(directory, steps=6, force=bath, **evolution):
    return {
        "lattice": {"shape": SHAPE},
        "evolution": {"dt": 0.1, "steps": steps, **evolution},
        "background": {"kind": "random"},
        "fluctuations": {"kind": "gaussian", "modes": 2, "fix_gauge": False, "occupancy": 4},
        "forces": [force],
        "observables": [probe, {"kind": "one_loop"}],
        "output": {"directory": directory},
    }


def test_a_job_gives_the_same_resumed_in_batches_and_rescaled(tmp_path):
    hpclat.run(job(tmp_path / "whole"), quiet=True)
    hpclat.run(job(tmp_path / "resumed", 2), quiet=True)
    with pytest.raises(hpclat.InputError, match=r"forces\.0\.rate"):
        hpclat.run(job(tmp_path / "resumed", force=bath(rate=0.2)), quiet=True, resume=True)
    hpclat.run(job(tmp_path / "resumed"), quiet=True, resume=True)
    assert_same_results(tmp_path / "whole", tmp_path / "resumed")
    rescale = {"operations": [{"kind": "rescale", "above": 1, "every": 2}]}
    hpclat.run(job(tmp_path / "batches", batch=1) | rescale, quiet=True)
    whole, batches = (hpclat.load_results(tmp_path / name) for name in ("whole", "batches"))
    assert batches["rescale"]["log_scale"][-1].all()
    for name in ("variation", "one_loop"):
        assert_allclose(batches["probe"][name], whole["probe"][name], rtol=1e-10)


def test_an_edited_formula_is_not_resumed(tmp_path):
    def tables(factor, steps):
        return job(tmp_path, steps, hpclat.force(lambda x, U, E, i: -factor * E[i, x])) | {"observables": []}

    hpclat.run(tables(0.1, 1), quiet=True)
    with pytest.raises(hpclat.InputError, match="formula"):
        hpclat.run(tables(0.2, 3), quiet=True, resume=True)
    assert hpclat.run(tables(0.1, 3), quiet=True, resume=True).simulation.steps_taken == 3


def test_integrals_over_the_steps_are_refused(tmp_path):
    with pytest.raises(hpclat.InputError, match=r'"topology".*force "bath"'):
        hpclat.load_job(job(tmp_path) | {"observables": [{"kind": "topology"}]})
    with pytest.raises(hpclat.InputError, match=r'"topology".*force "drag"'):
        hpclat.Simulation(2, forces=[drag]).track("topology")


def test_a_force_must_be_a_colour_vector():
    with pytest.raises(hpclat.InputError, match=r"test_force.py, line \d+, .*returns a number"):
        hpclat.Simulation(2, forces=[hpclat.force(lambda x, U, E, i: E[i, x][0])]).step(0.1)
