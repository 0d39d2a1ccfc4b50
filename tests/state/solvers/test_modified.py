"""The paper's e_mod, both ways."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import hpclat
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.state.solvers.modified import from_e_mod, to_e_mod
from tests.support import paper
from tests.support.runs import datasets, tiny_job
from tests.support.states import REFERENCE, fields_of, same_bits, state_from

SHAPE = (4, 3, 5)


def papers_e_mod(E, e, dt):
    """i (W^dag - 1) e / (dt E) in the adjoint representation, and e itself where E annihilates it."""
    values, basis = np.linalg.eigh(paper.adjoint_field(dt * E))
    factor = np.exp(-0.5j * values) * np.sinc(values / (2 * np.pi))
    return paper.apply(basis, factor * paper.apply(paper.dagger(basis), e)).real


@pytest.mark.parametrize("name", ["su2-awkward", "su3-awkward"])
@pytest.mark.parametrize("dt", [0.2, -0.01, 0.0])
def test_both_ways_agree_with_the_definition_for_zero_degenerate_and_large_fields(name, dt):
    fields = paper.load(REFERENCE / f"{name}.start.h5")
    state = state_from(fields)
    e_mod = to_e_mod(state, dt)
    np.testing.assert_allclose(e_mod.get(), papers_e_mod(fields.E, fields.e, dt), rtol=0, atol=1e-13)
    np.testing.assert_allclose(from_e_mod(state, e_mod, dt).get(), fields.e, rtol=0, atol=1e-12)


@pytest.mark.parametrize("a_eta", [None, 0.7])
def test_e_mod_makes_the_a_step_simple(a_eta):
    fields, dt = paper.random_fields(SHAPE, modes=2, time=1.5), 0.3
    state = state_from(fields, a_eta)
    state.step(dt)
    drift = dt * paper.alpha(1.5 + dt / 2, a_eta).reshape(3, 1, 1, 1, 1)
    moved = paper.matrices(fields.a + drift * to_e_mod(state, dt).get())
    expected = paper.components(paper.conjugate(paper.exp_i(drift * state.E.get()), moved))
    np.testing.assert_allclose(state.a.get(), expected, rtol=0, atol=1e-13)


def test_a_full_turn_has_no_inverse():
    fields = paper.random_fields(SHAPE)
    E = fields.E.copy()
    E[0, 1, 1, 1] = [0, 0, 4 * np.pi]
    state = state_from(replace(fields, E=E))
    with pytest.raises(hpclat.RunError, match="multiple of 2 pi"):
        from_e_mod(state, state.e, 0.5)


def test_a_simulation_converts_both_ways():
    simulation = hpclat.Simulation(
        SHAPE, background=RandomBackground(), fluctuations=RandomFluctuations(modes=2)
    )
    simulation.step(0.1, 5)
    before, e_mod = fields_of(simulation.state), simulation.get_e_mod(0.1)
    np.testing.assert_allclose(e_mod, papers_e_mod(before.E, before.e, 0.1), rtol=0, atol=1e-14)
    with pytest.raises(hpclat.InputError, match="dt = NaN"):
        simulation.set_e_mod(e_mod, np.nan)
    assert same_bits(fields_of(simulation.state), before)
    simulation.set_e_mod(2 * e_mod, 0.1)
    assert paper.difference(fields_of(simulation.state), replace(before, e=2 * before.e)) < 1e-14


def test_a_job_starts_from_e_mod_and_measures_it_and_the_inner_product(tmp_path):
    fields, path, dt = paper.lawful_fields(SHAPE, modes=2), tmp_path / "start.h5", 0.05
    with h5py.File(path, "w") as file:
        file.attrs.update(format="hpclat-state", format_version=1, time=0.0, electric_lag=0.0)
        file.update(U=fields.U, E=fields.E, a=fields.a, e=papers_e_mod(fields.E, fields.e, dt))
    changes = {
        "background": {"kind": "file", "path": str(path)},
        "fluctuations": {"kind": "e_mod_file", "path": str(path), "dt": dt},
        "observables": [{"kind": "e_mod"}, {"kind": "inner_product"}],
        "evolution.steps": 1,
    }
    hpclat.run(tiny_job(tmp_path / "out", changes), quiet=True)
    assert paper.difference(paper.load(tmp_path / "out" / "final.h5"), paper.evolve(fields, dt)) < 1e-13

    rows, half = datasets(tmp_path / "out" / "measurements.h5"), paper.kick(fields, dt / 2)
    e_mod = papers_e_mod(half.E, half.e, dt)
    for name, values in (("square", e_mod), ("difference", e_mod - half.e)):
        expected = (values**2).sum(axis=(1, -1)).mean(axis=(1, 2, 3)) / 2
        np.testing.assert_allclose(rows[f"observables/e_mod/{name}"][-1], expected, rtol=1e-12)
    assert rows["observables/inner_product/inner_product"].shape == (2, 2, 2)


def test_the_inner_product_needs_two_modes(tmp_path):
    changes = {"observables": [{"kind": "inner_product"}], "fluctuations.modes": 1}
    with pytest.raises(hpclat.InputError, match="modes = 2 or more"):
        hpclat.run(tiny_job(tmp_path, changes), quiet=True)
