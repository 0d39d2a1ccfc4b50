"""Writing one file from many hosts, on a file system whose caches are not coherent.

NFS promises only that what a host has closed is seen by a host that opens the file afterwards. Clients cache
whole pages and may write whole pages back, so two that write to one page can undo each other's work. Lustre
keeps such writers coherent, but makes them pass a lock to and fro. So here each page has one writer.
"""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from halo.checksum import crc_before
from halo.drafts import refresh_name
from halo.world import World

PAGE_BYTES = 2**16
"""The largest page of common kernels, and a multiple of the others."""
PAGES_IN_A_ROW = 16
"""So many shared pages in a row go to one rank, which writes them at once."""
CALL_BYTES = 2**24


class PageWriter:
    """Writes the bytes from `start` to `stop` of an existing file, each of which one rank must give.

    A rank writes the pages that it has whole, and sends the rest to the page's one writer. For the first and
    the last page that is rank 0, which may therefore write around them.

    A rank whose writing fails keeps trading with the others, and holds the cause in `error`.
    """

    def __init__(self, world: World, path: Path, start: int, stop: int) -> None:
        self.world = world
        self.error: OSError | None = None
        self._outer_pages = start // PAGE_BYTES, (stop - 1) // PAGE_BYTES
        self._scraps: list[tuple[int, bytes]] = []
        self._descriptor: int | None = None
        refresh_name(path)
        with self._deferring():
            self._descriptor = os.open(path, os.O_WRONLY)

    def write(self, position: int, data: memoryview) -> None:
        """Not collective."""
        first = min(-position % PAGE_BYTES, len(data))
        last = len(data) - (len(data) - first) % PAGE_BYTES
        self._put(position + first, data[first:last])
        ends = (position, data[:first]), (position + last, data[last:])
        self._scraps += [(at, bytes(scrap)) for at, scrap in ends if scrap]

    def settle(self) -> None:
        """Put the shared pages together, and write them. Collective."""
        parcels: list[list[tuple[int, bytes]]] = [[] for _ in range(self.world.size)]
        for scrap in self._scraps:
            parcels[self._writer(scrap[0] // PAGE_BYTES)].append(scrap)
        self._scraps = []
        start, run = 0, bytearray()
        for position, data in sorted(
            s for parcel in self.world.communicator.alltoall(parcels) for s in parcel
        ):
            if position != start + len(run):
                self._put(start, memoryview(run))
                start, run = position, bytearray()
            run += data
        self._put(start, memoryview(run))

    def close(self) -> None:
        """Settle, sync and close. NFS may report a failed write only now. Collective."""
        self.settle()
        if self._descriptor is not None:
            with self._deferring(), os.fdopen(self._descriptor, "wb"):
                os.fsync(self._descriptor)

    def _writer(self, page: int) -> int:
        if page in self._outer_pages:
            return 0
        # Scrambled, or evenly spaced pages could all go to one rank.
        return zlib.crc32(b"%d" % (page // PAGES_IN_A_ROW)) % self.world.size

    def _put(self, position: int, data: memoryview) -> None:
        done = 0
        while done < len(data) and self._descriptor is not None and self.error is None:
            with self._deferring():
                done += os.pwrite(self._descriptor, data[done : done + CALL_BYTES], position + done)

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


def read_back(world: World, path: Path, extents: Sequence[tuple[int, int]]) -> list[int]:
    """This rank's shares, for `combined`, in the CRC-32 of each (offset, size) of a file. Not collective."""
    shares = []
    with path.open("rb") as file:
        # Ask the disk or the server, and not this host's memory of what it wrote. macOS has no such call.
        with suppress(AttributeError, OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for offset, size in extents:
            first, last = (size * rank // world.size for rank in (world.rank, world.rank + 1))
            checksum = 0
            file.seek(offset + first)
            for position in range(first, last, CALL_BYTES):
                checksum = zlib.crc32(file.read(min(CALL_BYTES, last - position)), checksum)
            shares.append(crc_before(checksum, size - last))
    return shares
