"""Landau matching, and the shape of a density."""

import numpy as np
import pytest

from hpclat.errors import InputError
from hpclat.physics.hydro.landau import landau_match, unmatched_share
from hpclat.physics.hydro.observable import shape_of

UPPER = (..., *np.triu_indices(4))
METRIC = np.diag([1.0, -1, -1, -1])


def boost(u):
    gamma = np.sqrt(1 + u @ u)
    return np.block([[gamma, u[None]], [u[:, None], np.eye(3) + np.outer(u, u) / (1 + gamma)]])


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("momentum", [0.0, 0.3, 10.0])
def test_a_boosted_fluid_is_recovered(momentum, size):
    generator = np.random.default_rng(1)
    shear = np.zeros((4, 4))
    shear[1:, 1:] = [[0.5, 0.1, -0.2], [0.1, 0.3, 0.15], [-0.2, 0.15, -0.8]]
    at_rest = np.diag([1, 1 / 3, 1 / 3, 1 / 3]) + shear
    boosts = np.array([boost(momentum * generator.normal(size=3)) for _ in range(20)])
    fluid = landau_match(size * (boosts @ at_rest @ boosts)[UPPER])
    tolerance = 1e-14 * boosts.max() ** 4
    assert not fluid.unmatched.any()
    np.testing.assert_allclose(fluid.energy_density / size, 1, atol=tolerance, rtol=0)
    np.testing.assert_allclose(fluid.flow, boosts[:, 0], atol=tolerance * boosts.max(), rtol=0)
    expected = (boosts @ shear @ boosts)[UPPER]
    np.testing.assert_allclose(fluid.shear / size, expected, atol=tolerance * boosts.max() ** 2, rtol=0)


def test_a_longitudinal_field_is_at_rest_although_any_boost_along_it_would_do():
    noise = 1e-16 * np.random.default_rng(2).normal(size=(50, 10))
    fluid = landau_match(np.diag([1.0, 1, 1, -1])[UPPER] + noise)
    assert not fluid.unmatched.any()
    assert np.allclose(fluid.flow, [1, 0, 0, 0], atol=1e-7)
    assert np.allclose(fluid.shear, np.diag([0, 2, 2, -4])[UPPER] / 3, atol=1e-7)


def test_cells_without_a_rest_frame_keep_their_energy_and_are_counted():
    light = np.outer([1, 0.6, 0, 0.8], [1, 0.6, 0, 0.8])
    too_much_flux = np.diag([1, 1 / 3, 1 / 3, 1 / 3]) + 0.9 * np.eye(4)[[1, 0]].T @ np.eye(4)[:2]
    tensors = np.array([2 * light, too_much_flux, np.zeros((4, 4)), np.diag([3.0, 1, 1, 1])])[UPPER]
    fluid = landau_match(tensors)
    assert fluid.unmatched.tolist() == [True, True, False, False]
    assert fluid.energy_density.tolist() == [2, 1, 0, 3]
    assert (fluid.flow == [1, 0, 0, 0]).all()
    assert not fluid.shear.any()
    assert unmatched_share(tensors, fluid) == 0.5


def test_a_solution_is_found_wherever_there_is_a_timelike_eigenvector():
    matrices = 0.3 * np.random.default_rng(3).normal(size=(2000, 4, 4))
    matrices = (matrices + matrices.swapaxes(1, 2)) / 2 + np.eye(4) / 3
    matrices[:, 0, 0] = np.abs(np.trace(matrices[:, 1:, 1:], axis1=1, axis2=2))
    values, vectors = np.linalg.eig(matrices @ METRIC)
    timelike = (values.imag == 0) & (np.diag(METRIC) @ np.abs(vectors) ** 2 > 0)
    largest = timelike & (values.real == values.real.max(axis=1, keepdims=True)) & (values.real > 0)
    fluid = landau_match(matrices[UPPER])
    assert 100 < fluid.unmatched.sum() < 1900
    assert np.array_equal(~fluid.unmatched, largest.any(axis=1))
    np.testing.assert_allclose(fluid.energy_density[~fluid.unmatched], values.real[largest], rtol=1e-10)


@pytest.mark.parametrize("tensor", [np.ones((4, 4)), np.ones(10, complex), np.full(10, np.nan), "T"])
def test_what_is_no_tensor_is_refused(tensor):
    with pytest.raises(InputError):
        landau_match(tensor)


def test_the_shape_of_a_gaussian_and_of_a_triangle():
    x, y = np.linspace(-14, 14, 141), np.linspace(-13, 13, 105)
    place = x[:, None] + 1j * y - (1 - 0.5j)
    turned = place * np.exp(-0.3j)
    ellipse = shape_of(np.exp(-(turned.real**2) / 2 - turned.imag**2 / (2 * 1.5**2)), x, y)
    assert ellipse.radius == pytest.approx(np.sqrt(3.25))
    assert ellipse.eccentricity[[0, 1, 2, 4]] == pytest.approx([0, 1.25 / 3.25, 0, 0], abs=1e-9)
    assert ellipse.angle[1] == pytest.approx(0.3)  # The short axis.
    triangle = shape_of(np.exp(-(np.abs(place) ** 2) / 2) * (1 - 0.4 * np.cos(3 * np.angle(turned))), x, y)
    assert (triangle.eccentricity[2], triangle.angle[2]) == pytest.approx((0.2, 0.3), abs=1e-3)
    for density in (np.ones(place.shape), np.zeros(place.shape)):
        assert np.isnan(shape_of(density, x, y).eccentricity).all()
