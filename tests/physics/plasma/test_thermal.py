import numpy as np
import pytest
from scipy.special import iv

from halo.world import alone
from hpclat.errors import InputError
from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.plasma.backgrounds import ThermalBackground
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken
from hpclat.state.standard import measure
from hpclat.state.state import State
from tests.support.states import fields_of, same_bits


def shares(colours, temperature, side):
    """Electric and magnetic energy by direction, averaged over time, in units of T/2 for each free wave."""
    state = State(Lattice((side,) * 3, colours))
    ThermalBackground(temperature=temperature, refreshes=12, steps=32, dt=0.04).apply(state, 1)
    assert (state.time, state.steps_taken, state.electric_lag) == (0, 0, 0)
    assert measure(state)["gauss/background"] < 1e-20
    rows = []
    for _ in range(20):
        state.step(0.05, 9)
        found = Pressure().measure(state)
        rows.append([found["electric"], found["magnetic"]])
    return np.mean(rows, axis=0) / ((colours**2 - 1) * temperature / 3)


# With 2 (N^2 - 1) V waves, the energy of one sample scatters by 1% here, and that of one direction by 2%.
@pytest.mark.parametrize(("colours", "side"), [(2, 12), (3, 8)])
def test_a_cold_state_obeys_equipartition(colours, side):
    found = shares(colours, 0.05, side)
    assert found.mean(axis=1) == pytest.approx([1, 1], abs=0.03)
    assert found == pytest.approx(np.ones((2, 3)), abs=0.06)


def test_a_hot_state_keeps_its_temperature_and_has_the_plaquette_of_strong_coupling():
    electric, magnetic = shares(2, 4.0, 12).mean(axis=1)
    assert electric == pytest.approx(1, abs=0.03)
    # The energy per site is 12 (1 - plaquette) = 3 T magnetic. At beta = 1 they are nearly independent.
    assert 1 - magnetic == pytest.approx(iv(2, 1.0) / iv(1, 1.0), abs=0.01)


def test_the_expanding_box_is_refused():
    with pytest.raises(InputError, match=r"thermal.*static box"):
        ThermalBackground(temperature=1).apply(State(Lattice((4, 4, 4)), geometry=Bjorken(1.0)), 1)


@pytest.mark.mpi
def test_the_bits_do_not_depend_on_the_ranks():
    def start(world):
        state = State(Lattice((4, 5, 6), world=world))
        ThermalBackground(temperature=1, refreshes=1, steps=3).apply(state, 1)
        return fields_of(state)

    assert same_bits(start(None), start(alone()))
