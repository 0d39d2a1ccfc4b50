import hashlib

import numpy as np
import pytest
from scipy import stats

from halo.grid import Grid
from halo.world import alone
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.philox import box_muller
from hpclat.state.fields.random import random_block


def block(seed=1, stream="test", distribution="uniform", **options):
    return random_block(Grid((8, 9, 10), alone()), seed, stream, 7, distribution, **options)


def test_the_generator_is_numpys_philox():
    name = int.from_bytes(hashlib.sha256(b"test").digest()[:8])
    key, found = np.array([2**64 - 1, name], np.uint64), block(seed=2**64 - 1, direction=2**63, index=11)
    for site, numbers in enumerate(found.reshape(-1, 7)):
        before = site * 2**64 + 2**191 + 11 * 2**192 - 1  # NumPy counts before it draws.
        assert np.array_equal(numbers, np.random.Generator(np.random.Philox(None, before, key)).random(7))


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


def plain_box_muller(u, v):
    radius = np.sqrt(-2 * np.log(1 - u))
    return radius * np.cos(2 * np.pi * v), radius * np.sin(2 * np.pi * v)


def test_normal_numbers_are_box_and_mullers_of_the_uniform_ones():
    uniform = random_block(Grid((8, 9, 10), alone()), 1, "test", 8, "uniform")
    expected = np.stack(plain_box_muller(uniform[..., ::2], uniform[..., 1::2]), -1).reshape(uniform.shape)
    np.testing.assert_allclose(block(distribution="normal"), expected[..., :7], rtol=0, atol=4e-15)


def transform(x, uniform, normal):
    normal[0, x], normal[1, x] = box_muller(uniform[0, x], uniform[1, x])


def test_the_ends_of_each_range_are_right():
    ends = np.arange(9) / 8
    near = np.concatenate([ends[:-1], ends[:-1] + 2**-53, ends[1:] - 2**-53, [1 - np.sqrt(0.5)]])
    lattice = Lattice((len(near), len(near), 1), world=alone())
    uniform, normal = Field(lattice, "real", 2), Field(lattice, "real", 2)
    uniform.set(np.array(np.meshgrid(near, near))[..., None])
    lattice.launch(transform, uniform, normal)
    expected = np.array(plain_box_muller(*uniform.get()))
    assert np.all(abs(normal.get() - expected) <= 1e-15 * np.hypot(*expected))


def test_each_site_may_have_its_own_scale():
    scale = np.arange(720.0).reshape(8, 9, 10)
    assert np.array_equal(block(scale=scale), block() * scale[..., None])
