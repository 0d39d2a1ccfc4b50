"""Groups of ranks that each have their own simulation, and ranks that disagree."""

import numpy as np
import pytest

import hpclat
from halo.world import mpi, world
from hpclat import InputError, Simulation
from tests.support.runs import assert_same_results, tiny_job

pytestmark = pytest.mark.mpi
SHAPE = (4, 3, 5)


def test_groups_go_their_own_ways_and_get_the_bits_of_one_rank(shared_path):
    group = int(world().rank < max(1, world().size // 2))  # Of 8 ranks, 7 would not fit the lattice.
    comm = mpi().COMM_WORLD.Split(group)
    # Only one group goes round twice, so a call that involved all ranks would hang.
    for turn in range(1 + group):
        job = tiny_job(shared_path / f"{group}", {"seed": group, "evolution.steps": 3 + turn})
        outcome = hpclat.run(job, resume=True, quiet=True, comm=comm)
        loaded = Simulation.load(outcome.directory / "final.h5", comm=comm)
        assert loaded.rank == comm.rank
    plain = job.simulation(comm=mpi().COMM_SELF)
    plain.step(0.05, 3 + group)
    assert np.array_equal(loaded.get("U"), plain.get("U")[:, *loaded.block])
    if comm.rank == 0:
        job = tiny_job(shared_path / f"alone{group}", {"seed": group, "evolution.steps": 3 + group})
        alone = hpclat.run(job, quiet=True, comm=mpi().COMM_SELF)
        assert_same_results(outcome.directory, alone.directory)
    comm.Free()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda odd, path: Simulation(SHAPE, seed=odd), "seed is 0 on rank 0, but 1 on rank 1"),
        (lambda odd, path: Simulation(SHAPE, background={"kind": "thermal", "temperature": 1 + odd}), "temp"),
        (lambda odd, path: Simulation(SHAPE).step(0.1 + odd / 10), "dt is 0.1"),
        (lambda odd, path: Simulation(SHAPE).measure("pressure" if odd else None), "observable is None"),
        (lambda odd, path: Simulation(SHAPE).save(path / f"{odd}.h5"), "path is"),
        (lambda odd, path: getattr(Simulation(SHAPE), ("measure", "fix_coulomb")[odd])(), "the call is"),
        (lambda odd, path: hpclat.run(tiny_job(path / "out", {"seed": odd})), "seed is 0"),
        (lambda odd, path: hpclat.run(tiny_job(path / str(odd))), "output.directory is"),
        (lambda odd, path: hpclat.run(tiny_job(path / "out"), resume=bool(odd)), "resume is False"),
    ],
)
def test_ranks_that_disagree_are_refused_together(shared_path, call, message):
    if world().size == 1:
        pytest.skip("needs several ranks")
    with pytest.raises(InputError, match=f"different arguments.*{message}"):
        call(world().rank % 2, shared_path)
    assert not list(shared_path.iterdir())


def test_what_is_no_communicator_is_refused():
    for comm, message in ((mpi().COMM_NULL, "COMM_NULL"), ("world", "mpi4py")):
        with pytest.raises(InputError, match=message):
            Simulation(SHAPE, comm=comm)
