"""Collective reading and writing of arrays that span the lattice, streamed in bounded slabs.

An array has the shape (*leading, nx, ny, nz, *site) in C order. The ranks that share a line along z
trade their pieces, so that each touches the file only in long runs of whole z rows. These are plain
reads and writes: they need no locks and no parallel HDF5, and a full disk is an ordinary error.
"""

import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.checksum import crc_before
from halo.grid import Grid
from halo.split import cuts
from halo.world import mpi

# Bytes that a rank handles at once, far below the 2 GiB at which messages and system calls end.
SLAB_BYTES = 2**24

Index = tuple[int, ...]
Array = NDArray[Any]


class Stream:
    """One pass over an array in a file. Making, using and finishing it are collective.

    A rank whose read or write fails keeps trading with the others, and holds the cause in `error`.
    """

    def __init__(self, grid: Grid, shape: Index, site_axes: int, dtype: np.dtype[Any]) -> None:
        self.grid, self.dtype = grid, dtype
        self.leading, self.site = shape[: -3 - site_axes], shape[len(shape) - site_axes :]
        self.error: Exception | None = None
        self._bytes = math.prod(shape) * dtype.itemsize
        self._site_bytes = math.prod(self.site) * dtype.itemsize
        self._checksum = 0
        x, y, self._place = grid.split.position(grid.world.rank)
        self._sharers = grid.split.ranks[2]
        self._line = grid.world.communicator.Split(x * grid.split.ranks[1] + y, self._place)
        # Both limits are the same on all ranks of a line, which therefore trade in step.
        self._most_rows = max(1, SLAB_BYTES // (grid.split.largest_block[2] * self._site_bytes))
        self._most_planes = max(1, self._most_rows // grid.local_shape[1])

    def write(self, path: Path, offset: int, source: Callable[[Index, slice], Array]) -> None:
        """Write the array at `offset` of an existing file, and sync it.

        `source(index, planes)` gives this rank's values for one leading index and some of its x planes.
        """
        descriptor = None
        with self._deferring():
            descriptor = os.open(path, os.O_WRONLY)
        for index, planes in self._slabs():
            values = np.asarray(source(index, planes), self.dtype)
            rows = values.reshape(-1, *values.shape[2:])
            for bounds in self._batches(len(rows)):
                whole = np.concatenate(self._trade(np.split(rows, bounds)[1:-1]), axis=1, dtype=self.dtype)
                for x, y, piece in self._runs(planes, bounds, whole):
                    position = self._account(index, x, y, piece)
                    if descriptor is not None and self.error is None:
                        with self._deferring():
                            _write_fully(descriptor, piece, offset + position)
        if descriptor is not None:
            with self._deferring(), os.fdopen(descriptor, "wb"):
                os.fsync(descriptor)

    def read(self, dataset: Any, sink: Callable[[Index, slice, Array], None]) -> None:
        """Read from anything that is sliced like an array, and hand each slab to `sink`."""
        _, ly, lz = self.grid.local_shape
        nz = self.grid.shape[2]
        for index, planes in self._slabs():
            rows = np.empty(((planes.stop - planes.start) * ly, lz, *self.site), self.dtype)
            for bounds in self._batches(len(rows)):
                count = bounds[self._place + 1] - bounds[self._place]
                whole = np.zeros((count, nz, *self.site), self.dtype)
                for x, y, piece in self._runs(planes, bounds, whole):
                    with self._deferring():
                        piece[...] = dataset[*index, x, y : y + len(piece)]
                    self._account(index, x, y, piece)
                parts = self._trade(np.split(whole, cuts(nz, self._sharers)[1:-1], axis=1))
                np.concatenate(parts, out=rows[bounds[0] : bounds[-1]])
            sink(index, planes, rows.reshape(-1, ly, lz, *self.site))

    def finish(self) -> int:
        """The CRC-32 of the whole array's bytes, as `zlib.crc32` would give it."""
        self._line.Free()
        checksum = np.array(self._checksum, np.uint32)
        self.grid.world.communicator.Allreduce(mpi().IN_PLACE, checksum, mpi().BXOR)
        return int(checksum)

    def _slabs(self) -> Iterator[tuple[Index, slice]]:
        lx = self.grid.local_shape[0]
        for index in np.ndindex(self.leading):
            for first in range(0, lx, self._most_planes):
                yield index, slice(first, min(first + self._most_planes, lx))

    def _batches(self, rows: int) -> Iterator[NDArray[np.int64]]:
        """For each trade, the bounds of the slab's rows that each rank of the line takes to the file."""
        for first in range(0, rows, self._most_rows):
            yield first + cuts(min(self._most_rows, rows - first), self._sharers)

    def _trade(self, parts: list[Array]) -> list[Array]:
        return parts if self._sharers == 1 else self._line.alltoall(parts)

    def _runs(self, planes: slice, bounds: Array, whole: Array) -> Iterator[tuple[int, int, Array]]:
        """Cut this rank's whole rows where the plane changes, and give each run's global x and y."""
        ly = self.grid.local_shape[1]
        done = 0
        while done < len(whole):
            x, y = divmod(int(bounds[self._place]) + done, ly)
            piece = whole[done : done + ly - y]
            yield self.grid.start[0] + planes.start + x, self.grid.start[1] + y, piece
            done += len(piece)

    def _account(self, index: Index, x: int, y: int, piece: Array) -> int:
        """Add a run to the checksum, and return its position in bytes."""
        site = np.ravel_multi_index((*index, x, y, 0), (*self.leading, *self.grid.shape))
        position = int(site) * self._site_bytes
        checksum = zlib.crc32(np.ascontiguousarray(piece).data)
        self._checksum ^= crc_before(checksum, self._bytes - position - piece.nbytes)
        return position

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, ValueError) as error:
            self.error = self.error or error


def _write_fully(descriptor: int, values: Array, position: int) -> None:
    data = values.reshape(-1).view(np.uint8)
    done = 0
    while done < len(data):
        done += os.pwrite(descriptor, data[done : done + SLAB_BYTES].data, position + done)
