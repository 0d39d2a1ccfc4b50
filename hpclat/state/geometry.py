"""The weights of the Hamiltonian H = sum_x [sum_i alpha_i Tr E_i^2 + sum_k 2 beta_k Re Tr(1 - P_k)].

P_k is the plaquette in the plane normal to k.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from hpclat.errors import InputError

Weights = tuple[float, float, float]

ORIGIN = 1e-10
"""A proper time this close to zero is zero. Steps that go back to the collision miss it by their rounding."""


@dataclass(frozen=True)
class Static:
    """A box of fixed size."""

    name: ClassVar[str] = "static"
    a_eta: ClassVar[None] = None

    def alpha(self, time: float) -> Weights:
        return 1.0, 1.0, 1.0

    def beta(self, time: float) -> Weights:
        return 1.0, 1.0, 1.0

    def mean_alpha(self, start: float, end: float) -> Weights:
        return self.alpha(start)

    def density_weights(self, time: float) -> tuple[Weights, Weights]:
        """What takes the place of alpha and beta in the energy density."""
        return self.alpha(time), self.beta(time)

    def largest_step(self, time: float) -> float:
        """The leapfrog is stable for |dt| below this."""
        return 1 / math.sqrt(3)


@dataclass(frozen=True)
class Bjorken:
    """A box that expands along z, which is the rapidity eta in steps of `a_eta`. The time is the proper time.

    At tau = 0 the weights that diverge are given as 0: in regular fields their terms vanish like tau^4.
    """

    a_eta: float
    name: ClassVar[str] = "bjorken"

    def __post_init__(self) -> None:
        if not 0 < self.a_eta < math.inf:
            raise InputError(f"a_eta = {self.a_eta} must be a positive number")

    def alpha(self, time: float) -> Weights:
        if abs(time) < ORIGIN:
            return 0.0, 0.0, 0.0
        return 1 / time, 1 / time, time * self.a_eta**2

    def beta(self, time: float) -> Weights:
        if abs(time) < ORIGIN:  # So the glasma starts without a kick.
            return 0.0, 0.0, 0.0
        return 1 / (time * self.a_eta**2), 1 / (time * self.a_eta**2), time

    def mean_alpha(self, start: float, end: float) -> Weights:
        """Over these times. From tau = 0 the mean of 1/tau diverges, but E_x and E_y are still 0."""
        middle = self.alpha((start + end) / 2)
        if min(start, end) < ORIGIN or start == end:
            return middle
        inverse = math.log1p((end - start) / start) / (end - start)
        return inverse, inverse, middle[2]

    def density_weights(self, time: float) -> tuple[Weights, Weights]:
        """Alpha and beta over tau, for the energy density. That stays finite at tau = 0, where H is 0."""
        inverse = 0.0 if abs(time) < ORIGIN else 1 / time**2
        return (inverse, inverse, self.a_eta**2), (inverse / self.a_eta**2, inverse / self.a_eta**2, 1.0)

    def largest_step(self, time: float, eta_reach: float = 1.0) -> float:
        """The leapfrog is stable for |dt| below this.

        The highest frequency has omega^2 / 4 = 2 + (eta_reach / (tau a_eta))^2, where `eta_reach` is the
        largest sin(k/2) along eta. That is 1 unless there is only one eta site.
        """
        if eta_reach == 0:
            return 1 / math.sqrt(2)
        return 1 / math.sqrt(2 + (eta_reach / (time * self.a_eta)) ** 2) if time >= ORIGIN else 0.0


Geometry = Static | Bjorken
