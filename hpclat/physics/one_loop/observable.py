"""The one-loop correction to the energy density and the pressures."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.physics.basics import pressure
from hpclat.physics.glasma_vacuum.by_nu import ByNu, nu_axes, nu_quantities, sampled
from hpclat.physics.glasma_vacuum.free import VacuumSets
from hpclat.plan.kinds import Measurement
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state.facts import MODES, SECOND_ORDER
from hpclat.state.state import State

SUBTRACTED = {
    "energy_density": Quantity(r"$\delta\epsilon$", "1/a^4"),
    "transverse_pressure": Quantity(r"$\delta P_T$", "1/a^4"),
    "longitudinal_pressure": Quantity(r"$\delta P_L$", "1/a^4"),
}


@register
class OneLoop(ByNu):
    """The term in s^2 of all that "pressure" measures, for each set of modes, at g = 1 and unsubtracted.

    With the fluctuations "glasma_vacuum", the energy density and the pressures also come less the vacuum's.
    """

    needs = (MODES, SECOND_ORDER)

    kind: Literal["one_loop"] = "one_loop"

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return nu_axes(state)

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            name: replace(
                each, label=f"one-loop {each.label}", unit="1/a^4", dimensions=("set", *each.dimensions)
            )
            for name, each in pressure.QUANTITIES.items()
        } | nu_quantities(state, {f"subtracted_{name}": each for name, each in SUBTRACTED.items()})

    def measure(self, state: State) -> Measurement:
        if not state.modes:
            return {}
        if not state.second_order:
            raise InputError(f'the observable "{self.kind}" needs a state that carries second-order fields')
        expansion = pressure.energy_terms(state)
        shares = expansion.one_loop(expansion.terms())
        return pressure.assembled(state, state.sets.totals(shares)) | _subtracted(state, shares)


def _subtracted(state: State, shares: NDArray[np.float64]) -> Measurement:
    """Without nuclei the energies have no first variation, and so need no second-order field. Collective."""
    if (vacuum := VacuumSets.of(state)) is None:
        return {}
    free = pressure.energy_terms(vacuum.free(state)).terms().second * state.lattice.group.dimension
    excess = pressure.assembled(state, shares - vacuum.of_shares(state.sets, free))
    results: Measurement = {}
    for name in SUBTRACTED:
        results |= sampled(state, vacuum, f"subtracted_{name}", excess[name])
    return results
