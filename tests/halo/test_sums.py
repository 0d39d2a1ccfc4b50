import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halo.sums import exact_sum, labelled_sums
from halo.world import alone, world


@given(st.lists(st.floats(-1e300, 1e300), max_size=40))
def test_a_sum_is_rounded_once(values):
    assert exact_sum(alone(), values) == math.fsum(values)


def test_the_smallest_term_survives_a_cancellation():
    assert exact_sum(alone(), [1e300, 5e-324, -1e300]) == 5e-324


@pytest.mark.parametrize("values", [[1.0, math.nan], [math.inf, 1.0], [math.inf, -math.inf]])
def test_non_finite_terms_are_not_lost(values):
    assert math.isnan(exact_sum(alone(), values))


@pytest.mark.mpi
def test_sums_do_not_depend_on_the_ranks():
    random, ranks = np.random.default_rng(1), world()
    values, labels = (
        random.normal(size=999) * 10.0 ** random.integers(-20, 20, 999),
        random.integers(-1, 4, 999),
    )
    mine = slice(ranks.rank, None, ranks.size)
    expected = [math.fsum(values[labels == label]) for label in range(3)]
    assert labelled_sums(ranks, values[mine], labels[mine], 3).tolist() == expected
