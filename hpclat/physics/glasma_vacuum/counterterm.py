"""The counterterm that takes from A_eta the mass which the modes of one nu give it.

A constant A = [U_eta]_ah / a_eta shifts nu for the charged modes. So their zero-point energy has the term

    V = (N/2) f'' sum_x A^a A^a,      f'' = int d^2k/(2 pi)^2  d^2 omega/d nu^2,
    omega^2 = p^2 + nu^2/tau^2

with the lattice's p and nu. It grows as 1/a, but drops out of the integral over all nu. We add H_ct = -V.

Finite steps change the hard modes' vacuum at order (omega dt)^2, which times 1/a would diverge. So omega and
the energy are those of the step's own vacuum, which the modes follow as long as dt changes gradually.
"""

import functools
import math
from itertools import zip_longest

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from hpclat.backend.views import Site, SumView, each_mode
from hpclat.state.fields.arguments import Factors, Sums
from hpclat.state.fields.field import Field
from hpclat.state.integrators import DRIFTS, KICKS, Integrator
from hpclat.state.state import State
from hpclat.theory import ETA, Adjoint, Links

Reals = NDArray[np.float64]


@functools.cache
def zone() -> tuple[Reals, Reals]:
    """Values of p^2, and the weights with which a sum over them is an integral d^2k/(2 pi)^2.

    This is the tanh-sinh rule on either side of p^2 = 4, where the density of states has a logarithm.
    """
    t = np.arange(-27, 28) / 8
    u = math.pi * np.sinh(t)
    near, far = scipy.special.expit(u), scipy.special.expit(-u)
    weights = scipy.special.ellipkm1(near**2) * near * far * np.cosh(t) / (4 * math.pi)
    return np.concatenate([4 * far, 4 + 4 * near]), np.tile(weights, 2)


@functools.cache
def _step_matrix(integrator: Integrator) -> Reals:
    """A step takes an oscillator's (a, e dt) through [[A, B], [-x C, A]], with x = (omega dt)^2.

    The columns are the coefficients in x of A', B and C, and then those of their derivatives.
    """
    x, a, e = Polynomial([0, 1]), np.array([1, 0], object), np.array([0, 1], object)
    for kick, drift in zip_longest(KICKS[integrator], DRIFTS[integrator], fillvalue=0):
        e = e - a * np.array([x * kick], object)
        a = a + e * drift
    columns = (each.deriv(order).coef for order in (0, 1) for each in (a[0].deriv(), a[1], -e[0] // x))
    return np.array(list(zip_longest(*columns, fillvalue=0)))


def step_vacuum(integrator: Integrator, x: Reals) -> tuple[Reals, Reals, Reals, Reals]:
    """Two ratios of an oscillator under this step to the exact one, each with x times its derivative by x.

    They are that of the phase's derivative by omega, and that of the vacuum's energy.
    """
    A, B, C, dA, dB, dC = np.polynomial.polynomial.polyval(x, _step_matrix(integrator))
    phase, squeeze = -2 * A / np.sqrt(B * C), np.sqrt(C / B)
    energy = (squeeze + 1 / squeeze) / 2
    return (
        phase,
        x * phase * (dA / A - (dB / B + dC / C) / 2),
        energy,
        x * (energy - 1 / squeeze) * (dC / C - dB / B) / 2,
    )


class _Waves:
    """The free waves as (nu, `zone`), with d^2 omega/d nu^2 = (first - second) / (omega tau^2)."""

    def __init__(self, state: State, nu: Reals, time: float, integrator: Integrator, dt: float) -> None:
        a_eta, (squares, weights) = state.geometry.a_eta, zone()
        assert a_eta is not None
        angles, length = nu[:, None] * a_eta, a_eta * time
        along = (2 * np.sin(angles / 2) / length) ** 2
        squares = squares + along
        self.first, self.second = np.cos(angles), (np.sin(angles) / length) ** 2 / squares
        self.along = along / squares
        self.ratios = step_vacuum(integrator, squares * dt**2)
        self._weights = weights * (state.lattice.colours / length**2) / np.sqrt(squares)

    def integral(self, values: Reals) -> Reals:
        """For each nu. That of first - second is N f'' / a_eta^2."""
        return (values * self._weights).sum(axis=1)


def _kick(x: Site, U: Links, *views: Adjoint) -> None:
    A = U[ETA, x].ah()
    for e, factor in each_mode(*views):
        e[ETA, x] = e[ETA, x] + A * factor[0]


def kick(state: State, e: Field, nu: Reals, time: float, length: float, dt: float) -> None:
    """Add the counterterm's force to a field for each nu. It keeps Gauss's law. Collective."""
    waves = _Waves(state, nu, time, state.integrator, dt)
    phase, slope, *_ = waves.ratios
    factors = length * waves.integral(phase * (waves.first - waves.second) + 2 * slope * waves.second)
    state.lattice.launch(_kick, state.U, e, Factors(factors, state.lattice.real))


def _squares(x: Site, U: Links, sums: SumView) -> None:
    A = U[ETA, x].ah()
    sums.add(A.dot(A))


def densities(state: State, nu: Reals, integrator: Integrator, dt: float) -> dict[str, Reals]:
    """For each nu: -V/tau, dV/dtau in P_L, and the P_T of a zero trace, all per site. Collective."""
    state.lattice.launch(_squares, state.U, sums := Sums())
    factor = sums.totals[0] / (2 * state.time * state.lattice.grid.volume)
    waves = _Waves(state, nu, state.time, integrator, dt)
    first, second, along, (*_, ratio, slope) = waves.first, waves.second, waves.along, waves.ratios
    energy = -factor * waves.integral((ratio + 2 * slope) * (first - second))
    pressure = factor * waves.integral(ratio * (first * (along - 2) + second * (4 - 3 * along)))
    return {
        "energy_density": energy,
        "transverse_pressure": (energy - pressure) / 2,
        "longitudinal_pressure": pressure,
    }
