"""The one-loop correction to the energy density and the pressures."""

from typing import Any, Literal

from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.formulas.renormalisation import ByNu, Renormalisation, Term
from hpclat.physics.basics import pressure
from hpclat.plan.observable import Measurement
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state.facts import MODES, SECOND_ORDER
from hpclat.state.state import State

SYMBOLS = {
    "energy_density": r"\epsilon",
    "transverse_pressure": "P_T",
    "longitudinal_pressure": "P_L",
    "lagrangian": "L",
}
_WORDS = {"subtracted": "subtracted, divergent", "renormalised": "renormalised", "tail": "tail of"}
_ENERGIES = Term(pressure.energy_terms)


@register
class OneLoop(ByNu):
    """The term in s^2 of all that "pressure" measures, for each set of modes, at g = 1 and unsubtracted.

    With "vacuum" or "glasma_vacuum", the energy density and the pressures also come `subtracted_`, less the
    vacuum's, and `renormalised_`, with the counterterms as well.
    """

    needs = (MODES, SECOND_ORDER)

    kind: Literal["one_loop"] = "one_loop"

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return scheme.axes() if (scheme := Renormalisation.of(state)) else {}

    def quantities(self, state: State) -> dict[str, Quantity]:
        declared = {
            name: Quantity(f"unsubtracted one-loop {each.label}", "1/a^4", ("set", *each.dimensions))
            for name, each in pressure.QUANTITIES.items()
        }
        forms = {
            f"{form}_{name}": Quantity(rf"{word} $\delta {symbol}$", "1/a^4")
            for form, word in _WORDS.items()
            for name, symbol in SYMBOLS.items()
        }
        return declared | (scheme.quantities(forms) if (scheme := Renormalisation.of(state)) else {})

    def measure(self, state: State) -> Measurement:
        if not state.modes:
            return {}
        if not state.second_order:
            raise InputError(f'the observable "{self.kind}" needs a state that carries second-order fields')
        shares = _ENERGIES.of_shares(state)
        results = pressure.assembled(state, state.sets.totals(shares))
        if scheme := Renormalisation.of(state):
            counterterms = scheme.counterterms(state)
            forms = scheme.forms(state, _ENERGIES, shares) | scheme.tails(state, _ENERGIES)
            for form, terms in forms.items():
                moved = pressure.assembled(state, terms)
                moved["lagrangian"] = (moved["electric"] - moved["magnetic"]).sum(axis=-1)
                for name, own in counterterms.items():
                    values = moved[name] + own if form == "renormalised" else moved[name]
                    results |= scheme.results(state, f"{form}_{name}", values)
        return results
