"""The spectral function in time, from the fluctuations that a kick has started."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from hpclat.errors import InputError
from hpclat.fields.geometry import require_static
from hpclat.fields.modes import log_scale
from hpclat.fields.momenta import overlaps
from hpclat.fields.state import State
from hpclat.observables.base import Measurement, Observable
from hpclat.quantity import Quantity
from hpclat.starts.base import Fluctuations, Operation
from hpclat.starts.kick import Kick
from hpclat.starts.source import Recipe, source_of

POLARISATIONS = ("transverse", "longitudinal")
NEEDS_KICK = 'observable "response" follows a kick. Set fluctuations.kind = "kick"'


class Response(Observable):
    """rho(t, p) = <a(p) . j(p)*> / <|j|^2> and its time derivative, on each shell of a kick."""

    kind: Literal["response"] = "response"
    fit_until: PositiveFloat | None = None
    """The analysis uses the rows up to this time after the kick. Later, chaos buries the signal in noise."""

    def check_job(self, fluctuations: Fluctuations | None, operations: Sequence[Operation]) -> None:
        """Raise `ValueError` if a job could never give a response."""
        if not isinstance(fluctuations, Kick):
            raise ValueError(NEEDS_KICK)
        if any(getattr(operation, "kind", None) == "lyapunov" for operation in operations):
            raise ValueError(
                'operation "lyapunov" mixes the modes that "response" follows. Remove one of them'
            )

    def check(self, state: State) -> None:
        require_static(state.geometry, f'observable "{self.kind}"')
        self._recipe(state)

    def _recipe(self, state: State) -> Recipe | None:
        """None until the fluctuations are switched on."""
        recipe = Recipe.recall(state)
        if state.modes and recipe is None:
            raise InputError(NEEDS_KICK)
        return recipe

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Collective."""
        if (recipe := self._recipe(state)) is None:
            return {}
        source = source_of(state, recipe)
        return {"momentum": source.sizes, "count": source.counts}

    def quantities(self, state: State) -> dict[str, Quantity]:
        declared = {
            "momentum": Quantity("momentum $p$", "1/a"),
            "count": Quantity("momenta in the shell", "", ("momentum",)),
            "delay": Quantity(r"time since the kick $\Delta t$", "a"),
        }
        for name in POLARISATIONS:
            letter, dimensions = name[0].upper(), ("repeat", "momentum")
            declared[f"rho_{name}"] = Quantity(rf"$\rho_{letter}$", "a", dimensions)
            declared[f"rho_dot_{name}"] = Quantity(rf"$\dot\rho_{letter}$", "", dimensions)
        return declared

    def measure(self, state: State) -> Measurement:
        if (recipe := self._recipe(state)) is None:
            return {"delay": math.nan}
        now, source = state.equal_time(), source_of(state, recipe)
        factors = [math.exp(each) / math.sqrt(now.lattice.grid.volume) for each in log_scale(state)]
        rows: dict[str, list[NDArray[Any]]] = {}
        for mode, j in enumerate(source.modes):
            for name, field in (("rho", now.a), ("rho_dot", now.e)):
                products = overlaps(source.momenta.spectrum(field, mode, source.chosen), j)
                key = f"{name}_{POLARISATIONS[recipe.longitudinal[mode]]}"
                rows.setdefault(key, []).append(source.sums(products) * factors[mode])
        return {"delay": now.time - recipe.time} | {key: np.array(values) for key, values in rows.items()}
