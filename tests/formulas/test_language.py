"""The accuracy of a formula's plaquettes and functions, its coordinates, and colour vectors as results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from tests.support import paper
from tests.support.variations import simulation_of


@hpclat.density
def spellings(x, U, E, weights, N=2):
    P, w = hpclat.plaquette(x, U, 0, 1), weights.magnetic[2]
    return (
        2 * (1 - P).trace().re,
        2 * N * (1 - P.trace().re / N),
        (2 - P - P.H).trace().re,
        (-2 * w * (P - 1)).trace().re,
        2 * N - sum(each.trace().re for each in (P, P.H)),
    )


@pytest.mark.parametrize("colours", [2, 3])
def test_a_weak_plaquette_in_single_precision_is_as_exact_as_the_built_in_energy(colours):
    simulation = hpclat.Simulation(4, colours, "single", background={"kind": "random", "amplitude": 3e-4})
    expected = simulation.measure("pressure")["magnetic"][2]
    assert 0 < expected < 1e-6
    assert_allclose(simulation.measure(spellings(N=colours))["mean"], expected, rtol=1e-5)


@hpclat.density
def functions(x, U, E, f):
    return hpclat.exp(f[x]), hpclat.log(f[x]), hpclat.sin(f[x]), hpclat.cos(f[x]), f[x] ** 0.3


@pytest.mark.parametrize("precision", ["double", "single"])
def test_functions_are_exact_to_rounding_for_any_argument(precision):
    simulation, random = hpclat.Simulation(16, precision=precision), np.random.default_rng(1)
    numbers = np.finfo(simulation.state.lattice.real)
    f = (random.normal(size=16**3) * 10 ** random.uniform(-4, 9, 16**3)).astype(numbers.dtype)
    edges = [0, 1, np.inf, -np.inf, np.nan, numbers.tiny / 8, numbers.max, np.pi, np.pi / 2, 1 + 1e-6]
    f[: len(edges) + 2] = [*edges, np.log(numbers.max) - 0.1, np.log(numbers.tiny) + 0.1]
    simulation.state.arrays["f"] = f.reshape(16, 16, 16)
    found = functions.on_sites(simulation)["values"].reshape(-1, 5).T
    with np.errstate(all="ignore"):
        f = f.astype(float)
        expected = np.array([np.exp(f), np.log(f), np.sin(f), np.cos(f), abs(f) ** 0.3]).astype(numbers.dtype)
    assert_allclose(found[:2], expected[:2], rtol=2 * numbers.eps, atol=numbers.tiny)
    assert_allclose(found[2:4], expected[2:4], rtol=2 * numbers.eps, atol=numbers.eps**1.5)
    assert_allclose(found[4, f >= 0], expected[4, f >= 0], rtol=200 * numbers.eps)  # It is exp(0.3 log f).
    assert np.isnan(found[4, f < 0]).all()


@pytest.mark.mpi
def test_coordinates_are_global_and_colour_vectors_are_kept_on_the_sites():
    @hpclat.density(sites=True, profile="z")
    def weighted(x, U, E, coordinates):
        return [E[i, x] * coordinates[i, x + 0] for i in range(3)]

    @hpclat.density
    def read_again(x, U, E, weighted):
        return weighted[1, x]

    fields = paper.random_fields((4, 3, 5), modes=2)
    simulation, places = simulation_of(fields), np.roll(np.indices((4, 3, 5)), -1, axis=1)[..., None]
    result, expected = simulation.measure(weighted), np.moveaxis(fields.E * places, 0, 3)
    assert_allclose(simulation.state.arrays["weighted"], expected[simulation.block])
    assert_allclose(result["profile"], expected.mean(axis=(0, 1)), atol=1e-14)
    assert_allclose(result["variation"], (fields.e * places).mean(axis=(2, 3, 4)))
    assert_allclose(simulation.measure(read_again)["mean"], result["mean"][1])
    simulation.gauge_transform()
    kept = simulation.state.arrays["weighted"]
    simulation.measure(weighted)
    assert_allclose(kept, simulation.state.arrays["weighted"], atol=1e-13)
    assert weighted.quantities(simulation.state)["profile"].dimensions == ("z", "component", "colour")


def test_the_identity_follows_what_is_computed():
    def made(factor, direction=0):
        return hpclat.density(lambda x, U, E, i=0: factor * hpclat.cos(E[i, x][0]))(
            i=direction
        ).formula_steps(2)

    assert made(2.0) == made(2.0)
    assert len({made(2.0), made(3.0), made(2.0, 1)}) == 3
