"""Fields and measurements depend neither on ranks, threads or vector width, nor on being looked at."""

import numpy as np
import pytest

from halo.split import factorisations
from halo.world import alone, world
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.state.fields import lattice as threads
from hpclat.state.fields import ordering
from hpclat.state.fields.lattice import Lattice
from hpclat.state.standard import measure
from hpclat.state.state import State
from hpclat.state.sweeps import schedule as routes
from tests.support.states import fields_of, same_bits


def outcome(shape=(5, 8, 3), colours=2, precision="double", modes=2, watched=False, **options):
    """The step is so long that some of the exponentials need halving, and others do not."""
    state = State(Lattice(shape, colours, precision, **options))
    RandomBackground(amplitude=2).apply(state, seed=7)
    if modes:
        RandomFluctuations(modes=modes).apply(state, seed=7)
    for _ in range(4):
        state.step(0.4)
        if watched:
            measure(state)
    return fields_of(state), {name: np.asarray(value).tolist() for name, value in measure(state).items()}


def assert_same(first, second):
    assert same_bits(first[0], second[0])
    assert first[1] == second[1]


@pytest.mark.mpi
@pytest.mark.parametrize(("colours", "precision"), [(2, "double"), (2, "single"), (3, "double")])
def test_every_split_gives_the_bits_of_one_rank(colours, precision):
    expected = outcome(colours=colours, precision=precision, world=alone())
    splits = [ranks for ranks in factorisations(world().size) if ranks[0] <= 5 and ranks[2] <= 3]
    for turn, ranks in enumerate(splits):
        options = {"ranks": ranks, "watched": turn % 2, "threads": 1 + (turn % 3 == 0)}
        assert_same(outcome(colours=colours, precision=precision, **options), expected)


@pytest.mark.mpi
def test_a_change_on_one_rank_alone_reaches_its_neighbours():
    def energies(ranks):
        state = State(Lattice((4, 4, 4), world=ranks))
        state.step(0.1)
        measure(state)
        if state.lattice.grid.start == (0, 0, 0):
            links = state.U.get()
            links[:, 0, 0, 0] *= -1
            state.U.set(links)
        return measure(state)["energy/magnetic"]

    assert energies(world()) == energies(alone()) > 0


def test_measuring_changes_nothing():
    assert_same(outcome(watched=True), outcome())


@pytest.mark.parametrize("colours", [2, 3])
def test_the_background_does_not_feel_the_fluctuations(colours):
    (bare, _), (dressed, _) = outcome(colours=colours, modes=0), outcome(colours=colours)
    assert np.array_equal(bare.U, dressed.U)
    assert np.array_equal(bare.E, dressed.E)


@pytest.mark.parametrize("shape", [(16, 14, 23), (1, 1, 2)])
def test_threads_and_tiles_change_nothing(shape, monkeypatch):
    expected = outcome(shape)
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.setattr(ordering, "TILE_BYTES", 1)
    assert_same(outcome(shape, threads=3), expected)


@pytest.mark.parametrize("faster", [0, 1])
def test_the_faster_route_is_kept(faster, monkeypatch):
    monkeypatch.setattr(ordering, "TILE_BYTES", 1)
    navigator = State(Lattice((8, 16, 16))).stepper.navigator
    first = navigator.route
    for _ in range(routes.WORTH_A_TRIAL[0] + 2 * routes.ROUNDS):
        navigator.record(1.0 if (navigator.route is not first) == faster else 2.0)
    assert (navigator.route is not first) == faster


def test_changing_the_route_changes_nothing(monkeypatch):
    expected = outcome((16, 14, 23))
    monkeypatch.setattr(ordering, "TILE_BYTES", 1)
    monkeypatch.setattr(routes, "WORTH_A_TRIAL", (1, 0.0))
    assert_same(outcome((16, 14, 23)), expected)


def test_threads_stay_within_the_affinity():
    assert Lattice((2, 2, 2)).threads.count == 1
    assert Lattice((2, 2, 2), threads=1000).threads.count == threads.usable_cores()


@pytest.mark.parametrize("size", ["16", "32", "64"])
def test_the_vector_width_changes_nothing(size, monkeypatch):
    expected = outcome()
    monkeypatch.setenv("HPCLAT_VECTOR_BYTES", size)
    assert Lattice((2, 2, 2)).layout.width == int(size) // 8
    assert_same(outcome(), expected)
