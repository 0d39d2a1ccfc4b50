"""The plain transcription judges the kernels, so it is checked here on its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import paper

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
SHAPE = (3, 2, 4)


@pytest.mark.parametrize(
    ("name", "dt", "steps", "a_eta"),
    [
        ("su2", 0.05, 20, None),
        ("su3", 0.05, 20, None),
        ("su4", 0.05, 20, None),
        ("su2-awkward", 0.2, 1, None),
        ("su3-awkward", 0.2, 1, None),
        ("su2-bjorken", 0.05, 20, 0.4),
        ("su3-bjorken", 0.05, 20, 0.4),
    ],
)
def test_evolution_reaches_the_reference_state(name, dt, steps, a_eta):
    start, end = (paper.load(REFERENCE / f"{name}.{when}.h5") for when in ("start", "end"))
    evolved = paper.evolve(start, dt, steps, a_eta)
    assert paper.difference(evolved, end) < 1e-12
    assert evolved.time == pytest.approx(end.time)


@pytest.mark.parametrize("colours", [2, 3, 5])
def test_generators_are_traceless_hermitian_and_normalised(colours):
    t = paper.generators(colours)
    assert_allclose(paper.trace(t), 0, atol=1e-15)
    assert_allclose(t, paper.dagger(t))
    assert_allclose(paper.components(t), np.eye(colours**2 - 1), atol=1e-15)


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_the_final_a_step_solves_genstep_and_the_naive_one_does_not(colours):
    fields = paper.random_fields(SHAPE, colours)
    arguments = fields.E, fields.a, fields.e, 0.3
    assert np.abs(paper.genstep_residual(*arguments, paper.final_a_step(*arguments))).max() < 1e-13
    assert np.abs(paper.genstep_residual(*arguments, paper.naive_a_step(*arguments))).max() > 1e-2


@pytest.mark.parametrize("a_step", [paper.su2_adjoint_a_step, paper.su2_fundamental_a_step])
def test_the_corrected_su2_forms_equal_the_general_one(a_step):
    fields = paper.random_fields(SHAPE)
    assert paper.difference(paper.evolve(fields, 0.3, a_step=a_step), paper.evolve(fields, 0.3)) < 1e-13


@pytest.mark.parametrize("colours", [2, 3])
@pytest.mark.parametrize("a_eta", [None, 0.7])
def test_both_gauss_laws_are_conserved_but_not_by_the_naive_step(colours, a_eta):
    start = paper.lawful_fields(SHAPE, colours, modes=2, time=2.0)
    assert min(start.E.std(), start.e.std()) > 0.1
    end = paper.evolve(start, 0.1, 3, a_eta)
    assert paper.background_gauss(end) < 1e-27
    assert paper.fluctuation_gauss(end).max() < 1e-27
    assert paper.fluctuation_gauss(paper.evolve(start, 0.1, 3, a_eta, paper.naive_a_step)).min() > 1e-6


def test_gauss_metrics_are_zero_without_electric_fields_and_near_one_for_noise():
    start, noise = paper.paper_start(SHAPE), paper.random_fields((6, 6, 6))
    assert paper.background_gauss(start) == paper.fluctuation_gauss(start)[0] == 0
    assert_allclose([paper.background_gauss(noise), *paper.fluctuation_gauss(noise)], 1, atol=0.2)


def test_evolution_is_gauge_covariant_and_energies_are_invariant():
    fields, V = paper.random_fields(SHAPE, 3), paper.random_group(SHAPE, 3)
    turned = paper.gauge_transform(fields, V)
    assert paper.difference(turned, fields) > 1
    expected = paper.gauge_transform(paper.evolve(fields, 0.2), V)
    assert paper.difference(paper.evolve(turned, 0.2), expected) < 1e-13
    assert_allclose(paper.energies(turned), paper.energies(fields), rtol=1e-13)


@pytest.mark.parametrize("a_eta", [None, 0.7])
def test_kick_and_drift_are_the_gradients_of_the_energies(a_eta):
    fields, small = paper.random_fields(SHAPE, 3, time=2.0), 1e-5
    change, sites = fields.a[0], np.prod(SHAPE)
    above, below = (
        replace(fields, U=paper.exp_i(step * change) @ fields.U, E=fields.E + step * change)
        for step in (small, -small)
    )
    slopes = sites * np.subtract(paper.energies(above, a_eta), paper.energies(below, a_eta)) / (2 * small)
    velocity = paper.alpha(fields.time, a_eta).reshape(3, 1, 1, 1, 1) * fields.E
    force = paper.kick(fields, 1.0, a_eta).E - fields.E
    assert_allclose(slopes, [np.sum(velocity * change), -np.sum(force * change)], rtol=1e-7)


def test_a_state_without_modes_evolves_as_the_background_of_one_with_them():
    alone = paper.evolve(paper.random_fields(SHAPE, modes=0), 0.2)
    assert np.array_equal(alone.E, paper.evolve(paper.random_fields(SHAPE, modes=2), 0.2).E)
    assert paper.fluctuation_gauss(alone).shape == (0,)
