"""Full runs beside classical plus one loop."""

import numpy as np
import pytest

import hpclat
from hpclat.errors import InputError
from hpclat.physics.one_loop.fits.full_runs import FAILED, Comparison, comparison
from hpclat.results.reading import read_runs
from tests.support.runs import tiny_job


def runs_with(directory, amplitudes, start_time):
    for amplitude in amplitudes:
        changes = {
            "fluctuations": {"kind": "gaussian", "fix_gauge": False, "start_time": start_time},
            "operations": [{"kind": "seed", "every": 5, "amplitude": amplitude}],
            "observables": [{"kind": "pressure"}] + [{"kind": "one_loop"}] * (amplitude == 0),
        }
        hpclat.run(tiny_job(directory / str(amplitude), changes), quiet=True)
    return read_runs([directory / str(amplitude) for amplitude in amplitudes])


def test_pairs_of_full_runs_differ_from_one_loop_as_the_fourth_power(tmp_path):
    runs = runs_with(tmp_path, [0, 0.01, -0.01, 0.02, -0.02], start_time=0.25)
    found = comparison(runs)
    assert found.time[0] == pytest.approx(0.25)
    np.testing.assert_allclose(found.power(0.01, 0.02)[0], 4, atol=0.01)
    assert np.isnan(found.failure(0.02)[0])
    assert comparison(runs[:2]) is None


def test_a_seed_after_the_start_of_the_mode_is_refused(tmp_path):
    with pytest.raises(InputError, match="seeded after its mode begins"):
        comparison(runs_with(tmp_path, [0, 0.01, -0.01], start_time=0.2))


def test_the_failure_is_where_the_remainder_reaches_its_part_of_the_one_loop_term():
    time, g = np.arange(9.0), 0.1
    one_loop = np.ones((1, 9, 6))
    full = g**2 * one_loop * (1 + FAILED * np.exp(time - 4.3))[:, None]
    assert Comparison(None, "", time, 0 * one_loop, one_loop, {g: full}).failure(g)[0] == pytest.approx(4.3)
