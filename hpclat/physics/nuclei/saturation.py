"""The saturation scale of the IP-Sat model, as IP-Glasma uses it. All is in powers of GeV. Needs no MPI.

A dipole of the size r saturates where

    (pi^2/6) r^2 alpha_s(mu^2) xg(x, mu^2) T = 1/2,    mu^2 = mu_0^2 + 4/r^2,    Q_s^2 = (9/4) 2/r^2.

Given Q_s and x, this gives the thickness T without iteration. So T is tabulated, and the table read backward.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.errors import InputError

Reals = NDArray[np.float64]

MU0_SQUARED, NORM, RISE, FALL = 1.51, 2.308, 0.058, 5.6
"""xg(x, mu_0^2) = NORM x^-RISE (1 - x)^FALL."""
FLAVOURS, LAMBDA = 4, 0.156
BETA0 = 11 - 2 * FLAVOURS / 3
FITTED_X = 0.01
"""The model is fitted up to this x, and only continued beyond."""
SMALLEST_X, LARGEST_X, LARGEST_THICKNESS = 1e-7, 0.1, 30.0


def _coupling(mu_squared: Reals | float) -> Reals:
    return 4 * np.pi / (BETA0 * np.log(mu_squared / LAMBDA**2))


def gluon_density(x: Reals, mu_squared: Reals) -> Reals:
    """xg by leading-order DGLAP for gluons alone, for x up to 0.1.

    Each Mellin moment evolves by a power of the coupling. They are summed along a ray that leaves the real
    axis right of all poles, and bends to the left, where x^-n dies out.
    """
    from scipy.special import loggamma, psi

    nodes, weights = np.polynomial.legendre.leggauss(96)
    direction, length = np.exp(0.75j * np.pi), 5 * (nodes + 1) ** 2
    n, dn = 1.6 + direction * length, direction * 10 * (nodes + 1) * weights
    initial = loggamma(n - 1 - RISE) + loggamma(FALL + 1) - loggamma(n - RISE + FALL)
    splitting = 6 * (1 / (n * (n - 1)) + 1 / ((n + 1) * (n + 2)) - psi(n + 1) - np.euler_gamma) + BETA0 / 2
    time = 2 / BETA0 * np.log(_coupling(MU0_SQUARED) / _coupling(mu_squared))
    exponent = initial + splitting * time[..., None] + (1 - n) * np.log(x)[..., None]
    return NORM / np.pi * (np.exp(exponent) * dn).sum(axis=-1).imag


def _thickness(squared: Reals, x: Reals) -> Reals:
    """The T at which Q_s^2 has these values."""
    beyond = np.maximum(x, FITTED_X)
    r_squared = 4.5 / squared * ((1 - beyond) / (1 - FITTED_X)) ** FALL * (FITTED_X / beyond) ** 0.2
    mu_squared = MU0_SQUARED + 4 / r_squared
    gluons = gluon_density(np.minimum(x, FITTED_X), mu_squared)
    return 3 / (np.pi**2 * r_squared * _coupling(mu_squared) * gluons)


@functools.lru_cache(maxsize=8)
def _table(x: float, per_gev: bool) -> tuple[Reals, Reals]:
    """T and Q_s^2."""
    scales = np.geomspace(1e-3, min(1e3, 0.9 / x) if per_gev else 1e3, 2000)
    thickness = _thickness(scales**2, x * scales if per_gev else np.full_like(scales, x))
    return np.append(0, thickness), np.append(0, scales**2)


def squared_scale(thickness: Reals, x: float, per_gev: bool = False) -> Reals:
    """Q_s^2 at this x, or with `per_gev` at x Q_s. An element's bits do not depend on the others."""
    return np.interp(thickness, *_table(x, per_gev))


def saturation_scale(thickness: ArrayLike, x: ArrayLike) -> Reals:
    """The adjoint Q_s^2 of the IP-Sat model.

    Parameters
    ----------
    thickness
        The nucleons per area in GeV^2, up to 30. The centre of a proton has 0.04, and that of lead 0.08.
    x
        The gluons' momentum fraction, from 1e-7 to 0.1. It broadcasts with `thickness`.

    Returns
    -------
    numpy.ndarray
        Q_s^2 in GeV^2.

    Examples
    --------
    >>> round(float(hpclat.saturation_scale(0.1, 0.01)), 2)
    1.63
    """
    thickness, x = np.broadcast_arrays(np.asarray(thickness, float), np.asarray(x, float))
    if not np.all((thickness >= 0) & (thickness <= LARGEST_THICKNESS)):
        raise InputError(f"IP-Sat serves a thickness from 0 to {LARGEST_THICKNESS:g} GeV^2")
    if not np.all((x >= SMALLEST_X) & (x <= LARGEST_X)):
        raise InputError(f"IP-Sat serves an x from {SMALLEST_X:g} to {LARGEST_X:g}")
    squared = np.empty(x.shape)
    for each in np.unique(x):
        squared[x == each] = squared_scale(thickness[x == each], float(each))
    return squared[()]
