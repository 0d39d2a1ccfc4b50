"""Measured and projected scaling as text."""

import math
from collections.abc import Mapping, Sequence

from hpclat.runs.wording import readable, sides
from hpclat.studies.scaling.model import Network, Projection
from hpclat.studies.scaling.points import Point


def _table(rows: Sequence[Mapping[str, object]]) -> list[str]:
    columns = [[name, *(str(row[name]) for row in rows)] for name in rows[0]]
    aligned = ([cell.rjust(max(map(len, column))) for cell in column] for column in columns)
    return ["  ".join(line).rstrip() for line in zip(*aligned, strict=True)]


def _compact(lengths: Sequence[int]) -> str:
    return sides(lengths).replace(" ", "")


def measured_table(curve: Sequence[Point]) -> str:
    """The points of one case, with efficiencies relative to the first."""
    rows = [
        {
            "ranks": point.ranks,
            "nodes": point.nodes,
            "grid": _compact(point.grid),
            "ms/step": f"{1e3 * point.step:.3f}",
            "ns/site": f"{1e9 * point.step / point.sites_per_rank:.1f}",
            "efficiency": f"{point.efficiency(curve[0]):.0%}",
            "compute": f"{point.compute / point.step:.0%}",
            "packing": f"{point.packing / point.step:.0%}",
            "waiting": f"{point.waiting / point.step:.0%}",
            "memory/rank": readable(point.memory),
            "": "oversubscribed" if point.oversubscribed else "",
        }
        for point in curve
    ]
    return "\n".join([f"Measured {curve[0].case}", *_table(rows)])


def projected_table(projections: Sequence[Projection], network: Network) -> str:
    """The projections for one lattice and workload. Efficiency is the share of a step spent computing."""
    first = projections[0]
    rows = [
        {
            "ranks": math.prod(row.split.ranks),
            "block": _compact(row.split.largest_block),
            "memory/rank": readable(row.memory),
            "messages": row.messages,
            "received": readable(row.received),
            "compute ms": f"{1e3 * row.compute:.2f}",
            "packing ms": f"{1e3 * row.packing:.2f}",
            "network ms": f"{1e3 * row.network:.2f}",
            "ms/step": f"{1e3 * row.step:.2f}",
            "efficiency": f"{row.compute / row.step:.0%} to {row.compute / row.overlapped:.0%}",
            "rates from": f"{row.basis.ranks} of {_compact(row.basis.block)}",
        }
        for row in projections
    ]
    title = (
        f"MODEL, not a measurement: {sides(first.split.shape)} sites, {first.basis.case.workload}\n"
        f"for a latency of {1e6 * network.latency:g} us and a bandwidth of {network.bandwidth / 1e9:g} GB/s "
        "a rank; efficiency without and with full overlap"
    )
    return "\n".join([title, *_table(rows)])
