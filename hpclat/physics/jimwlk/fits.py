"""The saturation momentum of each nucleus against rapidity, and the speed of its growth."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.physics.jimwlk.saturation import saturation_momentum
from hpclat.quantity import Quantity
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate
from hpclat.results.units import physical_units

SPEED = Quantity(r"evolution speed $d \ln Q_s^2 / dY$", "", ("nucleus",))
LEAST_QS_L = 6.0
"""Below this Q_s L, the dipole that defines Q_s spans a quarter of the box."""


def saturation(series: Series) -> Fitted:
    """Q_s of the mean amplitude, as (nucleus, stage), in physical units if the job has them."""
    factor, unit = physical_units(series.job).get("1/a", (1.0, "1/a"))
    return Fitted(
        Quantity("saturation momentum $Q_s$", unit, ("nucleus", "stage")),
        *series.estimate(lambda rows: factor * saturation_momentum(rows[-1]), "amplitude"),
    )


def _speed(series: Series) -> Estimate:
    """Over the second half of the evolution. The noise of a run adds up, so only the two ends count."""
    Y, middle = series["rapidity"], series["rapidity"].shape[1] // 2

    def slope(rows: NDArray[Any]) -> NDArray[Any]:
        early, late = saturation_momentum(rows[-1][:, [middle, -1]]).T
        return 2 * np.log(late / early) / (Y[:, -1] - Y[:, middle])

    return series.estimate(slope, "amplitude")


@fit("dipole")
def growth(run: Run, series: Series) -> Findings:
    Qs, speed, Y = saturation(series), Fitted(SPEED, *_speed(series)), series["rapidity"]
    yield Finding(rapidity=Fitted(series.quantity("rapidity"), Y), saturation_momentum=Qs)
    yield Finding(evolution_speed=speed)
    for n, name in enumerate("AB"):
        line = f"nucleus {name}: Q_s in {Qs.quantity.unit} is {Qs.entry((n, 0)):.4g} at Y = 0"
        if Y[n, -1]:
            line += f" and {Qs.entry((n, -1)):.4g} at Y = {Y[n, -1]:.4g}"
            line += f"; d ln Q_s^2/dY = {speed.entry((n,)):.3f} over the second half"
        yield Finding(line)
    if (
        not (saturation_momentum(series["amplitude"][-1]) * min(series.job["lattice"]["shape"][:2])).min()
        > LEAST_QS_L
    ):
        yield FitWarning(
            "at some rapidities the dipole saturates only at the size of the box or of the nucleus, if at "
            "all. Q_s then depends on that size, or is NaN"
        )
