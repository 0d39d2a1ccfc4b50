"""The glasma's vacuum modes, against their formula, the free field and the matching at tau = 0."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gamma

from hpclat import InputError, Simulation
from hpclat.physics.glasma_vacuum.scattering import Polarisations, balance_charges, write_mode
from hpclat.theory.algebra.dense import generators
from tests.support.vacuum_modes import A_ETA, MV, NU, SHAPE, evolve, lines, one_nucleus, started, subtracted

FELT = 2 / A_ETA * np.sin(NU * A_ETA / 2)
D = np.array(np.meshgrid(*(np.exp(2j * np.pi * np.arange(n) / n) - 1 for n in SHAPE[:2]), indexing="ij"))
SQUARES = np.sum(abs(D) ** 2, axis=0)


def dagger(V):
    return V.conj().swapaxes(-1, -2)


def components(X):
    return 2 * np.einsum("...ij,aji->...a", X, generators(X.shape[-1]))


def matrices(X):
    return np.einsum("...a,aij->...ij", X, generators(round(np.sqrt(X.shape[-1] + 1))))


def adjoint(V, X):
    return components(V @ matrices(X) @ dagger(V))


def S(V, X, nu):
    """Of X with the axes (mode, direction, x, y, colour). The opposite nu gives the inverse."""
    squares, d = np.where(SQUARES > 0, SQUARES, 1)[..., None], D[..., None]
    waves = np.fft.fft2(adjoint(dagger(V), X), axes=(2, 3))
    waves = squares ** (1j * nu) * (waves - 2 * d * np.sum(d.conj() * waves, axis=1, keepdims=True) / squares)
    return adjoint(V, np.fft.ifft2(waves, axes=(2, 3)))


def factor(nu, tau):
    return np.exp(-np.pi * nu / 2) * gamma(-1j * nu) * (tau / 2) ** (1j * nu) / np.sqrt(4 * np.pi)


def terms_of_h(simulation):
    """The electric and the magnetic one, summed over the modes."""
    results = simulation.measure("one_loop")
    return np.array([results[name].sum() for name in ("electric", "magnetic")]) * simulation.time * 12


@pytest.mark.parametrize("colours", [2, 3])
def test_the_complete_set_is_that_of_the_formula(colours):
    simulation, (V_A, V_B) = started(start=0.001, colours=colours), lines(colours)
    a, e = (simulation.get(name)[:, :2, :, :, 0] for name in "ae")
    plus, minus = ((a + e / (1j * nu)) / (2 * factor(nu, 0.001)) for nu in (FELT, -FELT))
    phi = S(V_B, plus, -FELT)
    np.testing.assert_allclose(minus, S(V_A, S(np.eye(colours), phi, FELT), -FELT), atol=1e-11)
    square = phi.reshape(len(phi), -1)
    np.testing.assert_allclose(square.conj().T @ square, np.eye(24 * (colours**2 - 1)), atol=1e-11)
    assert not simulation.get("a")[:, 2].any()
    assert simulation.measure()["gauss/fluctuations"].max() < 1e-20


def test_without_nuclei_the_modes_have_half_their_frequencies():
    simulation = evolve(started(None, second_order=True), 8.0, 0.02)
    half_frequencies = 3 * np.sqrt(SQUARES + (NU / 8) ** 2).sum()
    assert half_frequencies == pytest.approx(67.76, abs=0.005)
    np.testing.assert_allclose(terms_of_h(simulation), [33.87, 33.94], atol=0.02)
    assert terms_of_h(simulation).sum() == pytest.approx(half_frequencies, rel=1e-3)
    np.testing.assert_allclose(subtracted(simulation), 0, atol=1e-12)


def test_without_the_reflection_the_modes_are_no_vacuum(monkeypatch):
    right = Polarisations.reflection
    monkeypatch.setattr(Polarisations, "reflection", lambda basis, nu: right(basis, nu)[:, :, :, [0, 0]])
    assert terms_of_h(evolve(started(None, second_order=True), 8.0)).sum() == pytest.approx(94, abs=0.5)


@pytest.mark.parametrize(("nucleus", "samples"), [("A", "all"), ("B", "all"), ("A", 1), ("B", 1)])
def test_one_nucleus_makes_nothing_in_any_sample(tmp_path, nucleus, samples):
    simulation = evolve(
        started(one_nucleus(tmp_path / "lines.h5", nucleus), samples=samples, second_order=True), 2.0
    )
    assert np.abs(simulation.get("U")[:2, ..., 0, 1]).max() > 0.3
    np.testing.assert_allclose(subtracted(simulation), 0, atol=1e-10)
    assert 0 <= simulation.measure("gluons")["mode_multiplicity"][0] < 1e-9


def test_two_nuclei_give_modes_that_are_orthonormal_to_order_tau_squared():
    def excess(start):
        return np.abs(started(start=start).measure("inner_product")["inner_product"] - np.eye(72)).max()

    for start in (0.04, 0.004):
        assert 0.1 < excess(start) / start**2 < 0.5


def test_two_nuclei_converge_as_the_starting_time_falls():
    """The steps double from one start to the next, so that all runs share the later ones."""

    def final(halvings):
        simulation = started(start=0.16 / 2**halvings, second_order=True)
        while simulation.time < 0.6:
            simulation.step(simulation.time / 20, 20)
        simulation.step(0.04, 40)
        metrics = simulation.measure()
        assert max(metrics[f"gauss/{name}"].max() for name in ("fluctuations", "second_order")) < 1e-20
        return simulation.measure("modes")["electric"].sum(), *subtracted(simulation)[:, 0]

    coarse, middle, fine = (np.array(final(halvings)) for halvings in (0, 3, 6))
    assert np.all(abs(fine - middle) < abs(middle - coarse) / 10)


def matched(A, B):
    """U_i and E_eta of SU(2), from the links (direction, x, y, 2, 2) of two nuclei."""
    U = (A + B) @ np.linalg.inv(dagger(A + B))
    here, ahead = (U - np.eye(2)) @ dagger(B - A), (dagger(U) - np.eye(2)) @ (B - A)
    total = sum(here[i] + np.roll(ahead[i], 1, i) for i in range(2))
    return U, components(total).imag / (2 * A_ETA)


@pytest.mark.parametrize(("changed", "sign"), [(1, 1), (0, -1)], ids=["B", "A"])
def test_a_change_of_nucleus_b_is_the_plus_part(changed, sign):
    """The two differ at the next order in g^2 mu a."""
    nuclei, small, start = lines(g2mu=0.01), 1e-6, 0.01
    links = np.array([[V @ dagger(np.roll(V, -1, i)) for i in range(2)] for V in nuclei])
    stream = np.random.default_rng(1).normal(size=(4, 3, 3))
    curl = np.array([stream - np.roll(stream, 1, 1), np.roll(stream, 1, 0) - stream])
    moved = links.copy()
    moved[changed] = expm(1j * small * matrices(adjoint(nuclei[changed], curl))) @ links[changed]
    (U, E), (new_U, new_E) = matched(*links), matched(*moved)
    a = np.moveaxis(components(new_U @ dagger(U)).imag / small, 0, 2)[:, :, None] + 0j

    state = Simulation(SHAPE, background=MV | {"g2mu": 0.01}, a_eta=A_ETA, start_time=start).state
    state.set_modes(1, [(0, 0, NU * A_ETA)])
    write_mode(state, 0, FELT, a, 0 * a)
    balance_charges(state)
    # The eta link lies half a site further along the wave.
    e_eta = state.e.read(2, 0)[:, :, 0] / factor(FELT, start) / np.exp(0.5j * NU * A_ETA)
    expected = sign * (new_E - E) / small
    np.testing.assert_allclose(e_eta, expected, atol=0.01 * abs(expected).max())


def test_samples_average_to_the_complete_set():
    weak = MV | {"g2mu": 0.5}
    exact, sampled = (evolve(started(weak, 0.1, each, second_order=True), 3) for each in ("all", 64))
    results = sampled.measure("one_loop")
    names = [key for key in results if "shares" in key and "subtracted" in key]
    for value, name in zip(subtracted(exact)[:, 0], names, strict=True):
        means = results[name][0]
        error = means.std(ddof=1) / np.sqrt(8)
        assert means.mean() == pytest.approx(results[name.removesuffix("_shares")][0])
        assert abs(means.mean() - value) < 3 * error < abs(value)


def test_a_mode_depends_only_on_the_seed_its_nu_and_its_place_in_its_group():
    many, few = started(nu=[0.4, 1.5, 3], samples=6), started(nu=[1.5], samples=3)
    for name in "ae":
        np.testing.assert_array_equal(many.get(name)[6:9], few.get(name))
    assert not np.allclose(many.get("a")[6], many.get("a")[9])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": 0.0}, "singular at tau = 0"),
        ({"nu": 0}, "nu"),
        ({"nu": [1, 1]}, "twice"),
        ({"nu": 200}, "beyond the lattice's largest"),
        ({"samples": "some"}, "samples"),
        ({"shape": (4, 3, 2)}, "one eta site"),
        ({"precision": "single", "background": None}, "double precision"),
        ({"background": "random"}, "Wilson lines of a collision"),
        ({"background": None, "a_eta": None}, "expanding box"),
    ],
)
def test_what_has_no_such_modes_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        started(**changes)


def test_links_that_are_not_the_nuclei_s_are_refused(tmp_path):
    fluctuations = {"kind": "glasma_vacuum", "nu": 1, "samples": 1}
    simulation = Simulation(SHAPE, background=MV, a_eta=A_ETA, start_time=0.02)
    simulation.save(tmp_path / "state.h5")
    simulation.switch_on(fluctuations)
    simulation.gauge_transform()
    for each in (simulation, Simulation.load(tmp_path / "state.h5")):
        with pytest.raises(InputError, match="as its nuclei left them"):
            each.switch_on(fluctuations)


def test_a_late_start_draws_a_warning(capsys):
    started(start=0.5, samples=1)
    assert "holds for small tau" in capsys.readouterr().err
