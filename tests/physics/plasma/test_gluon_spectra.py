"""The over-occupied backgrounds and the Gaussian fluctuations, against plain NumPy transforms."""

import math

import numpy as np
import pytest

from hpclat import InputError, Simulation, SpectrumBackground
from hpclat.physics.instabilities.fluctuations import GaussianFluctuations
from hpclat.physics.plasma.backgrounds import OveroccupiedBackground
from hpclat.physics.plasma.observables import Occupation
from hpclat.physics.spectra.kick import Kick
from tests.support import paper
from tests.support.spectra import momenta, spectrum
from tests.support.states import fields_of


@pytest.mark.parametrize("colours", [2, 3])
def test_a_weak_start_returns_the_occupation_that_was_put_in(colours):
    shape, n0, Q = (20, 18, 15), 1e-5, 0.8
    simulation = Simulation(shape, colours, background=OveroccupiedBackground(scale=Q, occupancy=n0))
    observable = Occupation(bin_width=0.3)
    counts, found = observable.axes(simulation.state)["count"], simulation.measure(observable)["f"]

    p = np.linalg.norm(momenta(shape), axis=0).ravel()[1:]
    f, bins = n0 * Q / p * np.exp(-(p**2) / (2 * Q**2)), np.rint(p / 0.3).astype(int) - 1
    np.testing.assert_array_equal(counts, np.bincount(bins))
    # Each of the 2 (N^2 - 1) amplitudes at p and -p is one complex normal number.
    errors = np.sqrt(np.bincount(bins, f**2) / (colours**2 - 1)) / counts
    pulls = (found - np.bincount(bins, f) / counts) / errors
    assert abs(pulls).max() < 3.5
    assert np.median(errors / found) < 0.04


def test_a_weak_start_has_the_energy_of_its_gluons_shared_between_E_and_B():
    shape, start = (20, 18, 15), OveroccupiedBackground(scale=1.0, occupancy=1e-5, squeeze=1.5)
    measured = Simulation(shape, background=start).measure()
    px, py, pz = momenta(shape).reshape(3, -1)[:, 1:]
    squeezed = np.sqrt(px**2 + py**2 + (1.5 * pz) ** 2)
    energies = np.sqrt(px**2 + py**2 + pz**2) * 1e-5 / squeezed * np.exp(-(squeezed**2) / 2)
    error = math.sqrt(np.sum(energies**2) / 3) / energies.sum()
    for part in ("electric", "magnetic"):
        assert measured[f"energy/{part}"] == pytest.approx(
            3 * energies.sum() / math.prod(shape), rel=3 * error
        )


@pytest.mark.parametrize("colours", [2, 3])
def test_strong_starts_obey_both_gauss_laws(colours):
    simulation = Simulation(
        (6, 5, 4),
        colours,
        background=OveroccupiedBackground(scale=1.0, occupancy=1.0),
        fluctuations=GaussianFluctuations(modes=2, start_time=0.2),
    )
    simulation.step(0.1, 3)
    fields = fields_of(simulation.state)
    assert paper.background_gauss(fields) < 1e-20
    assert np.max(paper.fluctuation_gauss(fields)) < 1e-20
    assert abs(fields.a[0] - fields.a[1]).max() > 0.1


def test_a_function_gives_the_same_fields_as_the_parameters():
    start = OveroccupiedBackground(squeeze=2.0)
    one, other = (
        Simulation((6, 5, 4), background=each).get("E")
        for each in (start, SpectrumBackground(occupation=start.occupation))
    )
    np.testing.assert_array_equal(one, other)


def test_gluons_that_all_have_positive_px_travel_that_way():
    start = SpectrumBackground(occupation=lambda px, py, pz: 1e-12 * ((px > 0) & (px < 1.9)))
    fields = fields_of(Simulation((8, 3, 4), background=start).state)
    A, E = spectrum(paper.components(paper.ah(fields.U))), spectrum(fields.E)
    p = momenta((8, 3, 4))
    # Restoring Gauss's law in so weak a field changes E by a part in sqrt(waves), whatever its strength.
    expected = -1j * (np.sign(p[0]) * np.linalg.norm(p, axis=0))[..., None] * A
    assert np.linalg.norm(E - expected) < 0.2 * np.linalg.norm(E)


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda px, py, pz: px, "not negative"),
        (lambda px, py, pz: px * np.nan, "must be finite"),
        (lambda px, py, pz: math.exp(px), "NumPy arrays"),
        (lambda p: p, "three NumPy arrays"),
        (lambda px, py, pz: 1j * px, "real numbers"),
    ],
)
def test_a_bad_function_is_refused_with_its_fault(function, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation(4, background=SpectrumBackground(occupation=function))


def test_vacuum_fluctuations_hold_half_a_quantum_in_each_transverse_wave_below_the_cutoff():
    shape = (12, 10, 9)
    fields = fields_of(Simulation(shape, fluctuations=GaussianFluctuations(modes=4, cutoff=2.0)).state)
    p = np.linalg.norm(momenta(shape), axis=0)
    inside = (p > 0) & (p <= 2.0)
    for field, power in ((fields.a, 1), (fields.e, -1)):
        squares = np.sum(abs(spectrum(field)) ** 2, axis=(0, 1, -1)) / (4 * 2 * 3 * math.prod(shape))
        assert squares[~inside].max() < 1e-28
        assert np.mean(squares[inside] * p[inside] ** power) == pytest.approx(
            0.5, rel=3 / math.sqrt(12 * inside.sum())
        )
        assert abs(sum(field[0, i] - np.roll(field[0, i], 1, axis=i) for i in range(3))).max() < 1e-13


def test_a_smooth_cutoff_scales_each_wave():
    shape = (6, 5, 4)
    sharp, smooth = (
        spectrum(Simulation(shape, fluctuations=GaussianFluctuations(width=width)).get("a"))
        for width in (None, 0.9)
    )
    factor = np.exp(-np.sum(momenta(shape) ** 2, axis=0) / (4 * 0.9**2))
    np.testing.assert_allclose(smooth, sharp * factor[..., None], atol=1e-13)


def test_a_cutoff_below_every_wave_is_refused_before_its_start_time():
    with pytest.raises(InputError, match="leaves no wave"):
        Simulation(4, fluctuations=GaussianFluctuations(cutoff=1.0, start_time=9.0))


@pytest.mark.parametrize(
    "start",
    [
        {"background": OveroccupiedBackground()},
        {"fluctuations": GaussianFluctuations(start_time=9.0)},
        {"fluctuations": Kick(start_time=9.0)},
    ],
)
def test_the_expanding_box_is_refused_by_name(start):
    (chosen,) = start.values()
    with pytest.raises(InputError, match=f'"{chosen.kind}" assumes a static box'):
        Simulation(4, a_eta=0.5, **start)
