"""The route of a sweep through a rank's cells, and the table that runs both stages of a step along it.

Every route gives the same bits, so each rank chooses by itself.

Every cell, and every ghost behind a cell, *sends* a value to itself and to its three forward neighbours. A
cell is *updated* as soon as its four values are in, and only its senders read its links, so the update can be
in place. Values wait in slots that are reused at once, and so stay in cache.

There are three phases: the cells that need no message from another rank, those that do, and the updates whose
senders ran in different threads. Within a phase, the threads' parts are independent.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halo.exchange import FACES_AND_SKEW_EDGES
from halo.jit import compiled
from halo.layout import Indices, Layout, aligned_zeros
from hpclat.backend.stages import BACKWARD, FORWARD
from hpclat.backend.views import HERE
from hpclat.state.fields.field import Field
from hpclat.state.fields.ordering import Tile, narrow_tile, sweep_order, wide_tile

WORTH_A_TRIAL = 16, 0.2
"""The sweeps and the seconds after which the other route is tried."""
ROUNDS = 4


class Route:
    """The schedule for one shape of tiles, and for each field the relay whose slots it uses."""

    def __init__(self, fields: Sequence[Field], tile: Tile) -> None:
        lattice, cell = fields[0].lattice, fields[1].array.shape[2:]
        remote = lattice.plan(FACES_AND_SKEW_EDGES).remote_cells
        self.schedule = schedule(lattice.layout, remote, lattice.threads.count, tile)
        self.relays = [
            aligned_zeros((len(f.array), self.schedule.slots, *cell), lattice.real) for f in fields
        ]


class Navigator:
    """Holds the `route` for the next sweep over U and its changes.

    Wide tiles suit a processor whose last cache is fast, and narrow ones one that must stay in its second.
    """

    def __init__(self, fields: Sequence[Field]) -> None:
        U, *changes = self._fields = fields
        vectors = (1 + 2 * sum(len(field.array) for field in changes)) * math.prod(changes[0].array.shape[2:])
        cell_bytes = U.array[0, 0].nbytes + vectors * U.array.itemsize
        first, second = (tile(U.layout, cell_bytes) for tile in (wide_tile, narrow_tile))
        self.route, self._untried = Route(fields, first), None if second == first else second
        self._rival: Route | None = None
        self._seconds: list[float] = []

    def record(self, seconds: float) -> None:
        """Note the time of a step's sweep."""
        if self._untried is None and self._rival is None:
            return
        self._seconds.append(seconds)
        if self._rival is not None:
            self.route, self._rival = self._rival, self.route
            if len(self._seconds) == 2 * ROUNDS:
                own, other = (statistics.median(self._seconds[k::2]) for k in range(2))
                self.route, self._rival = self.route if own <= other else self._rival, None
        elif (
            self._untried
            and len(self._seconds) >= WORTH_A_TRIAL[0]
            and sum(self._seconds) >= WORTH_A_TRIAL[1]
        ):
            self._rival, self._untried, self._seconds = Route(self._fields, self._untried), None, []


Table = NDArray[np.int32]

# The columns of a row. Either half may be idle, with a cell of -1.
SENDER, SENT, UPDATED, RECEIVED, COLUMNS = 0, 4, 8, 12, 16
SENDER_OWNS, UPDATED_OWNS = 9, 10  # The lanes that count in sums.
SEND_CELLS = tuple((shift, SENDER + k) for k, shift in enumerate((HERE, *FORWARD)))
SEND_SLOTS = tuple((shift, SENT + k) for k, shift in enumerate((HERE, *FORWARD)))
UPDATE_CELLS = ((HERE, UPDATED),)
UPDATE_SLOTS = tuple((shift, RECEIVED + k) for k, shift in enumerate((HERE, *BACKWARD)))


@dataclass(frozen=True)
class Schedule:
    """Each phase is a list of tables, one for each thread that has work."""

    interior: list[Table]
    boundary: list[Table]
    seams: list[Table]
    slots: int


def schedule(layout: Layout, remote_cells: Indices, threads: int, tile: Tile) -> Schedule:
    positions = np.concatenate([layout.positions(side) for side in (HERE, *BACKWARD)])
    positions = sweep_order(positions, tile)
    senders = np.stack(
        [layout.cell(positions + shift).astype(np.int32) for shift in (HERE, *FORWARD)], axis=1
    )
    remote, ordinary = np.zeros((2, layout.cells), np.bool_)
    remote[remote_cells] = ordinary[layout.cell(own := layout.positions())] = True
    waits = remote[senders].any(axis=1)
    jobs = [part for phase in (senders[~waits], senders[waits]) for part in np.array_split(phase, threads)]

    table = np.empty((len(senders) + layout.cells, COLUMNS), np.int32)  # Only the rows used take up memory.
    starts = np.cumsum([0, *map(len, jobs)])
    tally, notes = np.empty(len(starts) + 1, np.int64), np.zeros((11, layout.cells), np.int32)
    _plan(
        np.concatenate(jobs),
        starts,
        ordinary,
        threads,
        table,
        tally,
        notes[:4],
        notes[4:7],
        notes[7:].ravel(),
    )
    *ends, slots = tally.tolist()
    table, owned = table[: ends[-1]], np.zeros(layout.cells, np.int32)
    owned[layout.cell(own)] = layout.owned(own)
    table[:, [SENDER_OWNS, UPDATED_OWNS]] = owned[table[:, [SENDER, UPDATED]]]
    parts = np.split(table, ends[:-1])
    phases = parts[:threads], parts[threads:-1], np.array_split(parts[-1], threads)
    interior, boundary, seams = ([part for part in phase if len(part)] for phase in phases)
    return Schedule(interior, boundary, seams, slots)


@compiled
def _write_update(table: Table, row: int, cell: int, inbox: Table) -> None:
    table[row, UPDATED] = cell
    for k in range(4):
        table[row, RECEIVED + k] = inbox[k, cell]


@compiled
def _plan(
    senders: Table,
    starts: Indices,
    ordinary: NDArray[np.bool_],
    threads: int,
    table: Table,
    ends: Indices,
    inbox: Table,
    notes: Table,
    free: Table,
) -> None:
    """Fill the table, and `ends` with the last row of each job and of the seams, and the number of slots."""
    heard, last_job, on_seam = notes[0], notes[1], notes[2]
    row, slots = 0, threads
    for job in range(len(starts) - 1):
        spare = 0  # A job reuses only the slots that it has emptied itself.
        for sender in range(starts[job], starts[job + 1]):
            table[row, UPDATED] = -1
            for k in range(4):
                table[row, SENDER + k] = cell = senders[sender, k]
                if not ordinary[cell]:
                    table[row, SENT + k] = job % threads  # A slot that is never read.
                    continue
                if spare:
                    spare -= 1
                else:
                    free[0], slots = slots, slots + 1
                table[row, SENT + k] = inbox[k, cell] = free[spare]
                if heard[cell] and last_job[cell] != job and last_job[cell] // threads == job // threads:
                    on_seam[cell] = 1
                heard[cell], last_job[cell] = heard[cell] + 1, job
            for k in range(4):
                cell = senders[sender, k]
                if heard[cell] == 4 and not on_seam[cell]:
                    if table[row, UPDATED] >= 0:
                        row += 1
                        table[row, SENDER] = -1
                    _write_update(table, row, cell, inbox)
                    heard[cell] = 0
                    for slot in range(3, -1, -1):
                        free[spare], spare = inbox[slot, cell], spare + 1
            row += 1
        ends[job] = row
    for cell in range(len(ordinary)):
        if on_seam[cell]:
            table[row, SENDER] = -1
            _write_update(table, row, cell, inbox)
            row += 1
    ends[-2], ends[-1] = row, slots
