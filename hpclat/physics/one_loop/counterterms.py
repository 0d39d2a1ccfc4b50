"""The MS-bar counterterms of the static box, H_ct = z_E El - z_B Mag, and what they add to each operator.

El = sum Tr E^2 and Mag = sum 2 Re Tr(1 - P). The constants are those of continuous time, and
tests/physics/one_loop/test_counterterms.py derives each of them.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Counterterms:
    """The couplings of H are alpha = 1 + g^2 z_E and beta = 1 - g^2 z_B.

    Attributes
    ----------
    d_E, d_B
        The derivative of the z of the field along i by ln a_j is 2 b0 / 3 + d (delta_ij - 1 / 3).
    """

    b0: float
    z_E: float
    z_B: float
    d_E: float
    d_B: float

    @classmethod
    def at(cls, scale: float, N: int) -> Self:
        """For SU(N) and a mu = `scale`."""
        b0 = 11 * N / (48 * math.pi**2)
        # Lambda_MSbar / Lambda_lattice of Hasenfratz and Hasenfratz, and Karsch's c at infinite anisotropy.
        ratio = 38.852704 * math.exp(-3 * math.pi**2 / (11 * N**2))
        c_tau, c_sigma = 4 * N * (-0.01631 + 1 / (32 * N**2)), 4 * N * (0.01707 - 0.59173 / (32 * N**2))
        running = 2 * b0 * math.log(scale / ratio)
        return cls(b0, running - c_tau, running - c_sigma, -0.08751 * N, 0.20260 * N - 0.22000 / N)

    def operators(self, electric: NDArray[np.float64], magnetic: NDArray[np.float64]) -> dict[str, float]:
        """From the background's energy densities by direction. A pressure is -dH / d ln a_i per site."""
        own = self.z_E * electric - self.z_B * magnetic
        anomaly = 2 * self.b0 * (electric - magnetic).sum()
        shear = self.d_E * electric - self.d_B * magnetic
        pressures = own.sum() - 2 * own - anomaly / 3 - (shear - shear.mean())
        return {
            "energy_density": own.sum(),
            "transverse_pressure": pressures[:2].mean(),
            "longitudinal_pressure": pressures[2],
            "lagrangian": 2 * self.z_E * electric.sum(),  # The field strength is alpha E.
        }

    def response(self, elapsed: float) -> tuple[float, float]:
        """The factors u and v in the change of a background that began with E = 0.

        With other couplings it takes the same path, with time running sqrt(alpha beta) times as fast and E
        larger by sqrt(beta / alpha). So it changes by a = u E and e = u dE/dt + v E.
        """
        return (self.z_E - self.z_B) / 2 * elapsed, -(self.z_E + self.z_B) / 2
