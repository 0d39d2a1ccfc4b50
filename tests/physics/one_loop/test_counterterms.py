"""The constants, derived anew in plain NumPy from constant abelian fields."""

import itertools

import numpy as np
import pytest
from scipy.special import ellipe, ellipk, gamma, ive

from hpclat.physics.one_loop.counterterms import Counterterms

STEP = 0.1
S = np.exp(np.arange(-60, 12 + STEP / 2, STEP))
"""The proper times of the heat kernel, with which each power of omega is a product over the axes."""


def moments(s):
    """The means of exp(-s p^2) times 1, p^2 and p^4 along one axis."""
    first, second, third = (ive(order, 2 * s) for order in range(3))
    return first, 2 * (first - second), 6 * first - 8 * second + 2 * third


def over(power, kernel):
    """The mean of a numerator over omega^power, from its heat kernel."""
    return np.trapezoid(kernel * S ** (power / 2), dx=STEP) / gamma(power / 2)


def electric_loop(a):
    """z_E / N from a constant E along z, in the background Feynman gauge.

    With C = cos(a k_z / 2), it is the integral of p_z^2 C^2 / (4 omega^5) from the two polarisations,
    -a^2 / (8 omega) from the curvature of the group, and -C^2 / omega^3 from the spin.
    """
    one, p2, p4 = (each / a ** (2 * k + 1) * moments(S)[0] ** 2 for k, each in enumerate(moments(S / a**2)))
    return over(5, p2 - a**2 * p4 / 4) / 4 - over(1, a**2 * one) / 8 - over(3, one - a**2 * p2 / 4)


@pytest.mark.parametrize("N", [2, 3])
def test_a_constant_electric_field_gives_the_electric_constants(N):
    constants = Counterterms.at(1.0, N)
    ms_bar = -(11 * (np.log(S[-1]) + np.euler_gamma) + 1) / (48 * np.pi**2)
    assert constants.z_E / N == pytest.approx(electric_loop(1.0) - ms_bar, abs=2e-5)  # Karsch's last digit.
    # The field is the same in a longer box, so that P_z = -epsilon, with the loop's part and the counterterm.
    operators = constants.operators(np.array([0.0, 0.0, 1.0]), np.zeros(3))
    loop = N * (electric_loop(np.exp(1e-3)) - electric_loop(np.exp(-1e-3))) / 2e-3
    assert operators["longitudinal_pressure"] + operators["energy_density"] == pytest.approx(-loop, abs=2e-5)


def along_z(squares):
    """The real parts of the energy and of P_z of modes with these omega^2 - p_z^2, summed over k_z."""
    stable = squares > 0
    m = np.where(stable, 4 / (squares + 4), (squares + 4) / 4)
    root = np.sqrt(squares + 4)
    omega = np.where(stable, root * ellipe(m), 2 * (ellipe(m) - (1 - m) * ellipk(m))) * 2 / np.pi
    inverse = np.where(stable, 2 / root, 1) * ellipk(m) / np.pi
    return np.array([omega.sum(), (omega - squares * inverse).sum()]) / 2


def neutral(stiffness):
    """The same for one polarisation whose xy plaquettes have this weight."""
    (f, g, _), (f_z, g_z, _) = moments(stiffness * S), moments(S)
    across, along = over(1, 2 * stiffness * g * f * f_z), over(1, f**2 * g_z)
    return np.array([across + along, along]) / 2


def charged(first, second, period):
    """Both polarisations of the gluon that joins two colours, on which the plaquette has these phases."""
    one, none = np.eye(period), np.zeros((period, period))
    X, Y = np.roll(one, 1, axis=1), np.diag(np.exp(1j * (first - second) * np.arange(period)))
    turn, weight = np.exp(1j * (first - second)), (np.exp(1j * first) + np.exp(-1j * second)) / 2
    sides = [np.hstack(each) for each in ((one, none), (none, X), (-turn * Y, none), (none, -turn * one))]
    pairs = sum(left.conj().T @ right for left, right in itertools.combinations(sides, 2))
    K = weight.real * sum(sides).conj().T @ sum(sides) - 1j * weight.imag * (pairs - pairs.conj().T)
    transverse = np.linalg.eigvalsh(K)
    transverse = transverse[abs(transverse) > 1e-9]
    assert len(transverse) == period  # The others are gauge modes.
    scalar = np.linalg.eigvalsh(4 * one - X - X.T - Y - Y.conj())
    return 2 * (along_z(transverse) + along_z(scalar)) / period - 4 * neutral(1)


@pytest.mark.parametrize("N", [2, 3])
def test_a_constant_magnetic_field_has_savvidys_energy_and_the_opposite_pressure_along_it(N):
    b = 2 * np.pi / 128
    phases = np.array([b / 2, -b / 2, 0][:N])
    cartan = np.linalg.eigvalsh((np.eye(N) - 1 / N) @ np.diag(np.cos(phases)) @ (np.eye(N) - 1 / N))[1:]
    loop = sum(neutral(each) - neutral(1) for each in cartan)
    savvidy = 0.0
    for first, second in itertools.combinations(phases, 2):
        field = abs(first - second)
        loop += charged(first, second, round(2 * np.pi / field))
        # At mu^2 = b. The number is Savvidy's for SU(2) in the MS-bar scheme.
        savvidy += field**2 * (11 / (48 * np.pi**2) * np.log(field / b) - 0.024066)
    magnetic = np.array([0, 0, 2 * (1 - np.cos(phases)).sum()])
    operators = Counterterms.at(np.sqrt(b), N).operators(np.zeros(3), magnetic)
    energy, pressure = np.add(loop, [operators["energy_density"], operators["longitudinal_pressure"]]) / b**2
    assert energy == pytest.approx(savvidy / b**2, abs=5e-5)
    assert pressure == pytest.approx(-energy, abs=5e-5)
