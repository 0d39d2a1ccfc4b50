"""Redistribute a split array so that each rank holds whole lines along one axis after another.

The ranks that share an axis trade it for finer cuts of the other two. Finer cuts nest inside coarser
ones (see `halo.split.cuts`), so those ranks need talk only among themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.split import Split, Triple, triple
from halo.world import World, mpi


def _other_axes(axis: int) -> tuple[int, int]:
    first, second = (other for other in range(3) if other != axis)
    return first, second


def _pencil_grids(ranks: Triple, axis: int) -> Iterator[Triple]:
    """Every way to hand the ranks along `axis` to the other two axes."""
    first, second = _other_axes(axis)
    for share in range(ranks[axis], 0, -1):
        if ranks[axis] % share == 0:
            factors = {axis: 0, first: share, second: ranks[axis] // share}
            yield triple(max(1, ranks[other] * factors[other]) for other in range(3))


def plan_route(ranks: Triple, stops: Sequence[tuple[int, Triple]]) -> tuple[int, list[Triple]]:
    """The cost and the grids of ranks of the cheapest route through `stops`. Needs no MPI.

    A stop is an axis that must be whole, with the array's global shape on arrival. The cost counts,
    on the busiest rank, the sites sent and received, the messages, and twice the sites worked on.
    """
    if not stops:
        return 0, []
    (axis, shape), routes = stops[0], []
    for grid in _pencil_grids(ranks, axis):
        before, after = (math.prod(Split(shape, parts).largest_block) for parts in (ranks, grid))
        moving = before + after + ranks[axis] if grid != ranks else 0
        rest, grids = plan_route(grid, stops[1:])
        routes.append((moving + 2 * after + rest, [grid, *grids]))
    return min(routes, key=lambda route: route[0])


class Transpose:
    """The exchange that makes `axis` whole, and its inverse. Making one is collective.

    `place` is this rank's number in the `source` split, and `new_place` that in the `target` split.
    Blocks may be empty.
    """

    def __init__(self, world: World, source: Split, place: int, axis: int, ranks: Triple) -> None:
        self.target = replace(source, ranks=ranks)
        position = source.position(place)
        first, second = _other_axes(axis)
        shares = [ranks[other] // source.ranks[other] for other in (first, second)]
        old_places, new_places = [], []
        for member in range(source.ranks[axis]):
            old, new = list(position), [0, 0, 0]
            old[axis] = member
            for other, share, part in zip((first, second), shares, divmod(member, shares[1]), strict=True):
                new[other] = position[other] * share + part
            old_places.append(source.rank_at(old))
            new_places.append(self.target.rank_at(new))
        self.new_place = new_places[position[axis]]
        self._group = world.communicator.Split(old_places[0], position[axis])
        self._source = _Side(source.block(place), [self.target.block(other) for other in new_places])
        self._target = _Side(self.target.block(self.new_place), [source.block(other) for other in old_places])

    def forward(self, values: NDArray[Any]) -> NDArray[Any]:
        """A new array with this rank's block of the target split. Collective."""
        return self._exchange(values, self._source, self._target)

    def backward(self, values: NDArray[Any]) -> NDArray[Any]:
        """A new array with this rank's block of the source split. Collective."""
        return self._exchange(values, self._target, self._source)

    def _exchange(self, values: NDArray[Any], sending: "_Side", receiving: "_Side") -> NDArray[Any]:
        result = np.empty(receiving.shape + values.shape[3:], values.dtype)
        self._group.Alltoallw(sending.message(np.ascontiguousarray(values)), receiving.message(result))
        return result


class _Side:
    """A rank's block, cut into its overlaps with the blocks that its group has on the other side."""

    def __init__(self, block: Sequence[slice], others: Sequence[Sequence[slice]]) -> None:
        bounds = np.array([[(piece.start, piece.stop) for piece in each] for each in (block, *others)])
        start, stop = bounds[0].T
        self.shape = triple(stop - start)
        self._corners = np.maximum(bounds[1:, :, 0], start) - start
        self._sides = np.minimum(bounds[1:, :, 1], stop) - start - self._corners
        self._types: dict[int, list[Any]] = {}

    def message(self, values: NDArray[Any]) -> list[Any]:
        """The overlaps as MPI subarrays of `values`, so that we pack nothing ourselves."""
        counts = [int(min(sides) > 0) for sides in self._sides]
        site_bytes = values.itemsize * math.prod(values.shape[3:])
        if site_bytes not in self._types:
            site = mpi().BYTE.Create_contiguous(site_bytes)
            self._types[site_bytes] = [
                site.Create_subarray(self.shape, triple(sides), triple(corner)).Commit()
                if count
                else mpi().BYTE
                for count, sides, corner in zip(counts, self._sides, self._corners, strict=True)
            ]
            site.Free()
        return [values, counts, [0] * len(counts), self._types[site_bytes]]
