"""The quasiparticles of an isotropic plasma at leading order in hard loops, for the asymptotic mass m.

With x = omega / p, the poles in three dimensions are at

    transverse      omega^2 = p^2 + m^2 [x^2 + (1 - x^2) L]        L = (x/2) ln((x + 1) / (x - 1))
    longitudinal    0 = p^2 + 2 m^2 [1 - L]

and in two at

    transverse      omega^2 = p^2 + m^2 x [x - sqrt(x^2 - 1)]
    longitudinal    0 = p^2 + m^2 [1 - x / sqrt(x^2 - 1)]
    scalar          omega^2 = p^2 + m^2
"""

import math

from scipy.optimize import brentq


def _remainder(speed: float) -> float:
    """x^2 (L - 1) for the inverse phase velocity `speed` = 1/x. Its series avoids the cancellation."""
    if speed < 0.1:
        return sum(speed ** (2 * n) / (2 * n + 3) for n in range(9))
    return (math.atanh(speed) / speed - 1) / speed**2


def frequency(polarisation: str, momentum: float, mass: float, dimensions: int = 3) -> float:
    """omega of the "transverse", "longitudinal" or "scalar" quasiparticle, in 2 or 3 dimensions of space."""
    if polarisation == "scalar":
        return math.hypot(momentum, mass)
    if momentum == 0:
        return math.sqrt(1 - 1 / dimensions) * mass
    if dimensions == 2 and polarisation == "longitudinal":
        return (momentum**2 + mass**2) / math.sqrt(momentum**2 + 2 * mass**2)

    def excess(omega: float) -> float:
        speed = momentum / omega
        if dimensions == 2:
            return omega**2 - momentum**2 - mass**2 / (1 + math.sqrt(1 - speed**2))
        if polarisation == "longitudinal":
            return omega**2 - 2 * mass**2 * _remainder(speed)
        return omega**2 - momentum**2 - mass**2 * (1 - (1 - speed**2) * _remainder(speed))

    # The longitudinal pole nears the light cone exponentially, soon closer than rounding can tell.
    lowest = momentum * (1 + 1e-15)
    if excess(lowest) >= 0:
        return momentum
    return brentq(excess, lowest, momentum + 2 * mass, xtol=1e-15 * (momentum + mass))
