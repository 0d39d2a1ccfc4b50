"""The gluons of a glasma at the last measurement, and the numbers f_E and f_N of uniform nuclei."""

import math

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Caution, Finding, Findings, Fitted, summary
from hpclat.results.run import Group, Run
from hpclat.results.units import charge_density, physical_units

LARGEST_IMBALANCE = 0.1
"""By this part the gluons' energy may differ from that of the fields."""


def _last(group: Group, name: str, quantity: Quantity, factor: float = 1.0) -> Fitted:
    return Fitted(quantity, *group.estimate(lambda values: factor * values[-1], name))


@summary("gluons")
def yields(run: Run, group: Group) -> Findings:
    yield from whole_run(run, group, first=False)
    if not group["converged"][-1] >= 1:
        yield Caution("the gauge fixing of the last measurement did not converge, so the count is unreliable")
    if not group["multiplicity"][-1] > 0:
        yield Caution("there are no gluons at the last measurement")
        return
    if abs((balance := group["energy"][-1] / group["field_energy"][-1]) - 1) > LARGEST_IMBALANCE:
        yield Caution(
            f"the gluons have {balance:.2f} of the fields' energy. Their count assumes equal electric and "
            "magnetic energies, so run for longer"
        )
    units = physical_units(run.job)
    shown = group if not units else group.converted(units)
    number, energy = (_last(shown, name, shown.quantity(name)) for name in ("multiplicity", "energy"))
    mean = Fitted(
        Quantity("mean $k_T$", shown.quantity("momentum").unit),
        *shown.estimate(lambda total, count: total[-1] / count[-1], "energy", "multiplicity"),
    )
    time = f"tau = {shown.time[-1]:.4g} {shown.quantity('time').unit}"
    coupling, unit = ("", "GeV") if units else ("g^2 ", "/a")
    yield Finding(
        f"at {time}: {coupling}dN/dy = {{0:.5g}}, {coupling}dE/dy = {{1:.5g}} {unit}, "
        f"mean k_T = {{2:.4g}} {unit}",
        last_multiplicity=number,
        last_energy=energy,
        mean_momentum=mean,
    )


def uniform_nuclei(run: Run) -> tuple[float, int] | None:
    """g^2 mu and the area in lattice units, if the nuclei have one g^2 mu and fill the box."""
    if traced(run.job)["background"].get("kind") != "mv" or (g2mu := charge_density(run.job)) is None:
        return None
    return g2mu, math.prod(run.job["lattice"]["shape"][:2])


@summary("gluons")
def liberation(run: Run, group: Group) -> Findings:
    if scales := uniform_nuclei(run):
        g2mu, area = scales
        yield Finding(
            f"at g^2 mu tau = {g2mu * group.time[-1]:.4g}: f_E = {{0:.4f}}, f_N = {{1:.4f}}",
            f_E=_last(group, "field_energy", Quantity("$f_E$"), 1 / (area * g2mu**3)),
            f_N=_last(group, "multiplicity", Quantity("$f_N$"), 1 / (area * g2mu**2)),
        )
