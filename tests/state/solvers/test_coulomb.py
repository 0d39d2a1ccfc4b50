"""Coulomb gauge fixing, from Python and from a job."""

from dataclasses import replace

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat.physics.basics.random import RandomBackground
from hpclat.physics.instabilities.observables import InnerProduct
from hpclat.state.solvers.coulomb import fix_coulomb, in_coulomb_gauge, time_iteration
from hpclat.state.solvers.transformation import transform_at_random
from hpclat.state.standard import measure
from tests.support import paper
from tests.support.runs import assert_same_results, datasets, tiny_job
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (4, 3, 5)
OPERATIONS = {"operations": [{"kind": "random_gauge"}, {"kind": "coulomb_gauge", "every": 4}]}


def squared_divergence(U, weights=(1, 1, 1)):
    A = paper.ah(U.astype(complex))
    divergence = sum(weight * (A[i] - paper.behind(A[i], i)) for i, weight in enumerate(weights))
    return np.sum(paper.components(divergence) ** 2, axis=-1).mean()


def smooth_fields(side):
    phases = 2 * np.pi * np.indices((side,) * 3) / side
    mixing = np.random.default_rng(0).normal(size=(4, 3, 3))
    *A, angles = np.einsum("fci,ixyz->fxyzc", mixing, np.sin(phases) + np.cos(2 * phases + phases[::-1]))
    fields = paper.paper_start((side,) * 3)
    return paper.gauge_transform(replace(fields, U=paper.exp_i(np.array(A) / side)), paper.exp_i(angles / 3))


@pytest.mark.parametrize(
    ("colours", "precision", "tolerance", "error"),
    [(2, "double", 1e-12, 1e-13), (3, "double", 1e-12, 1e-13), (2, "single", 1e-10, 1e-5)],
)
def test_fixing_removes_the_divergence_and_changes_nothing_invariant(colours, precision, tolerance, error):
    state = state_from(paper.lawful_fields(SHAPE, colours, modes=2), precision=precision)
    transform_at_random(state, seed=1)
    state.step(0.1)
    before = measure(state) | InnerProduct().measure(state)
    fixing = fix_coulomb(state)
    assert fixing.converged
    assert 5 < fixing.iterations < 200
    assert squared_divergence(state.U.get()) == pytest.approx(fixing.residual, rel=0.02)
    assert fixing.residual <= tolerance
    for name, value in (measure(state) | InnerProduct().measure(state)).items():
        np.testing.assert_allclose(value, before[name], rtol=error, atol=error, err_msg=name)

    fixed = fields_of(state)
    assert fix_coulomb(state).iterations == 0
    assert same_bits(fields_of(state), fixed)


def test_a_weak_field_returns_to_one_gauge_up_to_a_constant():
    first, second = (state_from(smooth_fields(6)) for _ in range(2))
    transform_at_random(second, seed=2)
    traces = []
    for state in (first, second):
        assert fix_coulomb(state, 1e-24).converged
        traces.append(paper.trace(state.U.get()).real)
    np.testing.assert_allclose(*traces, rtol=0, atol=1e-11)


def test_acceleration_saves_iterations_on_a_smooth_field():
    fields = smooth_fields(16)
    fast, slow = (fix_coulomb(state_from(fields), accelerated=choice) for choice in (True, False))
    assert fast.converged
    assert slow.converged
    assert 4 * fast.iterations < slow.iterations


@pytest.mark.parametrize("shape", [(6, 5, 1), (1, 1, 7), (2, 1, 2), (1, 1, 1)])
def test_short_sides_are_no_obstacle(shape):
    state = state_from(paper.random_fields(shape, modes=2))
    assert fix_coulomb(state).converged
    assert squared_divergence(state.U.get()) <= 1e-12


@pytest.mark.parametrize(("time", "weights"), [(4.0, (1, 1, 0.25)), (1.0, (0.25, 0.25, 1)), (0.0, (1, 1, 0))])
def test_the_expanding_box_takes_the_divergence_of_its_metric(time, weights):
    state = state_from(paper.paper_start(SHAPE, modes=2, time=time), a_eta=0.5)
    assert fix_coulomb(state).converged
    assert squared_divergence(state.U.get(), weights) <= 1e-12


def test_a_fixed_copy_leaves_the_state_alone():
    state = state_from(paper.lawful_fields(SHAPE, modes=2))
    state.step(0.1)
    before = fields_of(state)
    fixed, fixing = in_coulomb_gauge(state, fluctuations=True)
    assert time_iteration(state, seconds=0.0) > 0
    assert same_bits(fields_of(state), before)
    assert fix_coulomb(state) == fixing
    assert paper.difference(fields_of(fixed), fields_of(state)) < 1e-13


def test_an_unreachable_tolerance_is_reported_and_does_no_harm(capsys):
    simulation = hpclat.Simulation(SHAPE, background=RandomBackground())
    energy = simulation.measure()["energy/magnetic"]
    fixing = simulation.fix_coulomb(1e-40, max_iterations=150)
    assert (fixing.converged, fixing.iterations) == (False, 150)
    assert fixing.residual < 1e-28
    assert "did not converge" in capsys.readouterr().err
    assert simulation.measure()["links/distance"] < 2e-15
    assert simulation.measure()["energy/magnetic"] == pytest.approx(energy, rel=1e-14)
    with pytest.raises(hpclat.RunError, match="after 150 iterations"):
        fixing.require_convergence()


def test_bad_input_is_refused():
    fields = paper.random_fields(SHAPE, modes=2)
    for options in ({"tolerance": 0.0}, {"tolerance": np.nan}, {"max_iterations": -1}):
        with pytest.raises(hpclat.InputError, match=next(iter(options))):
            fix_coulomb(state_from(fields), **options)
    fields.U[0, 1, 1, 1] = np.nan
    with pytest.raises(hpclat.RunError, match="not finite"):
        fix_coulomb(state_from(fields)).require_convergence()


def test_a_job_records_its_fixings_keeps_its_physics_and_resumes(tmp_path):
    steps = {"evolution.steps": 8}
    hpclat.run(tiny_job(tmp_path / "plain", steps), quiet=True)
    hpclat.run(tiny_job(tmp_path / "fixed", OPERATIONS | steps), quiet=True)
    plain, fixed = (datasets(tmp_path / name / "measurements.h5") for name in ("plain", "fixed"))
    np.testing.assert_allclose(fixed["energy/magnetic"], plain["energy/magnetic"], rtol=1e-13)
    assert fixed["operations/coulomb_gauge/step"].tolist() == [4, 8]
    assert fixed["operations/coulomb_gauge/converged"].all()
    assert (fixed["operations/coulomb_gauge/iterations"] > 5).all()
    assert squared_divergence(paper.load(tmp_path / "fixed" / "final.h5").U) <= 1e-12

    hpclat.run(tiny_job(tmp_path / "resumed", OPERATIONS | {"evolution.steps": 3}), quiet=True)
    hpclat.run(tiny_job(tmp_path / "resumed", OPERATIONS | steps), resume=True, quiet=True)
    assert_same_results(tmp_path / "fixed", tmp_path / "resumed")


def test_a_job_warns_of_a_fixing_that_falls_short_and_goes_on(tmp_path, capsys):
    changes = {"operations": [{"kind": "coulomb_gauge", "max_iterations": 2}], "evolution.steps": 2}
    assert hpclat.run(tiny_job(tmp_path, changes), quiet=True).finished
    assert "at step 1, Coulomb gauge fixing did not converge" in capsys.readouterr().err
    assert not datasets(tmp_path / "measurements.h5")["operations/coulomb_gauge/converged"].any()


@pytest.mark.mpi
def test_fixing_gives_the_same_bits_on_any_ranks():
    fields = paper.paper_start(SHAPE)
    split, whole = state_from(fields), state_from(fields, world=alone())
    assert fix_coulomb(split, 1e-6) == fix_coulomb(whole, 1e-6)
    assert same_bits(fields_of(split), fields_of(whole))
