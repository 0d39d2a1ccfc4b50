"""What one rank of this host can compute and stream while all the others do the same."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.jit import compiled
from halo.world import OneProcess, World
from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice

CHAINS, LINKS = 12, 64
"""Enough independent chains of multiply-adds to fill the pipelines, and few enough for 16 registers."""
STREAM_BYTES = 2**28
TRIES = 5


@dataclass(frozen=True)
class Roofline:
    """A rank's peak rates: double-precision operations, and bytes read plus written, in a second."""

    flops: float
    bandwidth: float

    def seconds(self, flops: float, traffic: float, real: np.dtype[Any]) -> float:
        """The least time that some work can take, unless its data fit in cache."""
        return max(flops * real.itemsize / 8 / self.flops, traffic / self.bandwidth)


def _multiply_add(x: Site, field: FieldView[Real], factor: Real) -> None:
    chains = [field[x] + float(k) for k in range(CHAINS)]
    for _ in range(LINKS):
        chains = [chain * factor + factor for chain in chains]
    field[x] = sum(chains) * 2.0**-8


@compiled
def _stream(values: NDArray[np.float64]) -> None:
    """Change four streams in place, as a step does several at once."""
    first, second, third, fourth = values[0], values[1], values[2], values[3]
    for k in range(values.shape[1]):
        first[k] += 1.0
        second[k] += 1.0
        third[k] += 1.0
        fourth[k] += 1.0


def _best(world: World, work: Callable[[], None]) -> float:
    times = []
    for _ in range(TRIES + 1):
        world.barrier()
        began = perf_counter()
        work()
        times.append(float(world.sum(perf_counter() - began)) / world.size)
    return min(times)


def measure_roofline(world: World, threads: int = 1) -> Roofline:
    """Collective."""
    lattice = Lattice((64, 64, 64), threads=threads, world=OneProcess())
    field = Field(lattice, "real", directions=1)
    computing = _best(world, lambda: lattice.launch(_multiply_add, field, 0.5))
    parts = [
        (np.ones((4, STREAM_BYTES // 32 // lattice.threads.count + 72)),)
        for _ in range(lattice.threads.count)
    ]
    streaming = _best(world, lambda: lattice.threads.run(_stream, parts))
    return Roofline(2 * CHAINS * LINKS * lattice.grid.volume / computing, 2 * STREAM_BYTES / streaming)
