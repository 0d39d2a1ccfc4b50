"""The spectral function in time, from the fluctuations that a kick has started."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from hpclat.errors import InputError, warn
from hpclat.options.base import kind_name
from hpclat.options.dimension import TIME
from hpclat.physics.basics.files import FileFluctuations
from hpclat.physics.spectra.kick import Kick, Recipe, polarised_directions, source_of
from hpclat.plan.kinds import Footprint, Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.momenta import Vectors, overlaps
from hpclat.state.modes import log_scale
from hpclat.state.state import State

SPOILERS = {"lyapunov": "mixes", "random_gauge": "rotates", "coulomb_gauge": "rotates", "seed": "projects"}
NEEDS_KICK = (
    'observable "response" follows a kick. Set fluctuations.kind = "kick", or go on from a file of one'
)


def warn_of_rotation(state: State) -> None:
    """For a script, after a gauge transformation. A job is refused instead."""
    if Recipe.recall(state) is not None:
        warn(
            state.lattice.world, 'this change of gauge rotates the kicked modes, so their "response" is void'
        )


def _probes(j: Vectors, longitudinal: bool, shape: tuple[int, ...]) -> dict[str, Vectors]:
    """For each polarisation that j excites, the vector whose product with a or e gives its response.

    The adjoint scalar's part of j is independent of the rest, so one mode gives both responses. Each part is
    scaled to have the product with j that j has with itself.
    """
    directions = polarised_directions(shape, longitudinal)
    parts = {name: j * each[:, None] for name, each in directions.items()}
    return {
        name: part * (overlaps(j, j) / overlaps(part, part))[:, None, None] for name, part in parts.items()
    }


@register
class Response(Observable):
    """rho(t, p) = <a(p) . j(p)*> / <|j|^2> and its time derivative, on each shell of a kick.

    With one site along one axis, a transverse kick gives the gluon's response and the adjoint scalar's apart.
    """

    may_be_nan: ClassVar[tuple[str, ...]] = ("delay",)

    kind: Literal["response"] = "response"
    fit_until: Annotated[PositiveFloat | None, TIME] = None
    """The analysis uses the data up to this time after the kick. Later, chaos buries the signal in noise."""

    def check(self, setting: Setting) -> None:
        setting.require_static(f'the observable "{self.kind}"')
        if not setting.modes or not isinstance(setting.fluctuations, Kick | FileFluctuations | None):
            raise InputError(NEEDS_KICK)
        for kind in map(kind_name, setting.operations):
            if kind in SPOILERS:
                raise InputError(
                    f'the operation "{kind}" {SPOILERS[kind]} the modes that "response" follows. '
                    "Remove one of them"
                )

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

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=setting.algebra_reals)

    def quantities(self, state: State) -> dict[str, Quantity]:
        declared = {
            "momentum": Quantity("momentum $p$", "1/a"),
            "count": Quantity("momenta in the shell", "", ("momentum",)),
            "delay": Quantity(r"time since the kick $\Delta t$", "a"),
        }
        for name in ("transverse", "scalar", "longitudinal"):
            letter, dimensions = name[0].upper(), ("repeat", "momentum")
            declared[f"rho_{name}"] = Quantity(rf"$\rho_{letter}$", "a", dimensions)
            declared[f"rho_dot_{name}"] = Quantity(rf"$\dot\rho_{letter}$", "", dimensions)
        return declared

    def measure(self, state: State) -> Measurement:
        if (recipe := self._recipe(state)) is None:
            return {"delay": math.nan}
        now, source = state.equal_time(), source_of(state, recipe)
        factors = [np.exp(each) / math.sqrt(now.lattice.grid.volume) for each in log_scale(state)]
        rows: dict[str, list[NDArray[Any]]] = {}
        for mode, j in enumerate(source.modes):
            probes = _probes(j, recipe.longitudinal[mode], now.lattice.shape)
            for name, field in (("rho", now.a), ("rho_dot", now.e)):
                spectrum = source.momenta.spectrum(field, mode, source.chosen)
                for polarisation, probe in probes.items():
                    response = source.sums(overlaps(spectrum, probe)) * factors[mode]
                    rows.setdefault(f"{name}_{polarisation}", []).append(response)
        return {"delay": now.time - recipe.time} | {key: np.array(values) for key, values in rows.items()}
