"""A time step as a sequence of kicks and drifts.

A kick changes E and e at fixed links, and a drift moves the links and the time at fixed E and e. Each keeps
Gauss's laws and is linearized exactly, so any sequence of them does too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from hpclat.state.geometry import Geometry

Integrator = Literal["leapfrog", "fourth_order"]


def _symmetric(*first: float, middle: int) -> tuple[float, ...]:
    """Fractions that add up to 1 and read the same backwards, with one or two in the `middle`."""
    return (*first, *[(1 - 2 * math.fsum(first)) / middle] * middle, *reversed(first))


KICKS = {
    "leapfrog": (0.5, 0.5),
    # The method SRKN_6^b of Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313. It stays within its step.
    "fourth_order": _symmetric(0.0829844064174052, 0.396309801498368, -0.0390563049223486, middle=1),
}
DRIFTS = {"leapfrog": (1.0,), "fourth_order": _symmetric(0.245298957184271, 0.604872665711080, middle=2)}
"""Fractions of dt. A step begins and ends with a kick."""


def kick_times(integrator: Integrator, time: float, dt: float) -> Iterator[tuple[float, float]]:
    """For each kick of a step, its time and its length."""
    for kick, drift in zip(KICKS[integrator], (*DRIFTS[integrator], 0), strict=True):
        yield time, kick * dt
        time += drift * dt


def stages(
    integrator: Integrator, geometry: Geometry, time: float, dt: float, lag: float
) -> Iterator[Sequence[float]]:
    """For each drift, the three weights of the kick before it and its own three.

    The first kick takes up the `lag` that the last step left, and the last kick is left to the next step.
    """
    for kick, drift in zip(KICKS[integrator], DRIFTS[integrator], strict=False):
        length = drift * dt
        # The leapfrog's midpoint rule would spoil a higher order.
        exact = integrator != "leapfrog"
        alpha = geometry.mean_alpha(time, time + length) if exact else geometry.alpha(time + length / 2)
        yield [(lag + kick * dt) * beta for beta in geometry.beta(time)] + [length * each for each in alpha]
        time, lag = time + length, 0.0
