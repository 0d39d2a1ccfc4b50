"""The momentum that a heavy quark or a light parton has gathered, by direction."""

import numpy as np

from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Caution, Finding, Findings, Fitted, summary
from hpclat.results.run import Group, Run
from hpclat.results.statistics import Estimate
from hpclat.results.units import physical_units

PROBES = ("heavy_quark", "light_parton")


def across_beam(group: Group) -> list[int]:
    """The directions across both the beam and the parton's path. A parton along z has no such contrast."""
    direction = group.options.get("direction")
    return [] if direction == "z" else [i for i, name in enumerate("xy") if name != direction]


def anisotropy(group: Group) -> Estimate:
    """<p_z^2> over <p^2> of one direction across the beam, at each measurement."""

    def ratio(squares: np.ndarray) -> np.ndarray:
        across = squares[:, across_beam(group)].mean(axis=1)
        return squares[:, 2] / np.where(across > 0, across, np.nan)

    return group.estimate(ratio, "broadening")


def _cautions(run: Run, group: Group) -> Findings:
    delay, wanted = group["delay"][-1], group.options.get("start_time")
    start = group.time[-1] - delay
    if wanted is not None and start > wanted and not np.isclose(start, wanted):
        yield Caution(f"the charges set out only at time {start:.6g}, and not at start_time = {wanted:.6g}")
    # What a charge has met comes back round the box at the speed of light, and a parton flies towards it.
    shape = run.job["lattice"]["shape"]
    speeds = [1 + (group.options.get("direction") == name) for name in ("xy" if group.expands else "xyz")]
    returns = [side / speed for side, speed in zip(shape, speeds, strict=False) if side > 1]
    if returns and abs(delay) > min(returns):
        yield Caution(
            f"from a delay of {min(returns):g} on, the charges can meet waves that have gone round the box. "
            "Compare with a larger one"
        )


@summary(*PROBES)
def broadening(run: Run, group: Group) -> Findings:
    yield from whole_run(run, group, first=False)
    if not group["delay"][-1]:
        yield Finding("the charges have not set out yet")
        return
    yield from _cautions(run, group)
    shown = group.converted(physical_units(run.job))
    when = f"after {shown['delay'][-1]:.4g} {shown.quantity('delay').unit}"
    for name, symbol in {"broadening": "<p_{}^2>", "kappa": "kappa_{}"}.items():
        if name in shown.datasets:
            quantity = shown.quantity(name)
            lines = [f"{when}: {symbol.format(axis)} = {{0:.4g}} in {quantity.unit}" for axis in "xyz"]
            last = Fitted(quantity, *shown.estimate(lambda values: values[-1], name))
            yield Finding(lines, **{f"last_{name}": last})
    if across_beam(group):
        ratio = Fitted(Quantity("broadening along over across z"), *(each[-1] for each in anisotropy(group)))
        yield Finding(f"{when}: along z over across it = {{0:.4f}}", last_anisotropy=ratio)
