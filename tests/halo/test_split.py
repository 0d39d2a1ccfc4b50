import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halo.errors import InputError
from halo.exchange import message_sites
from halo.split import Split


@given(st.tuples(*[st.integers(1, 4)] * 3), st.tuples(*[st.integers(0, 9)] * 3))
def test_every_site_is_in_the_block_of_its_owner_and_no_other(ranks, extra):
    split = Split(tuple(np.add(ranks, extra).tolist()), ranks)
    holders, owners = np.zeros(split.shape, int), split.owner(np.moveaxis(np.indices(split.shape), 0, -1))
    for rank in range(np.prod(ranks)):
        holders[split.block(rank)] += 1
        assert set(owners[split.block(rank)].ravel()) == {rank}
    assert (holders == 1).all()


@pytest.mark.parametrize(
    ("shape", "count", "ranks"),
    [((64, 64, 64), 64, (4, 4, 4)), ((8, 8, 128), 4, (1, 1, 4)), ((1, 7, 2), 14, (1, 7, 2))],
)
def test_the_split_has_the_least_surface(shape, count, ranks):
    assert Split.choose(shape, count).ranks == ranks


@pytest.mark.parametrize(
    ("shape", "count", "ranks", "words"),
    [
        ((2, 2, 2), 3, None, "fewer ranks"),
        ((8, 8, 8), 4, (2, 1, 1), "factors of the 4"),
        ((8, 0, 8), 1, None, "shape"),
    ],
)
def test_an_impossible_split_is_refused(shape, count, ranks, words):
    with pytest.raises(InputError, match=words):
        Split.choose(shape, count, ranks)


def test_a_step_receives_six_faces_and_six_edges():
    assert sorted(message_sites(Split((60,) * 3, (3, 3, 3)), 13).values()) == [32] * 6 + [400] * 6
