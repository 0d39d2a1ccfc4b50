"""Filling ghost cells: from other lanes of this rank by copies, and from other ranks by messages."""

import functools
import itertools
import weakref
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo import copying
from halo.grid import Grid
from halo.layout import Indices, Layout, aligned_zeros
from halo.split import Split, Triple, triple
from halo.world import mpi

Stencil = frozenset[Triple]
"""The sides of a block on which ghosts are wanted: (1, 0, 0) is a face, (1, -1, 0) an edge."""

_AROUND = [triple(side) for side in itertools.product((-1, 0, 1), repeat=3) if any(side)]
FACES_AND_SKEW_EDGES: Stencil = frozenset(s for s in _AROUND if s.count(1) <= 1 and s.count(-1) <= 1)
"""The sites x + i, x - j and x + i - j, which are all that the plaquettes around a link reach."""

PLAN_TAG, GHOST_TAG = 1, 2
BUNDLE = 16
"""A message holds its sites in bundles of so many lanes. Ranks with narrower vectors read it all the same."""


@functools.cache
def stencil_of(shift: Triple) -> Stencil:
    """The sides on which a block is left by some of its sites, when all move by `shift`."""
    return frozenset(
        s for s in _AROUND if all(sign in (0, step) for sign, step in zip(s, shift, strict=True))
    )


def _ghost_sites(split: Split, rank: int, layout: Layout, stencil: Stencil) -> tuple[Indices, Indices]:
    """The ghost cells of a stencil, and the global coordinates, (cells, lanes, 3), that they stand for."""
    faces_first = sorted(stencil, key=lambda side: (np.count_nonzero(side), side))
    positions = np.concatenate([layout.positions(side) for side in faces_first])
    start = [piece.start for piece in split.block(rank)]
    return layout.cell(positions), (positions[:, None] + layout.origins + start) % split.shape


def _distinct(sites: Indices, shape: Triple) -> tuple[Indices, Indices]:
    """The distinct ones among some coordinates, and where each of the given ones is among them.

    They keep their order, so that the lanes of a cell stay together in a message.
    """
    numbers = np.ravel_multi_index(tuple(sites.T), shape)
    _, first, places = np.unique(numbers, return_index=True, return_inverse=True)
    return sites[np.sort(first)], np.argsort(np.argsort(first))[places]


def _bundles(sites: int) -> int:
    return -(-sites // BUNDLE)


def message_sites(split: Split, rank: int, stencil: Stencil = FACES_AND_SKEW_EDGES) -> dict[int, int]:
    """How many sites a rank receives from each other rank, in whole bundles. Needs no MPI."""
    layout = Layout([piece.stop - piece.start for piece in split.block(rank)], split.divided, width=1)
    sites, _ = _distinct(_ghost_sites(split, rank, layout, stencil)[1].reshape(-1, 3), split.shape)
    peers, counts = (each.tolist() for each in np.unique(split.owner(sites), return_counts=True))
    return {peer: BUNDLE * _bundles(count) for peer, count in zip(peers, counts, strict=True) if peer != rank}


class _Messages:
    """The parts of one buffer, by peer and in bundles, and the moves between that buffer and the cells."""

    def __init__(self, width: int) -> None:
        self.parts: dict[int, slice] = {}
        self.bundles = 0
        self.moves = np.empty((0, copying.LANES + width), np.int32)

    def reserve(self, peer: int, places: Indices) -> copying.Places:
        """Make room for a peer's message, and find some places of it in the buffer."""
        first = self.bundles
        if len(places):
            self.bundles += _bundles(int(places.max()) + 1)
            self.parts[peer] = slice(first, self.bundles)
        return first + places // BUNDLE, places % BUNDLE

    def add(self, moves: copying.Table) -> None:
        self.moves = np.concatenate([self.moves, moves])


class Plan:
    """Which site goes into which ghost, for one stencil. Making one is collective.

    Each rank looks up the owners of its ghosts' coordinates and sends them its wishes, so thin blocks, a rank
    that is its own neighbour, and one rank on several sides need no special case.

    Attributes
    ----------
    remote_cells
        The ghost cells that are not complete until the messages have arrived.
    """

    def __init__(self, grid: Grid, layout: Layout, stencil: Stencil) -> None:
        self.grid, self.layout = grid, layout
        cells, sites = _ghost_sites(grid.split, grid.world.rank, layout, stencil)
        owners = grid.split.owner(sites)
        own = owners == grid.world.rank
        self.remote_cells = cells[~own.all(axis=1)]
        ghosts, lanes = np.nonzero(own)
        self.copies = copying.table((cells[ghosts], lanes), self._locate(sites[own]), layout.width)
        self.incoming, self.outgoing = _Messages(layout.width), _Messages(layout.width)
        self._plan_messages(cells, sites, owners)
        self._exchanges: dict[object, Exchange] = {}

    def _locate(self, sites: Indices) -> copying.Places:
        return self.layout.locate(sites - self.grid.start)

    def _plan_messages(self, cells: Indices, sites: Indices, owners: Indices) -> None:
        world, peers, width, requests = self.grid.world, self.grid.neighbours(), self.layout.width, []
        for peer in peers:
            ghosts, lanes = np.nonzero(owners == peer)
            wishes, places = _distinct(sites[ghosts, lanes], self.grid.shape)
            requests.append(world.communicator.isend(wishes, peer, PLAN_TAG))
            in_message = self.incoming.reserve(peer, places)
            self.incoming.add(copying.table((cells[ghosts], lanes), in_message, width))
        for peer in peers:
            wishes = world.communicator.recv(source=peer, tag=PLAN_TAG)
            in_message = self.outgoing.reserve(peer, np.arange(len(wishes)))
            self.outgoing.add(copying.table(in_message, self._locate(wishes), width))
        for request in requests:
            request.wait()

    def exchange(self, field: NDArray[Any]) -> "Exchange":
        """The exchange that serves all fields of this one's shape and type, one at a time."""
        key = (field.shape, field.dtype)
        if key not in self._exchanges:
            self._exchanges[key] = Exchange(self, field)
        return self._exchanges[key]


class Exchange:
    """Buffers and persistent requests for a plan. All ranks call `start`, `wait` and `unpack`.

    After `start`, the ghosts outside the plan's `remote_cells` are ready, and ordinary cells may change.
    """

    def __init__(self, plan: Plan, field: NDArray[Any]) -> None:
        modes, _, directions, components, _ = field.shape
        # In memory the bundles come before the modes, so that a peer's message is all of one piece.
        inbox, outbox = (
            aligned_zeros((messages.bundles, modes, directions, components, BUNDLE), field.dtype)
            for messages in (plan.incoming, plan.outgoing)
        )
        self._boxes, self._inbox, self._outbox = (inbox, outbox), inbox.ctypes.data, outbox.ctypes.data
        self._copy = copying.mover(field, field, plan.copies)
        self._pack = copying.mover(outbox.swapaxes(0, 1), field, plan.outgoing.moves)
        self._unpack = copying.mover(field, inbox.swapaxes(0, 1), plan.incoming.moves)
        world = plan.grid.world  # A rank without peers makes no use of MPI.
        incoming, outgoing = plan.incoming.parts.items(), plan.outgoing.parts.items()
        self._requests = [
            *(world.communicator.Recv_init(inbox[part], peer, GHOST_TAG) for peer, part in incoming),
            *(world.communicator.Send_init(outbox[part], peer, GHOST_TAG) for peer, part in outgoing),
        ]
        self.bytes_sent = outbox.nbytes
        weakref.finalize(self, _free, self._requests)

    def start(self, field: NDArray[Any], *, unchanged: bool = False) -> None:
        """If this rank's sites are `unchanged` since the last exchange, only the messages are repeated."""
        address = addressof(c_char.from_buffer(field.data))  # Quicker than `field.ctypes`.
        if self._requests:
            self._pack(self._outbox, address)
            mpi().Prequest.Startall(self._requests)
        if not unchanged:
            self._copy(address, address)

    def poll(self) -> bool:
        """Let the messages move on, and tell if all are done. Many libraries move them only when asked."""
        return not self._requests or bool(mpi().Prequest.Testall(self._requests))

    def wait(self) -> None:
        if self._requests:
            mpi().Prequest.Waitall(self._requests)

    def unpack(self, field: NDArray[Any]) -> None:
        if self._requests:
            self._unpack(field.ctypes.data, self._inbox)

    def complete(self, field: NDArray[Any]) -> None:
        """All three, with nothing in between."""
        self.start(field)
        self.wait()
        self.unpack(field)


def _free(requests: list[Any]) -> None:
    for request in requests:
        request.free()
