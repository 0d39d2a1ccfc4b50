"""Counter-based random numbers, tied to the global site.

Philox's key is the seed and a digest of the stream's name, and its counter is the draw, the site, the
direction and an index. No two of these share numbers, and none depends on the ranks or on what was drawn
before, so a checkpoint has no generator state to keep.
"""

import hashlib
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.grid import Grid
from halo.jit import vector_bytes
from halo.layout import reused
from hpclat.errors import InputError
from hpclat.state.fields.field import ALL, Field
from hpclat.state.fields.philox import generator

Distribution = Literal["uniform", "normal"]


def random_block(
    grid: Grid,
    seed: int,
    stream: str,
    count: int,
    distribution: Distribution = "normal",
    *,
    direction: int = 0,
    index: int = 0,
    planes: slice = ALL,
    scale: ArrayLike = 1.0,
    out: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """`count` numbers for each site in some of this rank's x planes: uniform on [0, 1), or standard normal.

    `stream` names the purpose. `index` tells its uses apart, for instance by mode or by step. The numbers
    are multiplied by `scale`, which may be given for each site. They may take the memory of `out`.
    """
    if not 0 <= seed < 2**64:
        raise InputError(f"seed = {seed} must be between 0 and 2^64 - 1")
    x, y, z = grid.coordinates()
    sites = (x[planes] * grid.shape[1] + y) * grid.shape[2] + z
    width = vector_bytes() // 4  # Two vectors, as one alone would wait for its own products.
    rows = sites.size + -sites.size % width
    out = reused(out, (*sites.shape, count) if rows == sites.size else (rows, count), float).reshape(
        rows, count
    )
    padded, scales = np.zeros(rows, np.int64), np.zeros(rows)
    padded[: sites.size], scales[: sites.size].reshape(sites.shape)[...] = sites.ravel(), scale
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8])
    words = np.array([*map(np.uint64, (rows, count, seed, name, direction, index))])
    generator(width, distribution == "normal")(*(each.ctypes.data for each in (out, padded, scales, words)))
    return out[: sites.size].reshape(*sites.shape, count)


def randomize(
    field: Field,
    seed: int,
    stream: str,
    distribution: Distribution = "normal",
    scale: float = 1.0,
    index: int = 0,
) -> None:
    """Fill an algebra or real field with `scale` times random numbers. Its modes count on from `index`."""
    grid, count = field.lattice.grid, field.type.reals
    for mode, direction in np.ndindex(field.count, field.directions):
        for planes in field.slabs():
            where: dict[str, Any] = {"direction": direction, "index": index + mode, "planes": planes}
            block = random_block(grid, seed, stream, count, distribution, scale=scale, **where)
            field.write(block.reshape(*block.shape[:3], *field.element_shape), direction, mode, planes)
