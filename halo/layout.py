"""Where a rank's sites lie in memory. Needs no MPI.

A rank's block is cut into equal sub-blocks, one for each SIMD lane. A *cell* holds the same site of every
sub-block, so the neighbour of a cell is another whole cell and no stencil ever shuffles lanes. A field is an
array (modes, cells, directions, components, lanes).

Where the lanes do not divide a side, the last sub-blocks overlap the ones before; the doubled sites go
through the same arithmetic, and sums leave them out. An axis that is cut, by ranks or by lanes, has one layer
of ghost cells on each side. Any other axis simply wraps around.
"""

import functools
import math
import struct
from collections.abc import Sequence
from ctypes import c_void_p
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike, NDArray

from halo import emit
from halo.emit import BYTES, WORD
from halo.jit import native
from halo.split import Triple, factorisations, triple

Indices = NDArray[np.int64]
ALIGNMENT = 64
# What the two ghost layers of an axis cost, in layers of ordinary cells. Along z they are scattered.
GHOST_COST = (1.5, 1.55, 1.6)
# What they add where they come from other ranks: packing, unpacking, and a second sweep from cold memory.
MESSAGE_COST = 4.0


class Layout:
    """The cells of a block of `shape` sites, with `width` lanes. `divided` marks axes shared among ranks.

    Attributes
    ----------
    sides
        The sides of a sub-block, without ghosts. Positions in it count from 0, so ghosts are at -1 and
        `sides`.
    origins
        For each lane, the corner of its sub-block within the rank's block.
    """

    def __init__(self, shape: Sequence[int], divided: Sequence[bool], width: int) -> None:
        def cut(lanes: Triple) -> tuple[Indices, Indices]:
            return -(-np.array(shape) // lanes), np.logical_or(divided, np.array(lanes) > 1).astype(np.int64)

        def cost(lanes: Triple) -> float:
            sides, ghosts = cut(lanes)
            return float(np.prod(sides + ghosts * GHOST_COST + np.multiply(divided, MESSAGE_COST)))

        self.shape = triple(shape)
        self.width = width
        self.lanes = min(factorisations(width), key=cost)
        self.sides, self.ghosts = cut(self.lanes)
        self.padded = triple(self.sides + 2 * self.ghosts)
        self.cells = math.prod(self.padded)
        self._first_owned = np.argwhere(np.ones(self.lanes)) * self.sides
        self.origins = np.minimum(self._first_owned, self.shape - self.sides)
        steps = self.padded[1] * self.padded[2], self.padded[2], 1
        self._words = np.array(
            [self.ghosts @ steps, *steps, *self.sides, *self.origins.flat], np.int64
        ).tobytes()

    def positions(self, side: Sequence[int] = (0, 0, 0)) -> Indices:
        """The positions, (n, 3), of the ordinary cells, or of the ghosts on one side such as (1, -1, 0)."""
        ranges = (
            np.arange(length) if sign == 0 else np.array([length if sign > 0 else -1])[:ghosts]
            for sign, length, ghosts in zip(side, self.sides, self.ghosts, strict=True)
        )
        return np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 3)

    def cell(self, positions: Indices) -> Indices:
        """The cells at some positions, (..., 3)."""
        padded = tuple(np.moveaxis(positions + self.ghosts, -1, 0))
        return np.asarray(np.ravel_multi_index(padded, self.padded, mode="wrap"))

    def locate(self, sites: Indices) -> tuple[Indices, Indices]:
        """The cells and lanes that own some sites, (..., 3), of the rank's block."""
        lanes = np.asarray(np.ravel_multi_index(tuple(np.moveaxis(sites // self.sides, -1, 0)), self.lanes))
        return self.cell(sites - self.origins[lanes]), lanes

    def owned(self, positions: Indices) -> Indices:
        """For each position, a bit for each lane that owns its site and does not just double it."""
        doubled = self._first_owned - self.origins
        bits = np.zeros(len(positions), np.int64)
        for lane in range(self.width):
            bits |= (positions >= doubled[lane]).all(axis=1) << lane
        return bits

    def allocate(self, modes: int, directions: int, components: int, dtype: DTypeLike) -> NDArray[Any]:
        """A field of zeros."""
        return aligned_zeros((modes, self.cells, directions, components, self.width), dtype)

    def transfer(
        self, cells: NDArray[Any], direction: int, block: NDArray[Any], first: int, *, store: bool
    ) -> None:
        """Copy between one mode and a plain array (x, y, z, components) of the x planes from `first` on."""
        cell, link, *within = cells.strides
        copy = native(_copying, (block.itemsize, block.shape[3], *within, store), *[c_void_p] * 3)
        words = struct.pack("6q", len(block), first, cell, *block.strides[:3]) + self._words
        copy(cells.ctypes.data + direction * link, block.ctypes.data, words)


def reused(out: NDArray[Any] | None, shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """`out` if it is a plain array of this form, or else a new one. Fresh pages cost as much as an FFT."""
    fits = out is not None and (out.shape, out.dtype, out.flags.carray) == (
        tuple(shape),
        np.dtype(dtype),
        True,
    )
    return out if out is not None and fits else np.empty(shape, dtype)


def aligned_zeros(shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    skip = -raw.ctypes.data % ALIGNMENT
    return raw[skip : skip + size].view(dtype).reshape(shape)


def _copying(size: int, components: int, to_component: int, to_lane: int, store: bool) -> str:
    """The code of `transfer`, for numbers of this `size` and a cell's strides of components and lanes."""
    builder, (cells, block, words) = emit.new_main(BYTES, BYTES, WORD.as_pointer())
    moved = functools.partial(emit.moved, builder)
    planes, first, to_cell, *others = emit.read(builder, words, 13)
    in_block, sides = others[:3], others[7:]
    cells, in_cells = moved(cells, others[3:4], [to_cell]), [builder.mul(n, to_cell) for n in others[4:7]]
    with (
        emit.loop(builder, sides[0]) as x,
        emit.loop(builder, sides[1]) as y,
        emit.loop(builder, to_component // to_lane) as lane,
    ):
        corner = emit.read(builder, moved(words, (13, lane), (1, 3)), 3)
        plane = builder.sub(builder.add(x, corner[0]), first)
        with builder.if_then(builder.icmp_unsigned("<", plane, planes)), emit.loop(builder, sides[2]) as z:
            cell = moved(cells, (x, y, z, lane), (*in_cells, to_lane))
            site = moved(block, (plane, builder.add(y, corner[1]), builder.add(z, corner[2])), in_block)
            for k in range(components):
                ends = builder.gep(site, [WORD(k * size)]), builder.gep(cell, [WORD(k * to_component)])
                source, target = (builder.bitcast(end, ir.IntType(8 * size).as_pointer()) for end in ends)
                builder.store(builder.load(source if store else target), target if store else source)
    return emit.finished(builder)
