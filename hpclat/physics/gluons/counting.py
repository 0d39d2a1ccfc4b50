"""Counting the gluons of a boost-invariant field, from its electric field in the transverse Coulomb gauge.

On N sites, with the plain sum E(k) = sum_x E(x) exp(-ikx), the momentum k holds

    g^2 n(k) = 2 / (N |p|) sum_i alpha_i Tr E_i(k) E_i(k)^dag,        i = x, y, eta

gluons in a unit of rapidity. The factor 2 stands for the magnetic energy, which equals the electric one late.
"""

import math

import numpy as np

from halo.sums import exact_sum
from hpclat.errors import warn
from hpclat.physics.plasma.observables import Bins
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Reals, overlaps
from hpclat.state.geometry import ORIGIN
from hpclat.state.solvers.coulomb import GaugeFixing, in_coulomb_gauge
from hpclat.state.state import State


def in_transverse_gauge(
    state: State, tolerance: float | None, max_iterations: int, *, fluctuations: bool = False
) -> tuple[State, GaugeFixing]:
    """An equal-time copy in Coulomb gauge, with a warning if that was not reached. Collective.

    At tau = 0 there are no gluons in any gauge, and the state itself is returned.
    """
    if abs(state.time) < ORIGIN:
        return state.equal_time(), GaugeFixing(0, 0.0, 0.0)
    fixed, fixing = in_coulomb_gauge(state, tolerance, max_iterations, fluctuations=fluctuations)
    if not fixing.converged:
        warn(state.lattice.world, f"{fixing}. The gluons at tau = {state.time:g} are recorded all the same")
    return fixed, fixing


class GluonCounter:
    """Sums over the momenta of a lattice with one eta site, of which k = 0 counts nowhere. All is collective.

    Its arrays have an entry for each of this rank's `momenta`.
    """

    def __init__(self, lattice: Lattice, bin_width: float | None = None) -> None:
        self.momenta = momenta = Momenta(lattice.grid)
        self._weights = momenta.multiplicity * (momenta.size > 0)
        self.width = bin_width or min(momenta.spacing, 1.0)
        self.bins = Bins(momenta, momenta.size, self.width, self._weights)

    def energies(self, state: State, E: Field, mode: int = 0) -> Reals:
        """g^2 |p| n(k) of an electric field at the state's time."""
        vectors = self.momenta.spectrum(E, mode)
        vectors *= np.sqrt(state.geometry.alpha(state.time))[:, None]
        return overlaps(vectors, vectors) / self.momenta.grid.volume

    def numbers(self, energies: Reals, frequencies: Reals | None = None) -> Reals:
        """g^2 n(k). The frequencies are by default those of free gluons, |p|."""
        omega = self.momenta.size if frequencies is None else frequencies
        return energies / np.where(omega > 0, omega, np.inf)

    def total(self, values: Reals) -> float:
        return exact_sum(self.momenta.grid.world, self._weights * values)

    def spectrum(self, values: Reals) -> Reals:
        """Their density in d^2k, as a mean in each of the `bins`."""
        return self.bins.means(values) * (self.momenta.grid.volume / (2 * math.pi) ** 2)
