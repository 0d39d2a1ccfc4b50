"""The order in which a sweep visits the cells."""

import math

import numpy as np

from halo.layout import Indices, Layout

TILE_BYTES = 2**18
"""The fields on one x plane of a tile. Two such planes, and what passes between them, fit a core's cache."""


def sweep_order(positions: Indices, layout: Layout, cell_bytes: int) -> Indices:
    """Sort positions into tiles of the yz plane, each of which is followed through all x."""
    cells = max(16, TILE_BYTES // cell_bytes)
    _, rows, columns = layout.sides
    along_z = math.ceil(columns / max(1, round(columns / max(math.sqrt(2 * cells), cells / rows))))
    along_y = math.ceil(rows / math.ceil(rows / max(1, cells // along_z)))
    x, y, z = positions.T
    return positions[np.lexsort((z, y, x, np.maximum(z, 0) // along_z, np.maximum(y, 0) // along_y))]
