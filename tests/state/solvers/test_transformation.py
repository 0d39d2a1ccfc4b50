"""Gauge transformations, and the Haar measure."""

import numpy as np
import pytest
from scipy import stats

import hpclat
from halo.world import alone
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.physics.instabilities.observables import InnerProduct
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.solvers.transformation import gauge_transform, haar_random, transform_at_random
from hpclat.state.standard import measure
from tests.support import paper
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (4, 3, 5)


@pytest.mark.parametrize(
    ("colours", "precision", "error"), [(2, "double", 1e-14), (3, "double", 1e-14), (2, "single", 3e-6)]
)
def test_all_four_fields_transform_as_in_the_paper(colours, precision, error):
    fields = paper.random_fields(SHAPE, colours, modes=2)
    state = state_from(fields, precision=precision)
    V = haar_random(state.lattice, seed=1)
    gauge_transform(state, V)
    assert paper.difference(fields_of(state), paper.gauge_transform(fields, V.get())) < error


def test_a_transformation_between_steps_commutes_with_them():
    early, late = (state_from(paper.lawful_fields(SHAPE, modes=2)) for _ in range(2))
    early.step(0.1, 3)
    transform_at_random(early, seed=1)
    early.step(0.1, 3)
    late.step(0.1, 6)
    transform_at_random(late, seed=1)
    assert paper.difference(fields_of(early), fields_of(late)) < 1e-13


def test_invariant_observables_do_not_change():
    state = state_from(paper.random_fields(SHAPE, modes=2))
    before = measure(state) | InnerProduct().measure(state)
    transform_at_random(state, seed=1)
    for name, value in (measure(state) | InnerProduct().measure(state)).items():
        np.testing.assert_allclose(value, before[name], rtol=1e-12, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("colours", [2, 3, 4, 8])
def test_random_matrices_have_the_haar_measure(colours):
    V = haar_random(Lattice((32, 32, 32), colours), seed=1).get().reshape(-1, colours, colours)
    assert np.abs(V @ paper.dagger(V) - np.eye(colours)).max() < 1e-14
    assert np.abs(np.linalg.det(V) - 1).max() < 1e-14
    for entry in (V[:, 0, 0], V[:, -1, 0], V[:, 0, -1], V[:, -1, -1]):
        assert stats.kstest(np.abs(entry) ** 2, stats.beta(1, colours - 1).cdf).pvalue > 1e-3
    # Each mean counts the singlets in a product of representations. The last tells SU(N) from U(N).
    trace = paper.trace(V)
    minors = np.prod(np.diagonal(V, axis1=1, axis2=2), axis=-1)
    singlets = [
        (trace, 0),
        (abs(trace) ** 2, 1),
        (abs(trace) ** 4, 2),
        (minors, 1 / np.prod(range(1, colours + 1))),
    ]
    for values, mean in singlets:
        assert abs(values.mean() - mean) < 4 * stats.sem(values)


def test_each_random_transformation_is_new_also_after_loading(tmp_path):
    simulation = hpclat.Simulation(SHAPE)
    simulation.gauge_transform()
    simulation.save(tmp_path / "state.h5", exact=True)
    first = fields_of(simulation.state)
    for each in (simulation, hpclat.Simulation.load(tmp_path / "state.h5")):
        each.gauge_transform()
        V = haar_random(each.state.lattice, each.seed, index=1).get()
        assert paper.difference(fields_of(each.state), paper.gauge_transform(first, V)) < 1e-14
    assert np.abs(V - haar_random(each.state.lattice, each.seed, index=0).get()).max() > 1


def test_a_simulation_takes_only_matrices_of_its_group():
    simulation = hpclat.Simulation(SHAPE, background=RandomBackground(), fluctuations=RandomFluctuations())
    before, V = fields_of(simulation.state), paper.random_group(SHAPE)
    for wrong, cause in ((1j * V, r"V holds links outside SU\(2\)"), (V[:2], "V must have the shape")):
        with pytest.raises(hpclat.InputError, match=cause):
            simulation.gauge_transform(wrong)
    with pytest.raises(hpclat.InputError, match="for each site"):
        gauge_transform(simulation.state, Field(simulation.state.lattice, "group"))
    simulation.gauge_transform(V)
    assert paper.difference(fields_of(simulation.state), paper.gauge_transform(before, V)) < 1e-14


@pytest.mark.mpi
def test_random_transformations_do_not_depend_on_the_ranks():
    fields = paper.random_fields(SHAPE)
    split, whole = state_from(fields), state_from(fields, world=alone())
    transform_at_random(split, seed=5)
    transform_at_random(whole, seed=5)
    assert same_bits(fields_of(split), fields_of(whole))
