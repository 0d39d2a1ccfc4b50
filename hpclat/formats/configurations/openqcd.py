"""openQCD's exported configurations, all in little-endian numbers.

The sides t, x, y, z and the mean trace of the plaquette come first. Then, with z as the fastest index, each
odd site has eight links: for t, x, y and z in turn, the one that leaves it and the one that arrives.
"""

import os
import struct
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from hpclat.formats.configurations.layout import FileLayout, Numbers, Stated

HEADER = struct.Struct("<4id")


def read_header(file: BinaryIO) -> Stated | None:
    """There is no magic number, so this is None unless the header makes sense."""
    file.seek(0)
    nt, *sides, plaquette = HEADER.unpack(file.read(HEADER.size).ljust(HEADER.size, b"\0"))
    if not (abs(plaquette) < 100 and all(0 < side < 2**16 and side % 2 == 0 for side in (nt, *sides))):
        return None
    size = file.seek(0, os.SEEK_END) - HEADER.size
    return Stated(HEADER.size, size, (*sides, nt), bits=64, byte_order="<", at_odd_sites=True)


def fill(block: NDArray[Any], file: BinaryIO, layout: FileLayout, corner: Numbers, direction: int) -> None:
    (nx, ny, nz, _), (x0, y0, z0, t) = layout.shape, corner.tolist()
    zs, (dx, dy, dz) = np.arange(z0, z0 + block.shape[2]), np.eye(3, dtype=int)[direction]

    def line(x: int, y: int) -> NDArray[Any]:
        """(odd site, the link that leaves and the one that arrives, row, column)."""
        links = layout.encoding.decode(layout.read(file, ((t * nx + x % nx) * ny + y % ny) * nz, nz))
        return links.reshape(nz // 2, 4, 2, *block.shape[3:])[:, 1 + direction]

    for i, j in np.ndindex(block.shape[:2]):
        x, y = x0 + i, y0 + j
        odd = (t + x + y + zs) % 2 == 1
        block[i, j, odd] = line(x, y)[zs[odd] // 2, 0]
        block[i, j, ~odd] = line(x + dx, y + dy)[(zs[~odd] + dz) % nz // 2, 1]
