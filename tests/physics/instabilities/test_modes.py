import dataclasses

import numpy as np
import pytest

from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.instabilities.observables import ModeNorms
from hpclat.state.modes import add_to_background
from hpclat.state.standard import measure
from tests.support import paper
from tests.support.states import fields_of, state_from

SHAPE = (4, 3, 5)


def displaced(fields, mode, s):
    return dataclasses.replace(
        fields, U=paper.exp_i(s * fields.a[mode]) @ fields.U, E=fields.E + s * fields.e[mode]
    )


@pytest.mark.parametrize(("colours", "a_eta"), [(2, None), (2, 0.4), (3, None)])
def test_the_energy_of_a_mode_is_the_second_derivative_of_the_hamiltonian(colours, a_eta):
    fields, s = paper.random_fields(SHAPE, colours, modes=2, time=1.5), 1e-3
    found = ModeNorms().measure(state_from(fields, a_eta))["energy"] * (1.5 if a_eta else 1)
    for mode in range(2):
        H = [sum(paper.energies(displaced(fields, mode, step), a_eta)) for step in (-s, 0, s)]
        assert found[mode] == pytest.approx((H[0] - 2 * H[1] + H[2]) / (2 * s * s), rel=1e-5)


def test_the_norms_are_those_of_e_and_of_the_derivative_of_the_magnetic_field():
    fields, s = paper.random_fields(SHAPE), 1e-5
    found = ModeNorms().measure(state_from(fields))
    B = [
        [paper.components(paper.ah(paper.plaquette(moved.U, i, j))) for i, j in [(1, 2), (2, 0), (0, 1)]]
        for moved in (displaced(fields, 0, -s), displaced(fields, 0, s))
    ]
    b = np.subtract(*B) / (2 * s)
    assert found["magnetic"][0] == pytest.approx(np.sum(b**2) / 2 / np.prod(SHAPE), rel=1e-8)
    assert found["electric"][0] == pytest.approx(np.sum(fields.e**2) / 2 / np.prod(SHAPE), rel=1e-13)


@pytest.mark.parametrize("observable", [ModeNorms(), Pressure()])
def test_results_are_gauge_invariant(observable):
    fields = paper.random_fields(SHAPE, modes=2)
    rotated = paper.gauge_transform(fields, paper.random_group(SHAPE))
    before, after = (observable.measure(state_from(each)) for each in (fields, rotated))
    for name, values in before.items():
        assert after[name] == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize("a_eta", [None, 0.4])
def test_the_components_add_up_to_the_energy_and_the_tensor_is_traceless(a_eta):
    state = state_from(paper.random_fields(SHAPE, time=1.5), a_eta)
    state.step(0.1)
    found, standard = Pressure().measure(state), measure(state)
    for part in ("electric", "magnetic"):
        assert found[part].sum() * (state.time if a_eta else 1) == pytest.approx(standard[f"energy/{part}"])
    pressures = 2 * found["transverse_pressure"] + found["longitudinal_pressure"]
    assert pressures == pytest.approx(found["energy_density"])


@pytest.mark.parametrize(("a_eta", "time"), [(None, 0.0), (0.4, 0.0), (0.4, 2.0)])
def test_a_longitudinal_field_has_a_negative_longitudinal_pressure(a_eta, time):
    state = state_from(paper.random_fields(SHAPE, time=time), a_eta)
    state.U.clear()
    state.E.clear()
    state.E.write([0, 0, 2.0], direction=2)
    found = Pressure().measure(state)
    assert found["energy_density"] == pytest.approx(2 * (a_eta or 1) ** 2)
    assert found["longitudinal_pressure"] == -found["energy_density"] == -found["transverse_pressure"]


def test_a_mode_is_added_to_the_links_on_the_left():
    fields = paper.random_fields(SHAPE, modes=2)
    state = state_from(fields)
    add_to_background(state, 1, 0.3)
    assert paper.difference(fields_of(state), displaced(fields, 1, 0.3)) < 1e-14
