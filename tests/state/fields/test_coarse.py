"""Means over a coarser grid."""

import numpy as np
import pytest

from halo.world import OneProcess
from hpclat.state.fields.coarse import CoarseGrid


@pytest.mark.parametrize(("most", "cells"), [(None, (12, 7)), (99, (12, 7)), (5, (5, 3)), (1, (1, 1))])
def test_each_cell_gets_the_mean_over_its_area_however_small_that_is(most, cells):
    values = np.random.default_rng(1).uniform(1, 2, (12, 7, 3)) * 1e-20 ** np.arange(12)[:, None, None]
    coarse = CoarseGrid.of(values.shape, most)
    assert coarse.cells == cells
    means = coarse.means(OneProcess(), values, (0, 0), 3)
    common = values.repeat(cells[0], axis=0).repeat(cells[1], axis=1)
    np.testing.assert_allclose(
        means, common.reshape(cells[0], 12, cells[1], -1).mean(axis=(1, 3)), rtol=1e-14
    )
    assert means.mean() == pytest.approx(values.mean(), rel=1e-14)


def test_a_value_that_is_not_finite_spoils_its_own_cell():
    values = np.ones((4, 4, 1))
    values[0, 0], values[3, 3] = np.nan, -np.inf
    means = CoarseGrid.of((4, 4), 2).means(OneProcess(), values, (0, 0), 1)
    np.testing.assert_array_equal(means, [[np.nan, 1], [1, np.nan]])
