"""The size, the shape and the flow of the fluid at the last measurement."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.physics.hydro.coupling import ALPHA_S
from hpclat.physics.hydro.landau import COMPONENTS, NO_SHAPE
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.units import for_display


def _last(series: Series, name: str, of: Callable[[NDArray[Any]], Any] = np.asarray) -> tuple[Any, Any]:
    return series.estimate(lambda rows: of(rows[-1]), name)


def _momentum_anisotropy(mean: NDArray[Any]) -> Any:
    xx, yy = (mean[COMPONENTS.index(name)] for name in ("xx", "yy"))
    return (xx - yy) / (xx + yy)


@fit("energy_momentum")
def fluid(run: Run, series: Series) -> Findings:
    yield from whole_run(run, series, first=False)
    yield Finding(
        "at last, mean transverse speed {0:.4f} and (T^xx - T^yy)/(T^xx + T^yy) {1:.4f}",
        last_speed=Fitted(series.quantity("speed"), *_last(series, "speed")),
        last_momentum_anisotropy=Fitted(
            Quantity("momentum anisotropy"), *_last(series, "mean", _momentum_anisotropy)
        ),
    )
    if ALPHA_S in series.datasets:
        yield Finding(
            "running alpha_s {0:.4f}", alpha_s=Fitted(series.quantity(ALPHA_S), *_last(series, ALPHA_S))
        )
    if np.isfinite(series["radius"][-1]):
        shown = for_display([run])[0].observables[series.name]
        unit = shown.quantity("radius").unit
        yield Finding(f"rms radius {Fitted(shown.quantity('radius'), *_last(shown, 'radius')):.4f} {unit}")
        yield Finding(
            [f"eccentricity {n}: {{0:.4f}}" for n in series["harmonic"]],
            last_eccentricity=Fitted(series.quantity("eccentricity"), *_last(series, "eccentricity")),
        )
    else:
        lacking = np.isnan(series.members("radius")[:, -1])
        yield FitWarning(f"in {lacking.sum()} of {lacking.size} runs " * (lacking.size > 1) + NO_SHAPE)
    if (share := series.members("unmatched").max()) > 0:
        yield FitWarning(
            f"up to {share:.2g} of the energy is in cells without a rest frame, and counts as at rest"
        )
