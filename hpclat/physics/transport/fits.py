"""The momentum that a heavy quark or a light parton has gathered, by direction."""

import numpy as np

from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate
from hpclat.results.units import physical_units

PROBES = ("heavy_quark", "light_parton")
RATIO = Quantity("broadening along $z$ over across it")


def across_beam(series: Series) -> list[int]:
    """The directions across both the beam and the parton's path. A parton along z has no such contrast."""
    direction = series.options.get("direction")
    return [] if direction == "z" else [i for i, name in enumerate("xy") if name != direction]


def weightings(series: Series) -> list[str]:
    """How the names of the results begin: for means over the box, and last for the best ones there are."""
    return [each for each in ("", "weighted_") if f"{each}broadening" in series.datasets]


def anisotropy(series: Series, weighting: str) -> Estimate:
    """<p_z^2> over <p^2> of one direction across the beam, at each measurement."""

    def ratio(squares: np.ndarray) -> np.ndarray:
        across = squares[:, across_beam(series)].mean(axis=1)
        return squares[:, 2] / np.where(across > 0, across, np.nan)

    return series.estimate(ratio, f"{weighting}broadening")


def _warnings(run: Run, series: Series) -> Findings:
    delay, wanted = series["delay"][-1], series.options.get("start_time")
    start = series.time[-1] - delay
    if wanted is not None and start > wanted and not np.isclose(start, wanted):
        yield FitWarning(
            f"the charges set out only at time {start:.6g}, and not at start_time = {wanted:.6g}"
        )
    # What a charge has met comes back round the box at the speed of light, and a parton flies towards it.
    shape = run.job["lattice"]["shape"]
    speeds = [1 + (series.options.get("direction") == name) for name in ("xy" if series.expands else "xyz")]
    returns = [side / speed for side, speed in zip(shape, speeds, strict=False) if side > 1]
    if returns and abs(delay) > min(returns):
        yield FitWarning(
            f"from a delay of {min(returns):g} on, the charges can meet waves that have gone round the box. "
            "Compare with a larger one"
        )


@fit(*PROBES)
def broadening(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series, first=False)
    if not series["delay"][-1]:
        yield Finding("the charges have not set out yet")
        return
    yield from _warnings(run, series)
    shown = series.converted(physical_units(run.job))
    for weighting in weightings(series):
        when = f"after {shown['delay'][-1]:.4g} {shown.quantity('delay').unit}" + ", weighted" * bool(
            weighting
        )
        for name, symbol in {f"{weighting}broadening": "<p_{}^2>", f"{weighting}kappa": "kappa_{}"}.items():
            if name in shown.datasets:
                quantity = shown.quantity(name)
                lines = [f"{when}: {symbol.format(axis)} = {{0:.4g}} in {quantity.unit}" for axis in "xyz"]
                last = Fitted(quantity, *shown.estimate(lambda values: values[-1], name))
                yield Finding(lines, **{f"last_{name}": last})
        if across_beam(series):
            ratio = Fitted(RATIO, *(each[-1] for each in anisotropy(series, weighting)))
            yield Finding(
                f"{when}: along z over across it = {{0:.4f}}", **{f"last_{weighting}anisotropy": ratio}
            )
