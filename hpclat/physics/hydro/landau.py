"""Landau matching: the frame in which no energy flows, T^mu_nu u^nu = eps u^mu.

A tensor is an array whose last axis holds the ten `COMPONENTS`, with upper indices in an orthonormal frame.
The metric is (+, -, -, -).
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.errors import InputError

Reals = NDArray[np.float64]

PAIRS = tuple((mu, nu) for mu, nu in itertools.combinations_with_replacement(range(4), 2))
COMPONENTS = tuple("txyz"[mu] + "txyz"[nu] for mu, nu in PAIRS)
LARGEST_GAMMA = 1000.0
"""Rounding alone gives a light-like tensor a rest frame, but a faster one than this."""
LARGEST_EDGE = 1e-3
"""The mean density in the outermost cells, over that of the box, up to which a fluid's shape is its own."""
NO_SHAPE = (
    "the radius and the eccentricities are NaN, as they would describe the box: the energy density at its "
    f"edge is above {LARGEST_EDGE:.1%} of the mean, or there is no energy. Finite nuclei need a larger box"
)

_ROWS, _COLUMNS = np.transpose(PAIRS)
_METRIC = np.diag([1.0, -1.0, -1.0, -1.0])[_ROWS, _COLUMNS]
_STRESS = [[PAIRS.index((min(i, j), max(i, j))) for j in (1, 2, 3)] for i in (1, 2, 3)]
# Near a double root a step halves the distance, and LARGEST_GAMMA needs 20 such steps.
_NEWTON_STEPS = 32
# Where eps + p vanishes along an axis, as in a longitudinal field, any speed along it is a solution.
# This floor chooses rest.
_SMALLEST_ENTHALPY = 1e-8
_TOLERANCE = 1e-7


class Fluid(NamedTuple):
    """What Landau matching finds in each cell.

    Attributes
    ----------
    energy_density
        eps, in the rest frame.
    flow
        u^mu, along a last axis of 4.
    shear
        The ten components of T - (4/3) eps u u + (eps/3) g.
    unmatched
        True where a tensor that is not zero has no rest frame. There eps is T^tt, at rest and without shear.
    """

    energy_density: Reals
    flow: Reals
    shear: Reals
    unmatched: NDArray[np.bool_]


def _rest_frame(tensor: Reals) -> tuple[Reals, Reals, NDArray[np.bool_]]:
    """eps, the velocity, and whether they are a solution, for tensors with T^tt = 1.

    Along the principal axes of the stress, with pressures p and fluxes s, the velocity is s/(eps + p) and
    eps + s.v = 1. The left side is convex in eps with the slope 1 - v^2, so Newton's steps from eps = 1
    fall steadily to the one root whose velocity is below that of light, if there is one.
    """
    pressures, axes = np.linalg.eigh(tensor[:, _STRESS])
    # The cells run fastest, so that NumPy's inner loops are long. Most of them settle in a few steps.
    pressures, flux = pressures.T.copy(), np.einsum("ni,nij->jn", tensor[:, 1:4], axes, order="C")
    eps, velocity, solved = np.ones(len(tensor)), np.empty_like(flux), np.empty(len(tensor), bool)
    busy = np.arange(len(tensor))
    for _ in range(_NEWTON_STEPS):
        enthalpy, s = eps[busy] + pressures.take(busy, axis=1), flux.take(busy, axis=1)
        velocity[:, busy] = v = s / np.maximum(enthalpy, _SMALLEST_ENTHALPY)
        excess, slope = eps[busy] + (s * v).sum(axis=0) - 1, 1 - (v * v).sum(axis=0)
        timelike = slope > LARGEST_GAMMA**-2
        solved[busy] = timelike & (np.abs(excess) + np.abs(enthalpy * v - s).sum(axis=0) < _TOLERANCE)
        eps[busy] -= np.divide(excess, slope, out=np.zeros_like(excess), where=timelike)
        busy = busy[timelike & (np.abs(excess) > 1e-15)]
    return eps, np.einsum("nij,jn->ni", axes, velocity), solved & (eps > 0)


def landau_match(tensor: ArrayLike) -> Fluid:
    """Find the frame of each energy-momentum tensor in which no energy flows. Not collective.

    Parameters
    ----------
    tensor
        (..., 10): tt, tx, ty, tz, xx, xy, xz, yy, yz and zz, as "energy_momentum" gives them.

    Returns
    -------
    Fluid
        `energy_density`, `flow` (..., 4), `shear` (..., 10), and `unmatched` where there is no such frame.

    Examples
    --------
    >>> fluid = hpclat.landau_match([5.25, 3.75, 0, 0, 3.25, 0, 0, 1, 0, 1])
    >>> print(fluid.energy_density.round(6), fluid.flow.round(6))
    3.0 [1.25 0.75 0.   0.  ]
    """
    T = np.asarray(tensor)
    if T.dtype.kind not in "fiu" or T.shape[-1:] != (len(PAIRS),):
        raise InputError(
            f"landau_match takes real numbers with a last axis of 10 ({', '.join(COMPONENTS)}), "
            f"not {T.dtype} in the shape {T.shape}"
        )
    if not np.isfinite(T).all():
        raise InputError("the energy-momentum tensor is not finite, so it has no rest frame")
    cells, T = T.shape[:-1], T.reshape(-1, len(PAIRS)).astype(np.float64)
    filled = np.flatnonzero(T[:, 0] > 0)
    fraction, velocity, solved = _rest_frame(T[filled] / T[filled, :1])
    found, velocity = filled[solved], velocity[solved]

    eps, u, shear = T[:, 0].copy(), np.zeros((len(T), 4)), np.zeros_like(T)
    eps[found] *= fraction[solved]
    u[:, 0], u[found, 1:] = 1, velocity
    u[found] /= np.sqrt(1 - (velocity * velocity).sum(axis=1))[:, None]
    shear[found] = (T - eps[:, None] * (4 * u[:, _ROWS] * u[:, _COLUMNS] - _METRIC) / 3)[found]
    unmatched = np.count_nonzero(T, axis=1) > 0
    unmatched[found] = False
    return Fluid(*(each.reshape((*cells, *each.shape[1:])) for each in (eps, u, shear, unmatched)))


def unmatched_share(tensor: Reals, fluid: Fluid) -> float:
    """The part of T^tt that lies in cells without a rest frame."""
    energy = tensor[..., 0]
    return float(energy[fluid.unmatched].sum() / energy.sum()) if fluid.unmatched.any() else 0.0
