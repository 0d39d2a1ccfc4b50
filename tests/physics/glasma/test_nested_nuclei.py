"""MV nuclei whose long waves are the same on any lattice."""

import numpy as np
import pytest

from halo.grid import Grid
from halo.world import alone, world
from hpclat import Simulation
from hpclat.physics.glasma.mv import McLerranVenugopalan, _waves
from hpclat.state.fields.lattice import Lattice


def line(n, seed=1):
    nuclei = McLerranVenugopalan(g2mu=6 / n, cutoff=2 * np.pi * 2.5 / n, sheets=2, nested=True)
    return nuclei.wilson_lines(Lattice((n, n, 1), 2, world=alone()), seed)[1].get()[:: n // 16, :: n // 16]


def test_the_wilson_lines_converge_as_the_square_of_the_spacing():
    coarse, fine = (abs(line(n) - line(2 * n)).max() for n in (16, 32))
    assert coarse / fine == pytest.approx(4, rel=0.1)
    assert abs(line(16) - line(16, seed=2)).max() > 20 * coarse


def test_the_noise_is_white_on_even_and_odd_sides():
    grid = Grid((4, 3, 1), alone())
    noise = np.hstack([_waves(grid, 1, "test", 500, sheet).reshape(12, -1) for sheet in range(8)])
    np.testing.assert_allclose(np.cov(noise), np.eye(12), atol=0.08)


@pytest.mark.mpi
def test_any_ranks_give_the_bits_of_one():
    background = {"kind": "mv", "g2mu": 0.5, "nested": True}
    one, many = (
        Simulation((8, 6, 1), background=background, start_time=0.1, comm=ranks).measure("pressure")
        for ranks in (alone(), world())
    )
    np.testing.assert_equal(one, many)
