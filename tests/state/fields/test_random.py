import numpy as np
import pytest
from scipy import stats

from halo.grid import Grid
from halo.world import alone
from hpclat.state.fields.random import philox, random_block


def block(seed=1, stream="test", distribution="uniform", **options):
    return random_block(Grid((8, 9, 10), alone()), seed, stream, 7, distribution, **options)


def test_the_generator_is_numpys_philox():
    counter, key = np.array([5, 2**63, 7, 11], np.uint64), np.array([2**64 - 1, 3], np.uint64)
    expected = np.random.Philox(counter=counter, key=key).random_raw(4).tolist()
    counter[0] += 1  # NumPy counts before it draws.
    assert list(philox(tuple(counter), tuple(key))) == expected


def test_no_number_is_shared_between_seeds_streams_directions_or_modes():
    blocks = [block(), block(seed=2), block(seed=0), block(stream="tesu"), block(direction=1), block(index=1)]
    assert np.unique(blocks).size == np.size(blocks)


def test_a_slab_has_the_numbers_of_its_sites():
    assert np.array_equal(block(planes=slice(3, 5)), block()[3:5])


@pytest.mark.parametrize(("distribution", "law"), [("uniform", stats.uniform), ("normal", stats.norm)])
def test_the_numbers_are_independent_and_follow_their_distribution(distribution, law):
    numbers = block(distribution=distribution).reshape(-1, 7)
    assert stats.kstest(numbers.ravel(), law.cdf).pvalue > 0.01
    assert abs(np.corrcoef(numbers.T) - np.eye(7)).max() < 4 / np.sqrt(len(numbers))
