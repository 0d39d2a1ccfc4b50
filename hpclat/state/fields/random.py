"""Counter-based random numbers, tied to the global site.

The generator is Philox-4x64-10 (Salmon, Moraes, Dror and Shaw, SC11). Its key is the seed and a digest of the
stream's name, and its counter is the draw, the site, the direction and an index. No two of these share
numbers, and none depends on the ranks or on what was drawn before, so a checkpoint has no generator state to
keep.
"""

import hashlib
import math
from typing import Any, Literal

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from halo.grid import Grid
from halo.jit import compiled, intrinsic
from hpclat.errors import InputError
from hpclat.state.fields.field import ALL, Field

Distribution = Literal["uniform", "normal"]
Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@intrinsic
def _high_product(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


@compiled
def philox(counter: Words, key: tuple[np.uint64, np.uint64]) -> Words:
    """NumPy has the same generator, but cannot jump to a counter from compiled code."""
    (c0, c1, c2, c3), (k0, k1) = counter, key
    m0, m1 = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
    for _ in range(10):
        c0, c1, c2, c3 = _high_product(m1, c2) ^ c1 ^ k0, m1 * c2, _high_product(m0, c0) ^ c3 ^ k1, m0 * c0
        k0, k1 = k0 + np.uint64(0x9E3779B97F4A7C15), k1 + np.uint64(0xBB67AE8584CAA73B)
    return c0, c1, c2, c3


@compiled
def _fill(
    out: NDArray[np.float64],
    sites: NDArray[np.uint64],
    key: tuple[np.uint64, np.uint64],
    direction: np.uint64,
    index: np.uint64,
    normal: bool,
) -> None:
    count = out.shape[1]
    for row in range(len(sites)):
        for first in range(0, count, 4):
            words = philox((np.uint64(first // 4), sites[row], direction, index), key)
            for k in range(first, min(first + 4, count), 2):
                u = float(words[k - first] >> np.uint64(11)) * 2.0**-53
                v = float(words[k - first + 1] >> np.uint64(11)) * 2.0**-53
                if normal:  # Box and Muller
                    radius, angle = math.sqrt(-2 * math.log(1 - u)), 2 * math.pi * v
                    u, v = radius * math.cos(angle), radius * math.sin(angle)
                out[row, k] = u
                if k + 1 < count:
                    out[row, k + 1] = v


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
) -> NDArray[np.float64]:
    """`count` numbers for each site in some of this rank's x planes: uniform on [0, 1), or standard normal.

    `stream` names the purpose. `index` tells its uses apart, for instance by mode or by step.
    """
    if not 0 <= seed < 2**64:
        raise InputError(f"seed = {seed} must be between 0 and 2^64 - 1")
    x, y, z = grid.coordinates()
    sites = ((x[planes] * grid.shape[1] + y) * grid.shape[2] + z).astype(np.uint64)
    key = np.uint64(seed), np.uint64(int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8]))
    out = np.empty((sites.size, count))
    _fill(out, sites.ravel(), key, np.uint64(direction), np.uint64(index), distribution == "normal")
    return out.reshape(*sites.shape, count)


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
            block = random_block(
                grid,
                seed,
                stream,
                count,
                distribution,
                direction=direction,
                index=index + mode,
                planes=planes,
            )
            block *= scale
            field.write(block.reshape(*block.shape[:3], *field.element_shape), direction, mode, planes)
