"""Groups of ranks that work apart for a while, and share out numbered tasks through the file system.

A counter in an MPI window would do the sharing too. But many libraries serve a window only while its owner is
inside an MPI call, so a free group would wait for a rank that computes. Creating a directory is atomic on
every shared file system, and needs nobody's help.
"""

import errno
import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from halo import drafts
from halo.world import World, mpi

T = TypeVar("T")

LONGEST_NAP = 0.05  # seconds


class Team:
    """The ranks of one group. Making one is collective among them."""

    def __init__(self, index: int, world: World) -> None:
        self.index, self.world = index, world
        self._spare = World(mpi().Intracomm(world.communicator.Dup()))

    def regroup(self, patience: float, *, clean: bool) -> bool:
        """After an error, whether all ranks come here in time.

        With `clean` on any of them, they get a new communicator, on which no stray message waits.
        """
        if not meet(self._spare, patience):
            return False
        if self.world.size > 1 and self._spare.max(int(clean)):
            self.world = World(mpi().Intracomm(self._spare.communicator.Dup()))
        return True


@functools.cache
def team_of(world: World, sizes: tuple[int, ...]) -> Team | None:
    """This rank's group, when neighbours form groups of these sizes. None for the rest. Collective."""
    owners = [index for index, size in enumerate(sizes) for _ in range(size)]
    index = owners[world.rank] if world.rank < len(owners) else None
    own = world.communicator.Split(mpi().UNDEFINED if index is None else index, world.rank)
    return None if index is None else Team(index, World(mpi().Intracomm(own)))


def meet(world: World, patience: float = math.inf, meanwhile: Callable[[], object] = lambda: None) -> bool:
    """A barrier that leaves the core to others. Returns whether all came within `patience` seconds."""
    request, began = world.communicator.Ibarrier(), time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - began) > patience:
            return False
        meanwhile()
        time.sleep(min(waited / 20, LONGEST_NAP))
    return True


def gathered(world: World, value: T) -> list[T]:
    """Each rank's value, on rank 0. The others get an empty list. Collective."""
    return world.communicator.gather(value) or []


class Tickets:
    """Hands out each number below `count` once, in order, among all processes that use `folder`."""

    def __init__(self, folder: Path, count: int, first: int = 0) -> None:
        self.folder, self.count, self._next = folder, count, first

    def take(self) -> int | None:
        """The next free number, or None when all are gone."""
        while (number := self._first_free()) < self.count:
            self._next = number + 1
            if self._claim(self.folder / str(number)):
                return number
        return None

    def _claim(self, ticket: Path) -> bool:
        """An NFS client repeats a request whose answer was lost, and then hears that it failed.

        So a ticket is a folder that holds its owner's mark from the start, and only the mark counts.
        """
        draft = drafts.draft_of(ticket)
        for folder in (draft, draft / draft.name):
            folder.mkdir(exist_ok=True)
        try:
            draft.rename(ticket)
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY, errno.ENOENT):
                raise
            drafts.refresh_name(ticket)
            return (ticket / draft.name).exists()
        return True

    def _first_free(self) -> int:
        """The taken numbers have no gaps, so strides that double find their end in few looks."""
        number, stride = self._next, 1
        while stride:
            if (self.folder / str(number + stride - 1)).exists():
                number, stride = number + stride, 2 * stride
            else:
                stride //= 2
        return number
