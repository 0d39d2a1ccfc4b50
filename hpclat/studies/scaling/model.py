"""A model of the step on more ranks than were measured.

    step = compute + packing + messages x latency + bytes / bandwidth

The two rates are measured and the messages are exact. The network is the user's statement, and has no
contention or noise. The real step overlaps messages with the interior, so it lies between `step` and
`overlapped` where the network is as stated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from halo.exchange import message_sites
from halo.split import Split
from hpclat.errors import InputError
from hpclat.state.fields.lattice import REALS
from hpclat.state.footprint import bytes_per_rank
from hpclat.studies.scaling.points import Point, Workload
from hpclat.theory.algebra import special_unitary


@dataclass(frozen=True)
class Network:
    latency: float
    """Seconds a message."""
    bandwidth: float
    """Bytes a second that one rank receives while all do."""


@dataclass(frozen=True)
class Projection:
    """One step of the rank with the largest block, in seconds and bytes."""

    split: Split
    basis: Point
    """The measured point that gave the rates."""
    messages: int
    received: int
    memory: int
    compute: float
    packing: float
    network: float

    @property
    def step(self) -> float:
        return self.compute + self.packing + self.network

    @property
    def overlapped(self) -> float:
        return max(self.compute, self.network) + self.packing


def traffic(split: Split, rank: int, workload: Workload) -> tuple[int, int]:
    """The messages and the bytes that a rank receives in a step."""
    group, peers = special_unitary(workload.colours), message_sites(split, rank)
    site = 3 * (group.link_reals + workload.modes * group.dimension) * REALS[workload.precision].itemsize
    # U and a travel separately.
    return len(peers) * (2 if workload.modes else 1), site * sum(peers.values())


def sound_points(points: Sequence[Point]) -> list[Point]:
    """Those that can give the rates: with messages, a CPU for each thread, and the fullest nodes.

    Ranks on a node share its memory bandwidth, so a node that is partly idle flatters the kernels.
    """
    sound = [point for point in points if point.bytes_packed and not point.oversubscribed]
    if not sound:
        raise InputError(
            f"the model for {points[0].case.workload} needs a point on 2 or more ranks that is not "
            "oversubscribed. Measure one with `hpclat scaling weak JOB --ranks 2`"
        )
    fullest = max(point.ranks / point.nodes for point in sound)
    return [point for point in sound if point.ranks / point.nodes == fullest]


def project(points: Sequence[Point], shape: Sequence[int], ranks: int, network: Network) -> Projection:
    """The step on `ranks`, from points of one workload."""
    split = Split.choose(shape, ranks)
    sites = math.prod(split.largest_block)
    # The rates depend on how much of a block fits in the caches, so take the block nearest in size.
    basis = min(sound_points(points), key=lambda point: abs(math.log(point.sites_per_rank / sites)))
    workload = basis.case.workload
    messages, received = traffic(split, ranks - 1, workload)  # The last rank has the largest block.
    return Projection(
        split,
        basis,
        messages,
        received,
        memory=bytes_per_rank(split, workload.colours, workload.precision, workload.modes),
        compute=basis.compute / basis.sites_per_rank * sites,
        packing=basis.packing / basis.bytes_packed * received,
        network=messages * network.latency + received / network.bandwidth,
    )
