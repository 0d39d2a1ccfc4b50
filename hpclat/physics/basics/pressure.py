"""The diagonal of the energy-momentum tensor, and the field components that make it."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site
from hpclat.formulas.expansion import Expansion
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state import standard as surveys
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, Links, energy

DENSITY = "1/(g^2 a^4)"


QUANTITIES = {
    "electric": Quantity("electric energy density", DENSITY, ("direction",)),
    "magnetic": Quantity("magnetic energy density", DENSITY, ("direction",)),
    "energy_density": Quantity(r"energy density $\epsilon$", DENSITY),
    "transverse_pressure": Quantity("transverse pressure $P_T$", DENSITY),
    "longitudinal_pressure": Quantity("longitudinal pressure $P_L$", DENSITY),
}


def _components(x: Site, U: Links, E: Adjoint) -> list[Real]:
    return [*(energy.electric(x, E, i) for i in AXES), *(energy.magnetic(x, U, k) for k in AXES)]


def energy_terms(state: State) -> Expansion:
    """The six terms of H without their weights, for their variations. Collective."""
    return Expansion(state.equal_time(), _components, shape=(6,))


def assembled(state: State, terms: NDArray[np.float64]) -> Measurement:
    """The results from the means of the six terms, or from their variations, along the last axis."""
    electric, magnetic = np.split(terms * np.ravel(state.geometry.density_weights(state.time)), 2, axis=-1)
    x, y, z = np.moveaxis(electric + magnetic, -1, 0)
    return dict(zip(QUANTITIES, (electric, magnetic, x + y + z, z, x + y - z), strict=True))


@register
class Pressure(Observable):
    """The electric and magnetic energy densities by direction, their sum, and the pressures P_T and P_L."""

    kind: Literal["pressure"] = "pressure"

    def quantities(self, state: State) -> dict[str, Quantity]:
        return dict(QUANTITIES)

    def measure(self, state: State) -> Measurement:
        return assembled(state, surveys.energy_terms(state))
