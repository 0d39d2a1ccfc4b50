"""The size, the shape and the flow of the fluid at the last measurement."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.physics.hydro.landau import COMPONENTS
from hpclat.quantity import Quantity
from hpclat.results.coverage import whole_run
from hpclat.results.fits import Caution, Finding, Findings, Fitted, summary
from hpclat.results.run import Group, Run
from hpclat.results.units import for_display


def _last(group: Group, name: str, of: Callable[[NDArray[Any]], Any] = np.asarray) -> tuple[Any, Any]:
    return group.estimate(lambda rows: of(rows[-1]), name)


def _momentum_anisotropy(mean: NDArray[Any]) -> Any:
    xx, yy = (mean[COMPONENTS.index(name)] for name in ("xx", "yy"))
    return (xx - yy) / (xx + yy)


@summary("energy_momentum")
def fluid(run: Run, group: Group) -> Findings:
    yield from whole_run(run, group, first=False)
    yield Finding(
        "at last, mean transverse speed {0:.4f} and (T^xx - T^yy)/(T^xx + T^yy) {1:.4f}",
        last_speed=Fitted(group.quantity("speed"), *_last(group, "speed")),
        last_momentum_anisotropy=Fitted(
            Quantity("momentum anisotropy"), *_last(group, "mean", _momentum_anisotropy)
        ),
    )
    if np.isfinite(group["radius"][-1]):
        shown = for_display([run])[0].groups[group.name]
        unit = shown.quantity("radius").unit
        yield Finding(f"rms radius {Fitted(shown.quantity('radius'), *_last(shown, 'radius')):.4f} {unit}")
        yield Finding(
            [f"eccentricity {n}: {{0:.4f}}" for n in group["harmonic"]],
            last_eccentricity=Fitted(group.quantity("eccentricity"), *_last(group, "eccentricity")),
        )
    else:
        yield Finding("no radius or eccentricities, as the energy reaches the edge of the box or is zero")
    if (share := group.members("unmatched").max()) > 0:
        yield Caution(
            f"up to {share:.2g} of the energy is in cells without a rest frame, and counts as at rest"
        )
