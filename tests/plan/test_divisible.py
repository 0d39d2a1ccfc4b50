"""Some of the modes are made with the bits that they have among all."""

import numpy as np
import pytest

import hpclat
from hpclat.state.sets import Sets

WAVES = [{"momentum": [1, 0, k]} for k in (0.1, 0, 0, 0.3)]
GLASMA = {"background": {"kind": "mv", "g2mu": 0.5}, "start_time": 1.0}


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ({"kind": "random", "modes": 4}, {"background": "random"}),
        ({"kind": "gaussian", "modes": 4, "fix_gauge": False}, {"background": "random"}),
        ({"kind": "plane_waves", "waves": WAVES}, {"background": "random"}),
        ({"kind": "rapidity", "nu": [1, 0, 2, 3]}, GLASMA),
    ],
    ids=lambda table: table.get("kind", ""),
)
def test_a_mode_does_not_depend_on_which_others_are_made(table, keys):
    simulation = hpclat.Simulation((4, 4, 1), fluctuations=table, **keys)
    whole = {name: simulation.get(name) for name in "ae"}
    hpclat.built_in(hpclat.Fluctuations, table).make(simulation.state, simulation.seed, range(1, 3))
    for name, values in whole.items():
        np.testing.assert_array_equal(simulation.get(name), values[1:3])


def test_a_batch_has_its_part_of_each_share_and_a_place_for_every_set():
    sets = Sets.sampled(6, count=3, shares=2)
    assert sets.shares_in(range(2, 7)) == range(3)
    assert sets.within(range(2, 7)) == Sets((1, 3, 1), (0, 0, 1), (1 / 6,) * 3, 3)
    assert sets.within(range(6, 9)).totals(np.array([2.0])).tolist() == [0, 2, 0]
    assert sets.within(range(18)) == sets
