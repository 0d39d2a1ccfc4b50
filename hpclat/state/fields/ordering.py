"""The order in which a sweep visits the cells: tile by tile of the yz plane, each through all x."""

import math

import numpy as np

from halo.layout import Indices, Layout

Tile = tuple[int, int]
"""Cells along y and z."""
TILE_BYTES = 2**18
"""The fields on one x plane of a narrow tile. Two such planes and their relays fit a core's cache."""
WIDER = 6
"""Those of a wide tile, in units of that. Two such planes fit a core's share of the last cache."""


def _evened(side: int, most: int) -> int:
    return math.ceil(side / math.ceil(side / max(1, most)))


def narrow_tile(layout: Layout, cell_bytes: int) -> Tile:
    cells = max(16, TILE_BYTES // cell_bytes)
    _, rows, columns = layout.sides
    along_z = math.ceil(columns / max(1, round(columns / max(math.sqrt(2 * cells), cells / rows))))
    return _evened(rows, cells // along_z), along_z


def wide_tile(layout: Layout, cell_bytes: int) -> Tile:
    """Whole lines along z, so that memory is read in long runs."""
    _, rows, columns = layout.sides
    return _evened(rows, max(4, WIDER * TILE_BYTES // (cell_bytes * columns))), int(columns)


def sweep_order(positions: Indices, tile: Tile) -> Indices:
    x, y, z = positions.T
    return positions[np.lexsort((z, y, x, np.maximum(z, 0) // tile[1], np.maximum(y, 0) // tile[0]))]
