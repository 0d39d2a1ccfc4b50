"""The counterterm that takes from A_eta the mass which the modes of one nu give it.

A constant A = [U_eta]_ah / a_eta shifts nu for the charged modes. So their zero-point energy has the term

    V = (N/2) f'' sum_x A^a A^a,      f'' = int d^2k/(2 pi)^2  d^2 omega/d nu^2,
    omega^2 = p^2 + nu^2/tau^2

with the lattice's p and nu. It grows as 1/a, but drops out of the integral over all nu. We add H_ct = -V.

Finite steps change the hard modes' vacuum at order (p dt)^2, which times 1/a would diverge. So each momentum
counts with the vacuum of the step itself, which the modes follow as long as dt changes gradually. The weights
do not depend on nu, and V stays a total derivative.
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
    """A step takes an oscillator's (a, e dt) through [[A, B], [-x C, A]], with x = (p dt)^2.

    The columns are the coefficients of the polynomials A', B, B', C and C' in x.
    """
    x, a, e = Polynomial([0, 1]), np.array([1, 0], object), np.array([0, 1], object)
    for kick, drift in zip_longest(KICKS[integrator], DRIFTS[integrator], fillvalue=0):
        e = e - a * np.array([x * kick], object)
        a = a + e * drift
    (A, B), C = a, -e[0] // x
    columns = (each.coef for each in (A.deriv(), B, B.deriv(), C, C.deriv()))
    return np.array(list(zip_longest(*columns, fillvalue=0)))


@functools.lru_cache(4)
def step_weights(integrator: Integrator, dt: float) -> tuple[Reals, Reals, Reals]:
    """Those of the `zone`, times three ratios of the step's vacuum to the exact one.

    They are those of the frequency's derivative by p^2, of the energy, and of the energy's derivative.
    """
    squares, weights = zone()
    x = squares * dt**2
    dA, B, dB, C, dC = np.polynomial.polynomial.polyval(x, _step_matrix(integrator))
    squeeze = np.sqrt(C / B)
    energy = (squeeze + 1 / squeeze) / 2
    slope = energy + x * (energy - 1 / squeeze) * (dC / C - dB / B)
    return weights * -2 * dA / np.sqrt(B * C), weights * energy, weights * slope


def _integrals(state: State, nu: Reals, time: float, weights: Reals, *, slope: bool = False) -> Reals:
    """For each nu, N f'' / a_eta^2, or tau times its derivative by tau."""
    a_eta = state.geometry.a_eta
    assert a_eta is not None
    angles = nu[:, None] * a_eta
    mass, speed = (2 * np.sin(angles / 2) / (a_eta * time)) ** 2, (np.sin(angles) / (a_eta * time)) ** 2
    inverse = 1 / (zone()[0] + mass)
    first, second, part = np.cos(angles), speed * inverse, mass * inverse
    terms = first * (part - 2) + second * (4 - 3 * part) if slope else first - second
    return (terms * np.sqrt(inverse) * weights).sum(axis=1) * (state.lattice.colours / (a_eta * time) ** 2)


def _kick(x: Site, U: Links, *views: Adjoint) -> None:
    A = U[ETA, x].ah()
    for e, factor in each_mode(*views):
        e[ETA, x] = e[ETA, x] + A * factor[0]


def kick(state: State, e: Field, nu: Reals, time: float, length: float, dt: float) -> None:
    """Add the counterterm's force to a field for each nu. It keeps Gauss's law. Collective."""
    factors = length * _integrals(state, nu, time, step_weights(state.integrator, dt)[0])
    state.lattice.launch(_kick, state.U, e, Factors(factors, state.lattice.real))


def _squares(x: Site, U: Links, sums: SumView) -> None:
    A = U[ETA, x].ah()
    sums.add(A.dot(A))


def densities(state: State, nu: Reals, integrator: Integrator, dt: float) -> dict[str, Reals]:
    """For each nu: -V/tau, dV/dtau in P_L, and the P_T of a zero trace, all per site. Collective."""
    state.lattice.launch(_squares, state.U, sums := Sums())
    factor = sums.totals[0] / (2 * state.time * state.lattice.grid.volume)
    _, of_pressure, of_energy = step_weights(integrator, dt)
    energy = -factor * _integrals(state, nu, state.time, of_energy)
    pressure = factor * _integrals(state, nu, state.time, of_pressure, slope=True)
    return {
        "energy_density": energy,
        "transverse_pressure": (energy - pressure) / 2,
        "longitudinal_pressure": pressure,
    }
