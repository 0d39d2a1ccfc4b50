import math

import numpy as np
import pytest

from hpclat.physics.instabilities.fits import fit_line


def test_the_error_matches_the_scatter_of_the_slopes_of_random_walks():
    walks = np.random.default_rng(1).normal(size=(150, 120)).cumsum(axis=1)
    fits = [fit_line(np.arange(120), walk) for walk in walks]
    scatter = np.std([fit.slope for fit in fits])
    assert math.sqrt(np.mean([fit.error**2 for fit in fits])) == pytest.approx(scatter, rel=0.2)


def test_too_few_points_give_no_rate():
    assert math.isnan(fit_line([0, 1, 2], [0, 1, np.nan]).slope)
