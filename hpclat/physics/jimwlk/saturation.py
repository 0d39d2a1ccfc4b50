"""The saturation momentum of a dipole amplitude."""

import math

import numpy as np
from numpy.typing import NDArray

LARGEST_QS = 0.5
"""The Q_s a above which the lattice slows the evolution. docs/jimwlk.md has the measurement."""


def _of_one(amplitude: NDArray[np.float64]) -> float:
    with np.errstate(all="ignore"):
        # -ln(1 - N) is nearly a power of r, and is 1/2 at the radius that is sought.
        y, x = np.log(-2 * np.log1p(-amplitude.clip(max=1 - 1e-12))), np.log(np.arange(len(amplitude)) + 1.0)
    above = np.flatnonzero(y > 0)
    if not len(above) or len(y) < 2:
        return math.nan
    left, right = (pair := max(above[0], 1)) - 1, pair
    slope = (y[right] - y[left]) / (x[right] - x[left])
    return math.sqrt(2) * math.exp(y[left] / slope - x[left]) if slope > 0 else math.nan


def saturation_momentum(amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The Q_s with N(sqrt(2) / Q_s) = 1 - exp(-1/2), or NaN. The last axis has r = 1, 2, ..."""
    return np.apply_along_axis(_of_one, -1, amplitudes)
