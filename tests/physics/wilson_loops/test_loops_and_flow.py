"""Wilson loops and the gradient flow against exact cases."""

import numpy as np
import pytest

from hpclat import InputError, Simulation
from hpclat.physics.wilson_loops.observable import WilsonLoops
from hpclat.state.solvers.flow import flowed
from tests.support import paper
from tests.support.links import SHAPE, helix
from tests.support.states import state_from


def plain_loop(U, i, j, width, height):
    product, place = np.eye(U.shape[-1]), np.zeros(3, int)
    for axis, step, length in (i, 1, width), (j, 1, height), (i, -1, width), (j, -1, height):
        for _ in range(length):
            place[axis] += min(step, 0)
            link = np.roll(U[axis], -place, (0, 1, 2))
            product = product @ (link if step > 0 else paper.dagger(link))
            place[axis] += max(step, 0)
    return paper.trace(product).real.mean() / U.shape[-1]


@pytest.mark.parametrize("colours", [2, 3])
def test_loops_are_the_products_of_their_links_in_any_gauge(colours):
    fields, sides = paper.random_fields(SHAPE, colours, modes=0), (6, 1, 2)
    planes = (1, 2), (2, 0), (0, 1)
    expected = [[[plain_loop(fields.U, i, j, r, s) for i, j in planes] for s in sides] for r in sides]
    turned = paper.gauge_transform(fields, paper.random_group(SHAPE, colours))
    found = WilsonLoops(sides=sides).measure(state_from(turned))
    assert found["rectangles"] == pytest.approx(np.array(expected), abs=1e-13)
    assert found["trace"] == pytest.approx(np.array([expected[n][n] for n in range(3)]), abs=1e-13)


def test_a_constant_field_gives_the_cosine_of_its_flux_and_does_not_flow():
    simulation, sides = Simulation((8, 9, 2), background="magnetic"), np.array([1, 2, 4, 7])
    expected = np.stack([np.ones(4), np.ones(4), np.cos(2 * np.pi / 72 * sides**2)], axis=1)
    for flow_time in 0.0, 0.5:
        found = simulation.measure(WilsonLoops(sides=sides.tolist(), flow_time=flow_time))
        assert found["trace"] == pytest.approx(expected, abs=1e-12)


def test_the_thermal_plaquette_follows_its_series():
    """The temperature is read from the electric energy, as one sample's own differs by a percent."""
    start = {"kind": "thermal", "temperature": 0.5, "refreshes": 12, "steps": 32}
    simulation, rows = Simulation(12, background=start), []
    for _ in range(60):
        simulation.step(0.02, 15)
        loops = simulation.measure(WilsonLoops(sides=[1]))
        rows.append([1 - loops["trace"].mean(), simulation.measure()["energy/electric"] / 3])
    plaquette, temperature = np.mean(rows, axis=0)
    beta = 4 / temperature
    # The terms of docs/wilson-loops.md. The next one is of order 1/beta, with a factor of about 0.2.
    expected = 0.2326 - 0.072 + 0.323 / beta**0.5
    assert (plaquette - 1 / beta) * beta**2 == pytest.approx(expected, abs=0.2 / beta)


def test_a_weak_wave_falls_exponentially_with_an_error_of_third_order():
    simulation, squared = helix(1e-5, side=4), 2.0

    def error(step):
        table = {"kind": "gradient_flow", "flow_times": [1, 0], "flow_step": step}
        first, last = simulation.measure(table)["magnetic"].sum(axis=1)
        return last / first / np.exp(-2 * squared) - 1

    assert abs(error(0.025)) < 3e-5
    assert error(0.05) / error(0.025) == pytest.approx(8, rel=0.06)


def test_strong_fields_flow_along_the_force_to_third_order_and_the_state_stays():
    fields = paper.random_fields(SHAPE, modes=0)
    state = state_from(fields)
    before = state.U.get()
    force = paper.background_kick(fields.U, 0 * fields.E, 1.0)
    assert flowed(state, 1e-7).U.get() == pytest.approx(paper.exp_i(1e-7 * force) @ fields.U, abs=1e-12)
    coarse, middle, fine = (flowed(state, 0.4, step).U.get() for step in (0.02, 0.01, 0.005))
    assert np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine) == pytest.approx(8, rel=0.1)
    np.testing.assert_array_equal(state.U.get(), before)


def test_a_flowed_simulation_is_a_copy_at_rest():
    simulation = Simulation(SHAPE, background="random")
    simulation.step(0.1, 3)
    copy = simulation.flowed(0.5)
    expected = simulation.measure({"kind": "gradient_flow", "flow_times": [0.5]})["magnetic"].sum()
    simulation.flowed(2.0)
    assert copy.measure()["energy/magnetic"] == pytest.approx(expected, rel=1e-14)
    assert (copy.time, copy.measure()["energy/electric"]) == (simulation.time, 0)
    with pytest.raises(InputError, match="flow_step"):
        simulation.flowed(1.0, flow_step=0.3)


@pytest.mark.parametrize("table", ["gradient_flow", {"kind": "wilson_loops", "flow_time": 1}])
def test_the_expanding_box_has_no_flow(table):
    with pytest.raises(InputError, match="static box"):
        Simulation(SHAPE, a_eta=0.5, start_time=1.0).measure(table)
