"""The weights of the Hamiltonian H = sum_x [sum_i alpha_i Tr E_i^2 + sum_k 2 beta_k Re Tr(1 - P_k)].

P_k is the plaquette in the plane normal to k.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

Weights = tuple[float, float, float]


@dataclass(frozen=True)
class Static:
    """A box of fixed size."""

    name: ClassVar[str] = "static"

    def alpha(self, time: float) -> Weights:
        return 1.0, 1.0, 1.0

    def beta(self, time: float) -> Weights:
        return 1.0, 1.0, 1.0

    def largest_step(self, time: float) -> float:
        """The leapfrog is stable for |dt| below this."""
        return 1 / math.sqrt(3)


@dataclass(frozen=True)
class Bjorken:
    """A box that expands along z, which is the rapidity eta in steps of `a_eta`. The time is the proper time."""

    a_eta: float
    name: ClassVar[str] = "bjorken"

    def alpha(self, time: float) -> Weights:
        if time == 0:  # E_x and E_y vanish there, faster than their weight grows.
            return 0.0, 0.0, 0.0
        return 1 / time, 1 / time, time * self.a_eta**2

    def beta(self, time: float) -> Weights:
        if time == 0:  # The glasma starts without a kick.
            return 0.0, 0.0, 0.0
        return 1 / (time * self.a_eta**2), 1 / (time * self.a_eta**2), time

    def largest_step(self, time: float) -> float:
        """The leapfrog is stable for |dt| below this."""
        return 1 / math.sqrt(2 + 1 / (time * self.a_eta) ** 2) if time > 0 else 0.0


Geometry = Static | Bjorken
