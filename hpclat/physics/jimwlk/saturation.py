"""The saturation momentum and the slope of a dipole amplitude N, which is given at r = 1, 2, ..."""

import math

import numpy as np
from numpy.typing import NDArray

LARGEST_QS = 0.5
"""The Q_s a above which the lattice slows the evolution. docs/jimwlk.md has the measurement."""
LEAST_DIMENSION = 0.75
"""The glasma's spectrum falls as k^(-4 gamma), so below this gamma its energy diverges."""


def _logarithms(amplitude: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Those of r, and of -2 ln(1 - N), which is nearly a power of r."""
    with np.errstate(all="ignore"):
        return np.log(np.arange(len(amplitude)) + 1.0), np.log(-2 * np.log1p(-amplitude.clip(max=1 - 1e-12)))


def anomalous_dimension(amplitude: NDArray[np.float64]) -> float:
    """The gamma with which the smallest dipoles grow as r^(2 gamma), or NaN."""
    x, y = _logarithms(amplitude)
    return (float(y[1]) - float(y[0])) / (2 * x[1]) if len(x) > 1 else math.nan


def _of_one(amplitude: NDArray[np.float64]) -> float:
    x, y = _logarithms(amplitude)
    above = np.flatnonzero(y > 0)
    if not len(above) or len(y) < 2:
        return math.nan
    right = max(above[0], 1)
    slope = (y[right] - y[right - 1]) / (x[right] - x[right - 1])
    # Where even the smallest dipole saturates, this extrapolates, and a flat amplitude sets no bound.
    return math.sqrt(2) * math.exp(min(y[right] / slope - x[right], 700)) if slope > 0 else math.inf


def saturation_momentum(amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The Q_s with N(sqrt(2) / Q_s) = 1 - exp(-1/2) along the last axis, or NaN if N stays below that."""
    return np.apply_along_axis(_of_one, -1, amplitudes)
