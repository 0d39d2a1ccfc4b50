"""Collective reading and writing of arrays that span the lattice, streamed in bounded slabs.

An array has the shape (*leading, nx, ny, nz, *site) in C order. The ranks that share x planes, a *sheet*,
trade their pieces of a slab, so that each touches the file in one long run of z rows. These are plain reads
and writes: they need no locks and no parallel HDF5, and a full disk is an ordinary error.
"""

import itertools
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.checksum import crc_before
from halo.grid import Grid
from halo.shared_file import PageWriter
from halo.split import cuts
from halo.world import World, mpi

# Bytes that a rank handles at once, far below the 2 GiB at which messages and system calls end.
SLAB_BYTES = 2**24
# The leading indices after which the ends of the runs are written, so that few of them wait in memory.
SETTLE_EVERY = 64

Index = tuple[int, ...]
Array = NDArray[Any]


def combined(world: World, shares: ArrayLike) -> NDArray[np.uint32]:
    """Checksums from all ranks' shares in them. Collective."""
    checksums = np.array(shares, np.uint32)
    world.communicator.Allreduce(mpi().IN_PLACE, checksums, mpi().BXOR)
    return checksums


class Stream:
    """One pass over an array in a file. Making, using and finishing it are collective.

    A rank whose read or write fails keeps trading with the others, and holds the cause in `error`.
    The z rows of the whole lattice are numbered x ny + y.
    """

    def __init__(self, grid: Grid, shape: Index, site_axes: int, dtype: np.dtype[Any]) -> None:
        self.grid, self.dtype = grid, dtype
        self.leading, self.site = shape[: -3 - site_axes], shape[len(shape) - site_axes :]
        self.error: Exception | None = None
        self._bytes = math.prod(shape) * dtype.itemsize
        self._row = (grid.shape[2], *self.site)
        self._row_bytes = math.prod(self._row) * dtype.itemsize
        self._checksum = 0
        split = grid.split
        self._sharers = split.ranks[1] * split.ranks[2]
        sheet, self._place = divmod(grid.world.rank, self._sharers)
        self._sheet = grid.world.communicator.Split(sheet, self._place)
        y_cuts, z_cuts = (itertools.pairwise(cuts(split.shape[i], split.ranks[i]).tolist()) for i in (1, 2))
        self._blocks = [(slice(*y), slice(*z)) for y, z in itertools.product(y_cuts, z_cuts)]
        # Both limits are the same on all ranks of a sheet, which therefore trade in step.
        self._most_rows = max(1, SLAB_BYTES // self._row_bytes) * self._sharers
        plane_bytes = math.prod((*split.largest_block[1:], *self.site)) * dtype.itemsize
        self._most_planes = max(1, SLAB_BYTES // plane_bytes)

    def write(self, path: Path, offset: int, source: Callable[[Index, slice], Array]) -> None:
        """Write the array at `offset` of an existing file, and sync it.

        `source(index, planes)` gives this rank's values for one leading index and some of its x planes.
        """
        writer = PageWriter(self.grid.world, path, offset, offset + self._bytes)
        begun = itertools.count(1)
        for index, planes in self._slabs():
            if planes.start == 0 and next(begun) % SETTLE_EVERY == 0:
                writer.settle()
            values = np.asarray(source(index, planes), self.dtype)
            rows = values.reshape(-1, *values.shape[2:])
            for first, last, own in self._batches(planes):
                parts = self._trade(np.split(rows, own)[1:-1])
                if self._sharers == 1:
                    run = np.ascontiguousarray(parts[0])
                else:
                    run = np.empty((last - first, *self._row), self.dtype)
                    for place, part in zip(self._places(first, last), parts, strict=True):
                        run[place] = part
                writer.write(offset + self._account(index, first, run), run.reshape(-1).view(np.uint8).data)
        writer.close()
        self.error = writer.error

    def read(self, dataset: Any, sink: Callable[[Index, slice, Array], None]) -> None:
        """Read from anything that is sliced like an array, and hand each slab to `sink`."""
        _, ly, lz = self.grid.local_shape
        for index, planes in self._slabs():
            rows = np.empty(((planes.stop - planes.start) * ly, lz, *self.site), self.dtype)
            for first, last, own in self._batches(planes):
                run = np.zeros((last - first, *self._row), self.dtype)
                try:
                    self._fetch(dataset, index, first, run)
                except (OSError, RuntimeError, ValueError) as error:
                    self.error = self.error or error
                self._account(index, first, run)
                parts = [run] if self._sharers == 1 else [run[place] for place in self._places(first, last)]
                np.concatenate(self._trade(parts), out=rows[own[0] : own[-1]])
            sink(index, planes, rows.reshape(-1, ly, lz, *self.site))

    def finish(self) -> int:
        """The CRC-32 of the whole array's bytes, as `zlib.crc32` would give it."""
        self._sheet.Free()
        return int(combined(self.grid.world, self._checksum))

    def _slabs(self) -> Iterator[tuple[Index, slice]]:
        lx = self.grid.local_shape[0]
        for index in np.ndindex(self.leading):
            for first in range(0, lx, self._most_planes):
                yield index, slice(first, min(first + self._most_planes, lx))

    def _batches(self, planes: slice) -> Iterator[tuple[int, int, Array]]:
        """For each trade: the rows of this rank's run, and where the runs cut its own rows of the slab."""
        ny, (x0, y0, _), ly = self.grid.shape[1], self.grid.start, self.grid.local_shape[1]
        start, stop = ((x0 + plane) * ny for plane in (planes.start, planes.stop))
        for first in range(start, stop, self._most_rows):
            bounds = first + cuts(min(self._most_rows, stop - first), self._sharers)
            x, y = np.divmod(bounds - start, ny)
            yield int(bounds[self._place]), int(bounds[self._place + 1]), x * ly + np.clip(y - y0, 0, ly)

    def _places(self, first: int, last: int) -> Iterator[tuple[Array, slice]]:
        """For each rank of the sheet, where its sites are in a run."""
        y = np.arange(first, last) % self.grid.shape[1]
        return (((rows.start <= y) & (y < rows.stop), columns) for rows, columns in self._blocks)

    def _trade(self, parts: list[Array]) -> list[Array]:
        return parts if self._sharers == 1 else self._sheet.alltoall(parts)

    def _fetch(self, dataset: Any, index: Index, first: int, run: Array) -> None:
        """Fill a run: with the end of a plane, whole planes, and the beginning of one."""
        ny, done = self.grid.shape[1], 0
        while done < len(run):
            x, y = divmod(first + done, ny)
            rows = min(ny - y, len(run) - done)
            planes = (len(run) - done) // ny if rows == ny else 1
            piece = dataset[*index, x : x + planes, y : y + rows]
            run[done : done + planes * rows] = piece.reshape(-1, *self._row)
            done += planes * rows

    def _account(self, index: Index, first: int, run: Array) -> int:
        """Add a run to the checksum, and return its position in bytes."""
        before = int(np.ravel_multi_index((*index, 0), (*self.leading, math.prod(self.grid.shape[:2]))))
        position = (before + first) * self._row_bytes
        self._checksum ^= crc_before(zlib.crc32(run.data), self._bytes - position - run.nbytes)
        return position
