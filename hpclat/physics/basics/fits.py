"""The conservation of the energy and of the constraints, the pressures, and equipartition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.formats.origin import doubts_in
from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import gaps, whole_run
from hpclat.results.fits import Caution, Finding, Findings, Fitted, summary
from hpclat.results.run import STANDARD, Group, Run
from hpclat.results.statistics import Estimate

PARTS = {"electric": "energy/electric", "magnetic": "energy/magnetic"}
CONSTRAINTS = {
    "gauss/background": ("background", "Gauss metric"),
    "gauss/fluctuations": ("fluctuations", "Gauss metric"),
    "links/distance": (None, "link distance from the group"),
}
DRIFT = Quantity("relative change of the energy")


def drifts(group: Group) -> NDArray[Any] | None:
    """H/H(0) - 1 as (members, rows), where H is conserved and not zero."""
    total = np.add(*map(group.members, PARTS.values()))
    return None if group.expands or not total[:, 0].all() else total / total[:, :1] - 1


@summary(STANDARD)
def doubts(run: Run, group: Group) -> Findings:
    yield from map(Caution, doubts_in(run.job.get("origin")).values())


@summary(STANDARD)
def conservation(run: Run, group: Group) -> Findings:
    yield from whole_run(run, group)
    total, error = group.estimate(np.add, *PARTS.values())
    name = "tau x energy density" if group.expands else "energy density"
    unit = group.quantity(PARTS["electric"]).unit
    yield Finding(
        f"{name} [{unit}]: {{0}} at first, {{1}} at last",
        first_energy=Fitted(Quantity(f"first {name}", unit), total[0], error[0]),
        last_energy=Fitted(Quantity(f"last {name}", unit), total[-1], error[-1]),
    )
    largest = {} if (drift := drifts(group)) is None else {"drift": (DRIFT.label, np.abs(drift).max())}
    for key, (part, label) in CONSTRAINTS.items():
        if key in group.datasets and not np.isnan(group[key]).all():
            largest[key] = label + (f" of the {part}" if part else ""), np.nanmax(group.members(key))
    for key, (label, value) in largest.items():
        number = Fitted(Quantity(f"largest {label}"), value)
        yield Finding(f"largest {label}: {{0:.1e}}", **{f"largest_{key.replace('/', '_')}": number})


PRESSURES = {"P_T": "transverse_pressure", "P_L": "longitudinal_pressure"}


def over_energy(group: Group, name: str) -> Estimate:
    return group.estimate(lambda p, energy: p / np.where(energy > 0, energy, np.nan), name, "energy_density")


@summary("pressure")
def ratios(run: Run, group: Group) -> Findings:
    yield from whole_run(run, group)
    for symbol, name in PRESSURES.items():
        ratio, error = over_energy(group, name)
        ends = {
            f"{end}_{name}_ratio": Fitted(Quantity(f"{end} ${symbol}/\\epsilon$"), ratio[row], error[row])
            for end, row in (("first", 0), ("last", -1))
        }
        yield Finding(f"{symbol} over the energy density: {{0:.4f}} at first, {{1:.4f}} at last", **ends)


@summary("pressure")
def equipartition(run: Run, group: Group) -> Findings:
    background = traced(run.job)["background"]
    if background.get("kind") != "thermal":
        return
    yield from map(Caution, gaps(group.time))
    colours = int("".join(filter(str.isdecimal, run.job["lattice"]["group"])))
    share = (colours**2 - 1) * background["temperature"]
    for name in ("electric", "magnetic"):
        label = f"mean {name} energy over (N^2 - 1) T"
        number = Fitted(Quantity(label), *group.estimate(lambda mean: mean.sum(axis=1).mean() / share, name))
        yield Finding(f"{label}: {{0:.4f}}", **{f"{name}_equipartition": number})
