"""The ranks of a run, and what they do together."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.errors import CollectiveError, InputError
from halo.launch import require_joined, start
from halo.launcher import Launch, independent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")


@functools.cache
def mpi() -> ModuleType:
    """`mpi4py.MPI`. The first call starts MPI, or raises `halo.launch.LaunchError`."""
    return start()


def speaks() -> bool:
    """Whether this is the one process that prints. Starts no MPI, and answers also when that failed."""
    joined = mpi.cache_info().currsize > 0 and not mpi().Is_finalized() and mpi().COMM_WORLD.Get_size() > 1
    return (mpi().COMM_WORLD.Get_rank() if joined else Launch.detect().rank) == 0


class World:
    """A set of ranks. Every method is collective."""

    def __init__(self, communicator: "Intracomm") -> None:
        self.communicator = communicator
        self.rank = communicator.Get_rank()
        self.size = communicator.Get_size()
        self._node: World | None = None

    def node(self) -> "World":
        """Those of the ranks that share this rank's memory."""
        if self._node is None:
            self._node = World(mpi().Intracomm(self.communicator.Split_type(mpi().COMM_TYPE_SHARED)))
        return self._node

    def _reduce(self, values: ArrayLike, operation: str) -> NDArray[Any]:
        result = np.array(values, order="C")
        if self.size > 1:
            self.communicator.Allreduce(mpi().IN_PLACE, result, getattr(mpi(), operation))
        return result

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        """The sum over ranks, element by element. Its rounding depends on the ranks; see `halo.sums`."""
        return self._reduce(values, "SUM")

    def max(self, values: ArrayLike) -> NDArray[Any]:
        return self._reduce(values, "MAX")

    def broadcast(self, value: T, root: int = 0) -> T:
        return self.communicator.bcast(value, root)

    def barrier(self) -> None:
        self.communicator.Barrier()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Turn a `CollectiveError` on some ranks into the same error on all.

        The body must make no collective call, since a rank that fails would skip it.
        """
        error = None
        try:
            yield
        except CollectiveError as caught:
            error = caught
        first = int(self._reduce(self.size if error is None else self.rank, "MIN"))
        if first < self.size:
            shared = self.broadcast(error, first)
            assert shared is not None
            raise error if error is not None and first == self.rank else shared


class OneProcess(World):
    """A world without MPI, for tools on a login node: enough for grids, ghosts and sums, but not for FFTs."""

    def __init__(self) -> None:
        self.rank, self.size, self._node = 0, 1, self

    def broadcast(self, value: T, root: int = 0) -> T:
        return value

    def barrier(self) -> None:
        pass


def on_first_rank(world: World, action: Callable[[], T]) -> T:
    """Do `action` on rank 0, and give its result or its `CollectiveError` to all. Collective."""
    results: list[T] = []
    error = None
    if world.rank == 0:
        try:
            results.append(action())
        except CollectiveError as caught:
            error = caught
    if world.size > 1:
        results, error = world.broadcast((results, error))
    if error is not None:
        raise error
    return results[0]


@functools.cache
def world() -> World:
    """All ranks that were launched together, on a communicator of our own. Collective the first time."""
    if independent():  # MPI may have been started by the program, with all ranks.
        return World(mpi().COMM_SELF.Dup())
    require_joined(mpi())
    return World(mpi().COMM_WORLD.Dup())


Communicator: TypeAlias = "Intracomm | World | None"


def world_of(comm: Communicator) -> World:
    """The ranks of a user's communicator, or all ranks for None. Collective among them the first time.

    Messages go over a duplicate, which the communicator remembers. So they never meet the user's own.
    """
    if comm is None or isinstance(comm, World):
        return comm or world()
    if not isinstance(comm, mpi().Comm):
        raise InputError(f"comm must be a communicator of mpi4py, such as MPI.COMM_SELF, not {comm!r}")
    if comm == mpi().COMM_NULL:
        raise InputError("comm is MPI.COMM_NULL: it was freed, or this rank is no member of it")
    if comm.Is_inter():
        raise InputError("comm is an intercommunicator. Give one whose ranks form a single group")
    if comm == mpi().COMM_WORLD and not independent():
        return world()
    if (known := comm.Get_attr(_attribute())) is None:
        known = World(mpi().Intracomm(comm.Dup()))
        comm.Set_attr(_attribute(), known)
    return known


@functools.cache
def _attribute() -> int:
    return mpi().Comm.Create_keyval()


@functools.cache
def alone() -> World:
    """This rank by itself."""
    return World(mpi().COMM_SELF)
