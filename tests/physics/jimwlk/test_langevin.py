"""The Langevin step of JIMWLK, and the dipole amplitude."""

import numpy as np
import pytest
from scipy.special import k1

from hpclat.physics.jimwlk.amplitude import dipole_amplitude
from hpclat.physics.jimwlk.langevin import Langevin, kernel
from hpclat.physics.jimwlk.saturation import anomalous_dimension, saturation_momentum
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from tests.support import paper


def random_lines(shape, colours):
    V = Field(Lattice((*shape, 1), colours), "group", directions=1)
    V.write(paper.exp_i(np.random.default_rng(1).normal(size=(*shape, 1, colours**2 - 1))))
    return V


def dipoles(V):
    """S_xy for all pairs of sites."""
    lines = V.read().reshape(-1, V.lattice.colours**2)
    return lines.conj() @ lines.T / V.lattice.colours


def plain_kernel(shape, mass, coupling):
    """K_i(x - z) as (x, z, i)."""
    sides, sites = np.array(shape), np.array(list(np.ndindex(shape)))
    r = (sites[:, None] - sites + sides // 2) % sides - sides // 2
    chord = np.linalg.norm(sides / np.pi * np.sin(np.pi * r / sides), axis=-1, keepdims=True)
    chord[chord == 0] = 1
    K = sides / (2 * np.pi) * np.sin(2 * np.pi * r / sides) * np.cos(np.pi * r / sides)[..., ::-1] / chord**2
    screening = mass * chord * k1(mass * chord) if mass else 1
    return K * screening * np.sqrt(coupling(np.linalg.norm(r, axis=-1, keepdims=True)))


@pytest.mark.parametrize(
    ("shape", "colours", "mass", "coupling"),
    [
        ((6, 5), 2, 0, np.ones_like),
        ((4, 5), 3, 0.3, lambda r: 0.1 + 0.05 * r),
        ((3, 4), 4, 0.5, np.ones_like),
    ],
)
def test_the_mean_over_the_noise_obeys_balitskys_equation(shape, colours, mass, coupling):
    """At first order in ds, that mean is a sum over the noises that have a single entry of 1 or -1."""
    start, ds = random_lines(shape, colours), 1e-6
    langevin, S = Langevin(start.lattice, kernel(start.lattice.grid, mass, coupling), ds), dipoles(start)
    rate, entries = 0, (2, *shape, 1, colours**2 - 1)
    for noise in np.eye(np.prod(entries)):
        for sign in (1, -1):
            langevin.step(V := start.copy(), sign * noise.reshape(entries))
            rate += (dipoles(V) - S) / (2 * ds)
    K = plain_kernel(shape, mass, coupling)
    emission = ((K[:, None] - K[None]) ** 2).sum(axis=-1)
    expected = colours / 2 * (np.einsum("xyz,xz,zy->xy", emission, S, S) - emission.sum(axis=-1) * S)
    assert abs(rate - expected).max() < 1e-5 * abs(expected).max()


@pytest.mark.parametrize("weighted", [False, True])
def test_the_amplitude_is_the_mean_over_the_dipoles_along_both_axes(weighted):
    V, weight = random_lines((7, 10), 3), np.random.default_rng(2).random((7, 10)) ** weighted
    lines, expected = V.read()[:, :, 0], []
    for r in (1, 2, 3):
        traces = [(lines.conj() * np.roll(lines, r, i)).sum(axis=(2, 3)).real / 3 for i in range(2)]
        expected.append(1 - np.average(traces, weights=[weight * np.roll(weight, r, i) for i in range(2)]))
    np.testing.assert_allclose(dipole_amplitude(V, weight if weighted else None), expected, rtol=1e-13)


def test_the_saturation_momentum_is_that_of_a_power_law_and_nan_if_nothing_saturates():
    r, Qs = np.arange(1, 17), np.array([0.05, 0.2, 0.9, 1.6])
    amplitudes = -np.expm1(-0.5 * (np.outer(Qs, r) ** 2 / 2) ** 0.8)
    np.testing.assert_allclose(saturation_momentum(amplitudes), [np.nan, *Qs[1:]], rtol=1e-12)
    assert anomalous_dimension(amplitudes[1]) == pytest.approx(0.8)
    assert saturation_momentum(np.array([1.01, 0.99, 1.0])) == np.inf
