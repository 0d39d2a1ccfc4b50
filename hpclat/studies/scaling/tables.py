"""Measured and projected scaling, as text and as a figure."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclat.console import readable, sides
from hpclat.results.figures.style import COLOURS, PANEL, THEORY, curve, legend, points, save, style
from hpclat.studies.scaling.model import Network, Projection
from hpclat.studies.scaling.points import Case, Point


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


# Colours and hatches that can be told apart in grey as well.
SHARES = {"compute": (COLOURS[6], ""), "packing": (COLOURS[5], "////"), "waiting": ("0.25", "")}


@style()
def draw(curves: Mapping[Case, Sequence[Point]], path: Path) -> None:
    """One row for each case: its efficiency, and where the time of a step goes."""
    figure = Figure(figsize=(2 * PANEL[0], PANEL[1] * len(curves)))
    rows = figure.subfigures(len(curves), squeeze=False)[:, 0]
    for row, (case, series) in zip(rows, curves.items(), strict=True):
        row.suptitle(f"Measured {case}")
        left, right = row.subplots(1, 2)
        _efficiency(left, series)
        _shares(right, series)
        for axes in (left, right):
            axes.tick_params("x", labelrotation=60 if len(series) > 7 else 0)
    save(figure, path)


def _efficiency(axes: Axes, series: Sequence[Point]) -> None:
    ranks = np.array([point.ranks for point in series])
    percent = np.array([100 * point.efficiency(series[0]) for point in series])
    crowded = np.array([point.oversubscribed for point in series])
    axes.axhline(100, **THEORY, label="ideal")
    if not crowded.all():
        curve(axes, ranks[~crowded], percent[~crowded], marker="o", label="a CPU for each thread")
    if crowded.any():
        points(axes, ranks[crowded], percent[crowded], index=1, label="oversubscribed")
    axes.set_xscale("log", base=2)
    axes.set_xticks(ranks, labels=ranks)
    axes.set_xticks([], minor=True)
    axes.set(xlabel="ranks", ylabel="parallel efficiency (%)", ylim=(0, 1.1 * percent.max()))
    legend(axes)


def _shares(axes: Axes, series: Sequence[Point]) -> None:
    places, bottom = np.arange(len(series)), np.zeros(len(series))
    for name, (colour, hatch) in SHARES.items():
        share = np.array([100 * getattr(point, name) / point.step for point in series])
        axes.bar(places, share, bottom=bottom, color=colour, hatch=hatch, label=name)
        bottom += share
    axes.set_xticks(places, labels=[f"{point.ranks}{'*' * point.oversubscribed}" for point in series])
    note = " (* oversubscribed)" if any(point.oversubscribed for point in series) else ""
    axes.set(xlabel=f"ranks{note}", ylabel="share of a step (%)", ylim=(0, 100))
    legend(axes, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)
