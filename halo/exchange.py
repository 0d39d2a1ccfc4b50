"""Filling ghost cells: from other lanes of this rank by copies, and from other ranks by messages."""

import functools
import itertools
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo import copying
from halo.grid import Grid
from halo.layout import Indices, Layout
from halo.split import Split, Triple, triple
from halo.world import mpi

Stencil = frozenset[Triple]
"""The sides of a block on which ghosts are wanted: (1, 0, 0) is a face, (1, -1, 0) an edge."""

_AROUND = [triple(side) for side in itertools.product((-1, 0, 1), repeat=3) if any(side)]
FACES_AND_SKEW_EDGES: Stencil = frozenset(s for s in _AROUND if s.count(1) <= 1 and s.count(-1) <= 1)
"""The sites x + i, x - j and x + i - j, which are all that the plaquettes around a link reach."""

PLAN_TAG, GHOST_TAG = 1, 2


@functools.cache
def stencil_of(shift: Triple) -> Stencil:
    """The sides on which a block is left by some of its sites, when all move by `shift`."""
    return frozenset(
        s for s in _AROUND if all(sign in (0, step) for sign, step in zip(s, shift, strict=True))
    )


def _ghost_sites(split: Split, rank: int, layout: Layout, stencil: Stencil) -> tuple[Indices, Indices]:
    """The ghost cells of a stencil, and the global coordinates, (cells, lanes, 3), that they stand for."""
    positions = np.concatenate([layout.positions(side) for side in sorted(stencil)])
    start = [piece.start for piece in split.block(rank)]
    return layout.cell(positions), (positions[:, None] + layout.origins + start) % split.shape


def _distinct(sites: Indices, shape: Triple) -> tuple[Indices, Indices]:
    """The distinct ones among some coordinates, and where each of the given ones is among them."""
    numbers, places = np.unique(np.ravel_multi_index(tuple(sites.T), shape), return_inverse=True)
    return np.stack(np.unravel_index(numbers, shape), axis=-1), places


def message_sites(split: Split, rank: int, stencil: Stencil = FACES_AND_SKEW_EDGES) -> dict[int, int]:
    """How many sites a rank receives from each other rank. Needs no MPI."""
    layout = Layout([piece.stop - piece.start for piece in split.block(rank)], split.divided, width=1)
    sites, _ = _distinct(_ghost_sites(split, rank, layout, stencil)[1].reshape(-1, 3), split.shape)
    peers, counts = np.unique(split.owner(sites), return_counts=True)
    return {int(peer): int(count) for peer, count in zip(peers, counts, strict=True) if peer != rank}


def _table(cells: Indices, lanes: Indices, places: Indices) -> NDArray[np.int32]:
    """Rows for packing or unpacking, in the order of memory."""
    return np.stack([cells, lanes, places], axis=1)[np.argsort(cells, kind="stable")].astype(np.int32)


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
        self._plan_copies(cells, sites, own)
        self._plan_messages(cells, sites, owners)
        self._exchanges: dict[object, Exchange] = {}

    def _plan_copies(self, cells: Indices, sites: Indices, own: NDArray[np.bool_]) -> None:
        ghosts, lanes = np.nonzero(own)
        source_cells, source_lanes = self.layout.locate(sites[own] - self.grid.start)
        pairs, rows = np.unique(cells[ghosts] * self.layout.cells + source_cells, return_inverse=True)
        self.copies = np.full((len(pairs), 2 + self.layout.width), -1, np.int32)
        self.copies[:, 0], self.copies[:, 1] = np.divmod(pairs, self.layout.cells)
        self.copies[rows, 2 + lanes] = source_lanes

    def _plan_messages(self, cells: Indices, sites: Indices, owners: Indices) -> None:
        world, peers = self.grid.world, self.grid.neighbours()
        self.incoming: dict[int, slice] = {}
        self.outgoing: dict[int, slice] = {}
        self.received = self.sent = 0
        nothing = np.empty((0, 3), np.int32)
        requests, packing, unpacking = [], [nothing], [nothing]
        for peer in peers:
            ghosts, lanes = np.nonzero(owners == peer)
            wishes, places = _distinct(sites[ghosts, lanes], self.grid.shape)
            requests.append(world.communicator.isend(wishes, peer, PLAN_TAG))
            unpacking.append(_table(cells[ghosts], lanes, self.received + places))
            self.incoming[peer] = slice(self.received, self.received + len(wishes))
            self.received += len(wishes)
        for peer in peers:
            wishes = world.communicator.recv(source=peer, tag=PLAN_TAG)
            places = self.sent + np.arange(len(wishes))
            packing.append(_table(*self.layout.locate(wishes - self.grid.start), places))
            self.outgoing[peer] = slice(self.sent, self.sent + len(wishes))
            self.sent += len(wishes)
        for request in requests:
            request.wait()
        for parts in (self.incoming, self.outgoing):
            for peer in [peer for peer, part in parts.items() if part.start == part.stop]:
                del parts[peer]
        self.packing, self.unpacking = np.concatenate(packing), np.concatenate(unpacking)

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
        modes, _, directions, components, width = field.shape
        self._copies, self._packing, self._unpacking = plan.copies, plan.packing, plan.unpacking
        self._outbox = np.empty((plan.sent, modes, directions * components), field.dtype)
        self._inbox = np.empty((plan.received, modes, directions * components), field.dtype)
        self._fill = copying.shuffler(width)
        world = plan.grid.world  # A rank without peers makes no use of MPI.
        self._requests = [
            *(
                world.communicator.Recv_init(self._inbox[k], peer, GHOST_TAG)
                for peer, k in plan.incoming.items()
            ),
            *(
                world.communicator.Send_init(self._outbox[k], peer, GHOST_TAG)
                for peer, k in plan.outgoing.items()
            ),
        ]
        self.bytes_sent = self._outbox.nbytes
        weakref.finalize(self, _free, self._requests)

    def start(self, field: NDArray[Any]) -> None:
        if self._requests:
            copying.pack(field, self._packing, self._outbox)
            mpi().Prequest.Startall(self._requests)
        self._fill(field, self._copies)

    def poll(self) -> None:
        """Let the messages move on. Many MPI libraries move large ones only when asked."""
        if self._requests:
            mpi().Prequest.Testall(self._requests)

    def wait(self) -> None:
        if self._requests:
            mpi().Prequest.Waitall(self._requests)

    def unpack(self, field: NDArray[Any]) -> None:
        if self._requests:
            copying.unpack(field, self._unpacking, self._inbox)

    def complete(self, field: NDArray[Any]) -> None:
        """All three, with nothing in between."""
        self.start(field)
        self.wait()
        self.unpack(field)


def _free(requests: list[Any]) -> None:
    for request in requests:
        request.free()
