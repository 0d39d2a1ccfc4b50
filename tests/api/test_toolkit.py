"""The helpers for users' own starts and observables, on any number of ranks."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import hpclat
from hpclat import InputError, Simulation

SHAPE = (4, 3, 5)
WHOLE = np.random.default_rng(1).normal(size=(*SHAPE, 2))


@pytest.mark.mpi
def test_coordinates_and_shifts_are_those_of_the_whole_lattice():
    simulation = Simulation(SHAPE)
    state, block = simulation.state, simulation.block
    assert np.array_equal(WHOLE[hpclat.coordinates(state)], WHOLE[block])
    for direction in range(3):
        for distance in (-2, 0, 1, 7):
            moved = hpclat.shifted(state, WHOLE[block], direction, distance)
            assert np.array_equal(moved, np.roll(WHOLE, -distance, direction)[block])


@pytest.mark.mpi
def test_sums_are_exact_and_leave_out_negative_bins():
    simulation = Simulation(SHAPE)
    state, values = simulation.state, WHOLE[simulation.block]
    exact = [math.fsum(WHOLE[..., k].ravel()) for k in range(2)]
    assert hpclat.global_sum(state, values).tolist() == exact
    assert hpclat.global_sum(state, values[..., 0] + 1j * values[..., 1]) == complex(*exact)
    binned = hpclat.global_sum(state, values[..., 0], bins=hpclat.coordinates(state)[2] - 1)
    assert binned.tolist() == [math.fsum(WHOLE[:, :, z, 0].ravel()) for z in range(1, 5)]


@pytest.mark.mpi
def test_a_start_made_of_the_helpers_has_its_links_and_no_charge():
    simulation = Simulation(SHAPE, colours=3)
    state = simulation.state
    A, E = (np.moveaxis(hpclat.random_numbers(state, 1, name, (3, 8)), 3, 0) for name in "AE")
    assert not np.isin(A, E).any()
    U = hpclat.exponential(state, A)
    np.testing.assert_allclose(U, expm(1j * np.tensordot(A, hpclat.generators(3), 1)), atol=1e-14)
    state.U.set(U)
    state.E.set(E)
    assert simulation.measure()["gauss/background"] > 0.1
    hpclat.restore_gauss_law(state, "background")
    assert simulation.measure()["gauss/background"] < 1e-20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: hpclat.shifted(state, state.E.get(), 0), "one direction at a time"),
        (lambda state: hpclat.shifted(state, WHOLE, -1), "make distance negative"),
        (lambda state: hpclat.global_sum(state, WHOLE, bins=WHOLE[..., 0]), "one whole number"),
        (lambda state: hpclat.random_numbers(state, 1, "a", distribution="flat"), '"uniform"'),
        (lambda state: hpclat.exponential(state, WHOLE), "A must have the shape"),
        (lambda state: hpclat.restore_gauss_law(state, "both"), '"background" or'),
        (lambda state: hpclat.built_in(hpclat.Background, "termal"), "Did you mean thermal"),
        (lambda state: hpclat.built_in(hpclat.Background, "thermal"), "temperature is missing"),
        (lambda state: hpclat.built_in("background", "random"), "hpclat.Background"),
    ],
)
def test_a_wrong_call_is_refused_with_the_remedy(call, message):
    with pytest.raises(InputError, match=message):
        call(Simulation(SHAPE).state)
