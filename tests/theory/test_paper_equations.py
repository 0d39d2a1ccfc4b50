"""The compiled step against the paper's equations, and against the exact results that follow from them."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from hpclat.physics.instabilities.observables import InnerProduct
from hpclat.state.fields.lattice import Lattice
from hpclat.state.standard import measure
from hpclat.studies.paper.runs import DT, STEPS, paper_start, scan_epsilon
from tests.support import paper
from tests.support.states import fields_of, state_from

SHAPE = (4, 3, 5)
LONG_STEP = 0.4


@functools.cache
def one_drift(colours):
    """E and e at the half step, a before it, dt, and the kernel's a after it."""
    before = paper.random_fields(SHAPE, colours, modes=2, seed=colours)
    state = state_from(before)
    state.step(LONG_STEP)
    return state.E.get(), before.a, state.e.get(), LONG_STEP, state.a.get()


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_the_step_solves_genstep(colours):
    *inputs, new_a = one_drift(colours)
    assert np.abs(paper.genstep_residual(*inputs, new_a)).max() < 1e-13
    assert np.abs(paper.genstep_residual(*inputs, paper.naive_a_step(*inputs))).max() > 0.1


@pytest.mark.parametrize(
    ("colours", "equation"),
    [
        (2, paper.final_a_step),
        (3, paper.final_a_step),
        (4, paper.final_a_step),
        (2, paper.su2_adjoint_a_step),
        (2, paper.su2_fundamental_a_step),
    ],
)
def test_the_step_is_the_papers_explicit_solution(colours, equation):
    *inputs, new_a = one_drift(colours)
    np.testing.assert_allclose(new_a, equation(*inputs), rtol=0, atol=1e-13)


@pytest.mark.parametrize("colours", [2, 3])
def test_both_gauss_laws_hold_to_rounding_over_the_papers_run(colours):
    state = paper_start(Lattice((6, 6, 6), colours), 1, 0.1)
    for _ in range(10):
        state.step(DT, STEPS // 10)
        row = measure(state)
        assert 0 < row["gauss/background"] < 1e-27
        assert 0 < row["gauss/fluctuations"][0] < 1e-27


def test_the_naive_step_breaks_only_the_gauss_law_of_the_fluctuation():
    state = paper_start(Lattice((6, 6, 6)), 1, 0.1, "naive")
    state.step(DT, STEPS)
    row = measure(state)
    assert row["gauss/background"] < 1e-27
    assert 0.1 < row["gauss/fluctuations"][0] < 0.3


@pytest.mark.parametrize("colours", [2, 3])
def test_the_difference_from_a_full_run_falls_by_four_decades_a_decade(colours):
    scans, _ = scan_epsilon(Lattice(SHAPE, colours), 1, (1e-2, 1e-3, 1e-4))
    np.testing.assert_allclose(np.diff(np.log10(scans["conserving"].deltas), axis=0), -4, atol=0.005)
    np.testing.assert_allclose(scans["naive"].exponents(), 2, atol=0.005)


@pytest.mark.parametrize("colours", [2, 3])
def test_stepping_back_returns_all_four_fields(colours):
    start = paper.paper_start(SHAPE, colours)
    state = state_from(start)
    state.step(DT, 50)
    assert paper.difference(fields_of(state), start) > 0.1
    state.step(-DT, 50)
    assert paper.difference(fields_of(state), start) < 1e-14


@pytest.mark.parametrize(("colours", "a_eta"), [(2, None), (2, 0.7), (3, None)])
def test_the_inner_product_is_conserved(colours, a_eta):
    fields = paper.random_fields(SHAPE, colours, modes=3, time=1.5)
    E, a, e = map(paper.matrices, (fields.E, fields.a, fields.e))
    expected = [
        [
            paper.trace(2 * (a1 @ e2 - a2 @ e1) - 2j * E @ paper.commutator(a1, a2)).sum().real
            for a2, e2 in zip(a, e, strict=True)
        ]
        for a1, e1 in zip(a, e, strict=True)
    ]
    state = state_from(fields, a_eta)
    for _ in range(3):
        np.testing.assert_allclose(InnerProduct().measure(state)["inner_product"], expected, atol=1e-11)
        state.step(0.1, 10)


def test_the_naive_step_does_not_conserve_the_inner_product():
    state = state_from(paper.random_fields(SHAPE, modes=2))
    state.scheme = "naive"
    before = InnerProduct().measure(state)["inner_product"]
    state.step(0.1, 20)
    assert np.abs(InnerProduct().measure(state)["inner_product"] - before).max() > 1


def with_pure_gauge(fields, L):
    U, E = fields.U, paper.matrices(fields.E)
    a = np.stack([L - paper.from_ahead(U, L, i) for i in range(3)])
    return replace(fields, a=paper.components(a)[None], e=paper.components(1j * paper.commutator(L, E))[None])


@pytest.mark.parametrize("colours", [2, 3])
def test_a_pure_gauge_fluctuation_keeps_its_form(colours):
    L = paper.matrices(np.random.default_rng(1).normal(size=(*SHAPE, colours**2 - 1)))
    state = state_from(with_pure_gauge(paper.lawful_fields(SHAPE, colours), L))
    state.step(0.1, 20)
    end = fields_of(state)
    assert paper.difference(end, with_pure_gauge(end, L)) < 1e-13


@pytest.mark.parametrize(("waves", "dt"), [((1, 0, 0), 0.1), ((1, 1, 2), 0.3), ((2, 1, 2), 0.5)])
def test_a_transverse_wave_on_the_vacuum_has_the_leapfrog_frequency(waves, dt):
    k = 2 * np.pi * np.array(waves) / SHAPE
    k_hat = 2 * np.sin(k / 2)
    polarisation, phase = np.cross(k_hat, [0.3, -1.0, 0.6]), np.tensordot(k, np.indices(SHAPE), 1)
    a = np.zeros((1, 3, *SHAPE, 3))
    for i in range(3):
        a[0, i, ..., 1] = polarisation[i] * np.cos(phase + k[i] / 2)
    state = state_from(paper.Fields(paper.exp_i(0 * a[0]), 0 * a[0], a, 0 * a))
    state.step(dt, 37)
    omega = 2 / dt * np.arcsin(dt / 2 * np.linalg.norm(k_hat))
    np.testing.assert_allclose(fields_of(state).a, a * np.cos(37 * dt * omega), rtol=0, atol=1e-13)
