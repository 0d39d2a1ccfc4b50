"""The spatial string tension, from Creutz's ratios of Wilson loops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate

TENSION = Quantity(r"string tension $\sigma$", "1/a^2", ("larger_side",))


def normals_of(series: Series) -> list[int]:
    """The planes that count: the transverse one if the box expands, and else all with two extended sides."""
    shape = series.job["lattice"]["shape"]
    return [k for k in ([2] if series.expands else range(3)) if min(np.delete(shape, k)) > 1]


def tensions(series: Series, over_time: bool) -> Estimate:
    """For successive sides r and R, -ln [W(R, R) W(r, r) / (W(R, r) W(r, R))] / (R - r)^2.

    The terms in the perimeter and the corners cancel. The shape is ([rows,] pairs of sides).
    """
    sides, order = np.unique(series.axes["side"], return_index=True)
    small, large = order[:-1], order[1:]

    def ratios(rectangles: NDArray[Any]) -> NDArray[Any]:
        W = rectangles[..., normals_of(series)].mean(axis=-1)
        W = W.mean(axis=0) if over_time else W
        logs = np.log(np.where(W > 0, W, np.nan))
        mixed = logs[..., small, large] + logs[..., large, small]
        return (mixed - logs[..., small, small] - logs[..., large, large]) / np.diff(sides) ** 2

    return series.estimate(ratios, "rectangles")


@fit("wilson_loops")
def string_tension(run: Run, series: Series) -> Findings:
    sides, normals = np.unique(series.axes["side"]), normals_of(series)
    if len(sides) < 2 or not normals:
        return
    thermal = traced(run.job).get("background", {}).get("kind") == "thermal"
    yield from whole_run(run, series, first=thermal)
    value, error = (each if thermal else each[-1] for each in tensions(series, over_time=thermal))
    when = "over the run" if thermal else "at last"
    yield Finding(
        [f"string tension from sides {side} and {{1}}, {when}: {{0:.4g}}" for side in sides[:-1]],
        string_tension=Fitted(TENSION, value, error),
        larger_side=Fitted(Quantity("larger side", "a", TENSION.dimensions), sides[1:]),
    )
    if (
        lost := ~np.isfinite(value) | (2 * error > np.abs(value)) | (np.isnan(error) & bool(run.members))
    ).any():
        yield FitWarning(f"loops of side {sides[1:][lost][0]} are lost in noise. Add runs, or set flow_time")
    shortest = min(np.delete(series.job["lattice"]["shape"], k).min() for k in normals)
    if 2 * sides[-1] > shortest:
        yield FitWarning(
            f"loops of side {sides[-1]} span over half of a box of {shortest}, and feel its size"
        )
    if (flow_time := series.options.get("flow_time", 0)) and sides[0] ** 2 < 6 * flow_time:
        yield FitWarning(
            f"the flow lowers the tension of sides below its radius, {np.sqrt(6 * flow_time):.2g}"
        )
