"""The fluctuations "vacuum", and the renormalised results in the static box."""

import itertools

import numpy as np
import pytest

import hpclat
from halo.world import alone, world
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.physics.one_loop.fits.vacuum import NAMES
from hpclat.results.reading import read_run
from hpclat.theory.algebra.dense import generators
from tests.support.runs import assert_same_results

PHI = 0.4
B0 = 11 * 2 / (48 * np.pi**2)
COHERENT = {"kind": "coherent", "amplitude": PHI}
WAVE = {"kind": "coherent", "amplitude": 0.6, "weights": [1, 0.5, 0.8], "momentum": [0, 0, 1]}


def started(shape=1, background=COHERENT, *, twists=(4, 4, 4), samples="all", mass=PHI, scale=None, **keys):
    modes = {"kind": "vacuum", "mass": mass, "samples": samples, "twists": twists, "scale": scale}
    return hpclat.Simulation(shape, background=background, fluctuations=modes, second_order=True, **keys)


def corrections(simulation, form="renormalised"):
    found = simulation.measure("one_loop")
    return {name: found[f"{form}_{name}"][0] for name in NAMES}


def job(directory, changes=None):
    tables = {
        "lattice": {"shape": [1, 1, 3]},
        "evolution": {"dt": 0.1, "steps": 8},
        "background": WAVE,
        "fluctuations": {"kind": "vacuum", "mass": 1, "samples": 3, "twists": [4, 4, 2]},
        "observables": [{"kind": "one_loop"}],
        "output": {"directory": directory, "measure_every": 4},
    }
    return hpclat.load_job(tables, changes or {})


def test_the_coherent_field_has_the_values_of_a_sum_over_bloch_modes():
    """They come from dense 9 x 9 matrices for each of the 8^3 twists, in plain NumPy."""
    simulation = started(twists=(8, 8, 8))
    assert corrections(simulation, "subtracted")["energy_density"] / PHI**4 == pytest.approx(
        -0.6475, abs=1e-5
    )
    for expected in (0.02737, 0.05064), (0.02691, 0.05834), (0.02673, -0.07737):
        found = corrections(simulation)
        assert np.divide([found["energy_density"], found["lagrangian"]], PHI**4) == pytest.approx(
            expected, abs=1e-4
        )
        simulation.step(0.05, 25)
    assert simulation.measure()["gauss/second_order"] < 1e-20


def dense_energy(U, twist, mass):
    """Of the modes with one twist, per site, from the whole matrices."""
    shape, T = U.shape[1:4], generators(U.shape[-1])
    size = 3 * np.prod(shape) * len(T)
    basis = np.eye(size).reshape(size, 3, *shape, -1)

    def ahead(field, i, phase=0.0):
        """Along the last five axes."""
        last = (np.arange(shape[i]) == shape[i] - 1).reshape(-1, *[1] * (4 - i))
        return np.roll(field, -1, axis=i - 5) * np.exp(1j * phase * last)

    def dagger(M):
        return M.conj().swapaxes(-1, -2)

    a, K = np.einsum("...c,cij->...ij", basis, T), 0
    for i, j in itertools.combinations(range(3), 2):
        P = U[i] @ ahead(U[j], i) @ dagger(U[j] @ ahead(U[i], j))
        far = [U[k] @ ahead(a[:, m], k, twist[k]) @ dagger(U[k]) for k, m in ((i, j), (j, i))]
        sides = [a[:, i], far[0], -P @ far[1] @ dagger(P), -P @ a[:, j] @ dagger(P)]
        for (m, left), (n, right) in itertools.product(enumerate(sides), repeat=2):
            weight = P * (m <= n) * (1 + (m < n)) / 2
            term = np.einsum("axyzij,bxyzji->ab", dagger(left), right @ weight + dagger(weight) @ right)
            K = K + term + dagger(term)
    phi = a[: size // 3, 0]
    D = np.stack([phi - U[i] @ ahead(phi, i, twist[i]) @ dagger(U[i]) for i in range(3)], axis=1)
    D = 2 * np.einsum("...ij,cji->...c", D, T).reshape(size // 3, size).T
    squares, vectors = np.linalg.eigh(K + D @ dagger(D))
    omega, projected = np.sqrt(np.hypot(squares, mass**2)), vectors - D @ np.linalg.pinv(D) @ vectors
    energies = (projected.conj() * (K @ projected / omega + projected * omega)).real
    return energies.sum() / 4 / np.prod(shape)


@pytest.mark.parametrize("colours", [2, 3])
def test_on_rough_links_the_energy_is_that_of_dense_matrices(colours):
    U = hpclat.Simulation((2, 1, 1), colours, background="random").get("U")
    simulation = started((2, 1, 1), "random", twists=(1, 2, 3), mass=1.0, colours=colours)
    twists = itertools.product(*(2 * np.pi * (np.arange(n) + 0.5) / n for n in (1, 2, 3)))
    unit = np.broadcast_to(np.eye(colours), U.shape)
    expected = np.mean([dense_energy(U, each, 1.0) - dense_energy(unit, each, 1.0) for each in twists])
    assert corrections(simulation, "subtracted")["energy_density"] == pytest.approx(expected, abs=1e-8)


def test_the_energy_is_conserved_and_the_trace_is_the_anomaly():
    drifts = []
    for steps in 15, 30:
        simulation = started((1, 1, 4), WAVE, twists=(2, 2, 1), integrator="fourth_order")
        first = corrections(simulation)
        simulation.step(3 / steps, steps)
        found, fields = corrections(simulation), simulation.measure()
        drifts.append(found["energy_density"] - first["energy_density"])
    assert drifts[0] / drifts[1] == pytest.approx(2**4, rel=0.1)  # It is only the step's error.
    trace = found["energy_density"] - 2 * found["transverse_pressure"] - found["longitudinal_pressure"]
    assert trace == pytest.approx(2 * B0 * (fields["energy/electric"] - fields["energy/magnetic"]))


def test_the_running_of_the_coupling_undoes_a_change_of_scale():
    """A density is its classical part over g^2 plus the correction, and 1 / g^2 grows by 2 b0 ln mu."""
    low, high = (started((1, 1, 4), WAVE, twists=(2, 2, 1), scale=scale) for scale in (0.3, 0.9))
    for simulation in low, high:
        simulation.step(0.1, 15)
    classical, before, after = low.measure("pressure"), corrections(low), corrections(high)
    for name in NAMES.keys() - {"lagrangian"}:
        assert after[name] + 2 * B0 * np.log(3) * classical[name] == pytest.approx(before[name], abs=1e-12)
    assert after["lagrangian"] == pytest.approx(before["lagrangian"], abs=1e-12)  # That of the fields gA.


@hpclat.density(profile="z")
def wave(x, U, E):
    return E[0, x][0]


def test_the_counterterms_keep_a_weak_wave_at_the_speed_of_light():
    q, amplitude = 2 * np.pi / 6, 1e-3
    background = WAVE | {"amplitude": amplitude, "weights": [1, 0, 0]}
    simulation = started((1, 1, 6), background, twists=(12, 12, 2), mass=q, integrator="fourth_order")
    simulation.step(np.pi / 6, 6)  # Half a period, as the lattice's frequency is 1.
    found = simulation.measure(wave)
    bare, renormalised = (
        2 * np.mean(found[f"profile_{form}_one_loop"][0] * np.cos(q * np.arange(12))) / (amplitude * np.pi)
        for form in ("subtracted", "renormalised")
    )
    assert bare == pytest.approx(-0.084, abs=0.01)  # The change of the speed, over g^2.
    assert renormalised == pytest.approx(0, abs=0.01)
    np.testing.assert_allclose(*found["profile_one_loop"].reshape(2, 6), atol=1e-15)


def test_samples_scatter_around_the_complete_set_as_their_error_says():
    exact, sampled = (started((1, 1, 4), WAVE, twists=(4, 4, 1), samples=each) for each in ("all", 64))
    for simulation in exact, sampled:
        simulation.step(0.1, 20)
    found = sampled.measure("one_loop")
    for name, expected in corrections(exact).items():
        shares = found[f"renormalised_{name}_shares"][0]
        error = shares.std(ddof=1) / np.sqrt(len(shares))
        assert abs(shares.mean() - expected) < 3 * error
        assert error < 0.05 * WAVE["amplitude"] ** 4
    assert sampled.measure()["gauss/second_order"] < 1e-20


def test_the_complete_set_is_gauge_invariant_and_may_be_switched_on_later():
    plain, rotated = started(), hpclat.Simulation(1, background=COHERENT, second_order=True)
    rotated.gauge_transform()
    for twists in (2, 2, 2), (4, 4, 4):
        rotated.switch_on({"kind": "vacuum", "mass": PHI, "samples": "all", "twists": twists})
    plain.step(0.1, 10)
    rotated.step(0.1, 5)
    rotated.gauge_transform()
    rotated.step(0.1, 5)
    assert corrections(rotated) == pytest.approx(corrections(plain), abs=1e-9)


@pytest.mark.mpi
@pytest.mark.parametrize("samples", ["all", 2])
def test_one_site_on_any_ranks_gives_the_bits_of_one(samples):
    def outcome(ranks):
        simulation = started(twists=(8, 6, 4), samples=samples, comm=ranks)
        simulation.step(0.1, 5)
        return corrections(simulation)

    assert outcome(world()) == outcome(alone())


def test_resumed_runs_batches_and_runs_from_files_agree_with_a_whole_run(tmp_path, capsys):
    hpclat.run(job(tmp_path / "whole"), quiet=True)
    hpclat.run(job(tmp_path / "resumed", {"evolution.steps": 4}), quiet=True)
    state = {"kind": "file", "path": tmp_path / "resumed" / "final.h5"}
    later = {"lattice.shape": [4, 4, 6], "background": state, "fluctuations": state, "evolution.steps": 4}
    hpclat.run(job(tmp_path / "file", later), quiet=True)
    hpclat.run(job(tmp_path / "resumed"), resume=True, quiet=True)
    assert_same_results(tmp_path / "whole", tmp_path / "resumed")
    hpclat.run(job(tmp_path / "batches", {"evolution.batch": 5}), quiet=True)
    whole, *others = (
        read_run(tmp_path / each).observables["one_loop"] for each in ("whole", "file", "batches")
    )
    for other, name in itertools.product(others, NAMES):
        np.testing.assert_allclose(other[key := f"renormalised_{name}"][-1], whole[key][-1], atol=1e-12)
        np.testing.assert_allclose(other.errors[key][-1], whole.errors[key][-1], atol=1e-12)
    assert main(["info", str(tmp_path / "file")]) == 0
    assert f"P_L {whole['renormalised_longitudinal_pressure'][-1, 0]:.4g} +- " in capsys.readouterr().out


def test_a_state_file_of_one_site_is_repeated_and_a_small_box_is_named(tmp_path, capsys):
    hpclat.Simulation(1, background=COHERENT).save(path := tmp_path / "site.h5")
    modes = {"kind": "vacuum", "mass": PHI, "samples": "all", "twists": [4, 4, 4]}
    changes = {"lattice.shape": 1, "background": {"kind": "file", "path": path}, "fluctuations": modes}
    whole = job(tmp_path / "run", changes | {"units": {"g": 1, "box_fm": 0.1}})
    assert (whole.lattice.shape, whole.units.box_fm, whole.modes) == ((4, 4, 4), 0.4, 9)
    assert hpclat.load_job(whole.record()).record() == whole.record()
    hpclat.run(whole, quiet=True)
    found = read_run(tmp_path / "run").observables["one_loop"]["renormalised_energy_density"][0, 0]
    assert found == pytest.approx(corrections(started())["energy_density"], abs=1e-12)
    assert main(["info", str(tmp_path / "run")]) == 0
    assert "the results depend on the box" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"background": {"kind": "thermal", "temperature": 0.2}, "lattice.shape": 2},
            '"thermal" has an electric',
        ),
        ({"lattice.precision": "single"}, "double precision"),
        ({"evolution.geometry": "bjorken", "evolution.a_eta": 1, "evolution.start_time": 1}, "static box"),
        ({"fluctuations.cell": [1, 1, 2]}, "does not hold fluctuations.cell"),
        ({"fluctuations.twists": [0, 1, 1]}, "fluctuations.twists"),
        ({"fluctuations.mass": 1e-6}, "Raise fluctuations.mass"),
    ],
)
def test_what_has_no_known_vacuum_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        hpclat.run(job(tmp_path, changes), quiet=True)


def test_links_must_repeat_the_cell():
    simulation = hpclat.Simulation(4, background="random")
    with pytest.raises(InputError, match="do not repeat a cell"):
        simulation.switch_on({"kind": "vacuum", "mass": 1, "cell": [2, 2, 2]})


def test_nothing_is_subtracted_once_a_field_has_been_set(capsys):
    simulation = started()
    simulation.set("e", 2 * simulation.get("e"))
    assert "renormalised_energy_density" not in simulation.measure("one_loop")
    assert "after setting e" in capsys.readouterr().err
