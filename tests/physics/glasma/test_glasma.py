"""The matching at tau = 0, the McLerran-Venugopalan nuclei, the extension along eta, and rapidity modes."""

import h5py
import numpy as np
import pytest

from halo.world import alone, world
from hpclat import InputError, RunError, Simulation
from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.glasma import collision as matching
from hpclat.physics.glasma.extended import ExtendedBackground
from hpclat.physics.glasma.mv import McLerranVenugopalan
from hpclat.physics.instabilities.rapidity import RapidityFluctuations
from hpclat.physics.wilson_lines.background import WilsonLinesBackground
from hpclat.state.fields.checks import distance_from_group
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken
from hpclat.state.state import State
from tests.support import paper
from tests.support.glasma import LINES, collide, glasma
from tests.support.runs import datasets
from tests.support.states import fields_of, same_bits

# tau x energy density from curraun at tau = 1, 2, 3: longitudinal electric, transverse electric and magnetic.
CURRAUN = [[0.03370, 0.03168, 0.02285], [0.03623, 0.02905, 0.02431], [0.03506, 0.02633, 0.02837]]


def from_reference_lines(a_eta):
    return Simulation((16, 16, 1), background=WilsonLinesBackground(path=LINES), a_eta=a_eta)


def pure_gauge(V):
    return np.stack([V @ paper.dagger(paper.ahead(V, i)) for i in (0, 1)])


def embedded(matrices):
    larger = np.zeros((*matrices.shape[:-2], 3, 3), complex)
    larger[..., :2, :2], larger[..., 2, 2] = matrices, 1
    return larger


def haar_lines(colours, side=12):
    return [paper.random_group((side, side, 1), colours, seed) for seed in (1, 2)]


def test_the_matching_gives_the_reference():
    simulation, reference = from_reference_lines(1.0), datasets(LINES)
    for name in "UE":
        assert np.abs(simulation.get(name) - reference[name]).max() < 1e-13


def test_the_energies_are_those_of_curraun():
    simulation = from_reference_lines(0.01)
    for expected in CURRAUN:
        simulation.step(1 / 64, 64)
        found = simulation.measure(Pressure())
        parts = found["electric"][2], found["electric"][:2].sum(), found["magnetic"][:2].sum()
        np.testing.assert_allclose(simulation.time * np.array(parts), expected, rtol=0.01)


@pytest.mark.parametrize("rough", [False, True])
def test_su2_embedded_in_su3_gives_the_same_fields(tmp_path, rough):
    lines = haar_lines(2) if rough else [datasets(LINES)[name] for name in ("V_A", "V_B")]
    small, large = collide(tmp_path / "2.h5", *lines), collide(tmp_path / "3.h5", *map(embedded, lines))
    for steps in (0, 20):
        small.step(0.05, steps)
        large.step(0.05, steps)
        assert np.abs(large.get("U") - embedded(small.get("U"))).max() < 1e-12
        assert np.abs(large.get("E") - np.pad(small.get("E"), [(0, 0)] * 4 + [(0, 5)])).max() < 1e-12


def test_the_iteration_matches_even_wilson_lines_without_any_correlation(tmp_path, capsys):
    lines = haar_lines(3, side=48)
    U = collide(tmp_path / "lines.h5", *lines).get("U")[:2]
    M = pure_gauge(lines[0]) + pure_gauge(lines[1])
    assert np.abs(paper.ah(M + M @ paper.dagger(U))).max() < 1e-13
    assert distance_from_group(U).max() < 1e-14
    assert "distant root" in capsys.readouterr().err


def test_commuting_nuclei_multiply_their_links(tmp_path):
    angles = np.zeros((2, 12, 12, 1, 8))
    angles[..., [2, 7]] = np.random.default_rng(1).normal(scale=3, size=(2, 12, 12, 1, 2))
    lines = paper.exp_i(angles)
    U = collide(tmp_path / "lines.h5", *lines).get("U")[:2]
    assert np.abs(U - pure_gauge(lines[0]) @ pure_gauge(lines[1])).max() < 1e-11


@pytest.mark.parametrize("colours", [2, 3])
def test_links_that_cancel_are_matched_within_the_group(tmp_path, colours):
    vacuum = np.broadcast_to(np.eye(colours, dtype=complex), (12, 12, 1, colours, colours))
    striped = vacuum.copy()
    striped[::2, ..., :2, :2] *= -1
    simulation = collide(tmp_path / "lines.h5", vacuum, striped)
    assert np.abs(simulation.get("U")[:2] - pure_gauge(striped)).max() < 1e-14


def test_a_matching_that_does_not_converge_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(matching, "ITERATIONS", 1)
    monkeypatch.setattr(matching, "ATTEMPTS", 2)
    with pytest.raises(RunError, match=r"not converged on \d+ of 288 links"):
        collide(tmp_path / "lines.h5", *haar_lines(3))


@pytest.mark.parametrize("sheets", [1, 5])
def test_weak_wilson_lines_hold_independent_white_charges_up_to_the_cutoff(sheets):
    side, start = 48, McLerranVenugopalan(g2mu=1e-7, mass=0.3, cutoff=2.1, sheets=sheets)
    lines = start.wilson_lines(Lattice((side, side, 1)), seed=1)
    potentials = np.array([paper.components(paper.ah(V.read()))[:, :, 0] for V in lines])
    line = 4 * np.sin(np.pi * np.arange(side) / side) ** 2
    squared = line[:, None] + line
    charges = np.fft.fft2(potentials, axes=(1, 2), norm="ortho") * (squared + 0.09)[..., None] / 1e-7
    kept = (squared > 0) & (squared <= 2.1**2)
    assert np.abs(charges[:, ~kept]).max() < 1e-4
    assert np.mean(np.abs(charges[:, kept]) ** 2) == pytest.approx(1, abs=0.05)
    assert abs(np.mean(charges[0, kept] * charges[1, kept].conj())) < 0.05


@pytest.mark.parametrize("colours", [2, 3])
def test_the_glasma_starts_with_longitudinal_fields_of_equal_energy_and_no_charge(colours, capsys):
    start = McLerranVenugopalan(g2mu=0.2, mass=0.3, cutoff=1.0, sheets=2)
    simulation = Simulation((96, 96, 1), colours, background=start, a_eta=0.1)
    found = simulation.measure(Pressure())
    assert found["longitudinal_pressure"] == -found["energy_density"] == -found["transverse_pressure"]
    assert found["electric"][2] == pytest.approx(found["magnetic"][2], rel=0.15)
    assert simulation.measure()["gauss/background"] == 0
    assert not capsys.readouterr().err
    simulation.step(0.1, 10)
    assert simulation.measure()["gauss/background"] < 1e-24


def test_the_extended_glasma_stays_that_of_one_eta_site(tmp_path):
    plane = glasma()
    plane.step(0.05, 40)
    plane.save(tmp_path / "plane.h5", exact=True)
    from_file = Simulation((6, 5, 4), background=ExtendedBackground(path=tmp_path / "plane.h5"), a_eta=0.1)
    staged = glasma((6, 5, 4), start_time=2.0)
    plane.state.synchronize()
    plane.state.time_residual = 0.0  # A start from a file takes its time as exact.
    for each in (plane, from_file, staged):
        each.step(0.1, 10)
    for name in "UE":
        assert np.array_equal(from_file.get(name), np.repeat(plane.get(name), 4, axis=3))
        assert np.abs(staged.get(name) - from_file.get(name)).max() < 1e-12


def test_single_precision_starts_from_the_rounded_double_fields():
    single, double = (glasma((6, 5, 4), start_time=1.0, precision=each) for each in ("single", "double"))
    assert np.array_equal(single.get("E"), double.get("E").astype(np.float32))


def test_each_rapidity_mode_keeps_its_wave_number_and_the_gauss_law():
    waves = RapidityFluctuations(nu=(0, 4, 12, 16, 4))
    simulation = glasma((6, 5, 8), a_eta=np.pi / 16, start_time=1.0, fluctuations=waves)
    assert not np.allclose(*simulation.get("e")[[1, 4]])
    for steps in (0, 30):
        simulation.step(0.1, steps)
        power = (np.abs(np.fft.rfft(simulation.get("e"), axis=4)) ** 2).sum(axis=(1, 2, 3, 5))
        for spectrum, harmonic in zip(power, (0, 1, 3, 4, 1), strict=True):
            assert np.delete(spectrum, harmonic).sum() < 1e-22 * spectrum[harmonic]
        assert paper.fluctuation_gauss(fields_of(simulation.state)).max() < 1e-22


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda V: {"V_A": V}, "no complex dataset V_B"),
        (lambda V: {"V_A": V.real, "V_B": V}, "no complex dataset V_A"),
        (lambda V: {"V_A": V, "V_B": V[:4]}, "lattice.shape"),
        (lambda V: {"V_A": V, "V_B": 1.001 * V}, "outside SU"),
        (lambda V: {"V_A": V * np.nan, "V_B": V}, "outside SU"),
    ],
)
def test_bad_wilson_lines_are_refused(tmp_path, change, message):
    with h5py.File(tmp_path / "lines.h5", "w") as file:
        file.update(change(haar_lines(2)[0]))
    with pytest.raises(InputError, match=message):
        Simulation((12, 12, 1), background=WilsonLinesBackground(path=tmp_path / "lines.h5"), a_eta=1.0)


def test_wilson_lines_in_single_precision_and_without_an_eta_axis_give_links_in_the_group(tmp_path):
    lines = (V[:, :, 0].astype(np.complex64) for V in haar_lines(3))
    assert distance_from_group(collide(tmp_path / "lines.h5", *lines).get("U")).max() < 1e-14


@pytest.mark.mpi
@pytest.mark.parametrize("along_eta", [False, True])
@pytest.mark.parametrize("kind", ["mv", "wilson_lines", "extended"])
def test_the_glasma_and_its_modes_have_the_same_bits_on_any_ranks(shared_path, kind, along_eta):
    size = world().size
    ranks = {8: (2, 1, 4)}.get(size, (1, 1, size)) if along_eta else (size, 1, 1)
    start = {
        "mv": McLerranVenugopalan(g2mu=1.0, sheets=2),
        "wilson_lines": WilsonLinesBackground(path=LINES),
        "extended": ExtendedBackground(path=shared_path / "plane.h5"),
    }[kind]
    if kind == "extended":
        glasma((16, 16, 1), a_eta=np.pi / 8, start_time=0.5).save(start.path)
    results = []
    for options in ({"ranks": ranks}, {"world": alone()}):
        state = State(Lattice((16, 16, 4), **options), geometry=Bjorken(np.pi / 8), time=0.5)
        start.apply(state, 1)
        RapidityFluctuations(nu=(4,)).apply(state, 1)
        state.step(0.1, 3)
        results.append(fields_of(state))
    assert same_bits(*results)
