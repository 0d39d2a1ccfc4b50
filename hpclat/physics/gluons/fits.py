"""The gluons of a glasma at the last measurement, and the numbers f_E and f_N of uniform nuclei."""

import math

from hpclat.plan.records import traced
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.units import charge_density, physical_units

LARGEST_IMBALANCE = 0.1
"""By this part the gluons' energy may differ from that of the fields."""


def _last(series: Series, name: str, quantity: Quantity, factor: float = 1.0) -> Fitted:
    return Fitted(quantity, *series.estimate(lambda values: factor * values[-1], name))


@fit("gluons")
def yields(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series, first=False)
    if not series["converged"][-1] >= 1:
        yield FitWarning(
            "the gauge fixing of the last measurement did not converge, so the count is unreliable"
        )
    if not series["multiplicity"][-1] > 0:
        yield FitWarning("there are no gluons at the last measurement")
        return
    if abs((balance := series["energy"][-1] / series["field_energy"][-1]) - 1) > LARGEST_IMBALANCE:
        yield FitWarning(
            f"the gluons have {balance:.2f} of the fields' energy. Their count assumes equal electric and "
            "magnetic energies, so run for longer"
        )
    units = physical_units(run.job)
    shown = series if not units else series.converted(units)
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


@fit("gluons")
def liberation(run: Run, series: Series) -> Findings:
    if scales := uniform_nuclei(run):
        g2mu, area = scales
        yield Finding(
            f"at g^2 mu tau = {g2mu * series.time[-1]:.4g}: f_E = {{0:.4f}}, f_N = {{1:.4f}}",
            f_E=_last(series, "field_energy", Quantity("$f_E$"), 1 / (area * g2mu**3)),
            f_N=_last(series, "multiplicity", Quantity("$f_N$"), 1 / (area * g2mu**2)),
        )
