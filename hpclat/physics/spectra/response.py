"""The spectral function in time, from the fluctuations that a kick has started."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from hpclat.options.dimension import TIME
from hpclat.physics.spectra.kick import KICK, Recipe, polarised_directions, source_of
from hpclat.plan.kinds import Footprint
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import GAUGE, STATIC, UNMIXED
from hpclat.state.fields.momenta import Vectors, overlaps
from hpclat.state.state import State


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

    needs = (STATIC, KICK, GAUGE, UNMIXED)
    may_be_nan: ClassVar[tuple[str, ...]] = ("delay",)

    kind: Literal["response"] = "response"
    fit_until: Annotated[PositiveFloat | None, TIME] = None
    """The analysis uses the data up to this time after the kick. Later, chaos buries the signal in noise."""

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Collective."""
        if (recipe := state.part(Recipe)) is None:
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
        if (recipe := state.part(Recipe)) is None:
            return {"delay": math.nan}
        now, source = state.equal_time(), source_of(state, recipe)
        factors = [np.exp(each) / math.sqrt(now.lattice.grid.volume) for each in state.log_scale]
        rows: dict[str, list[NDArray[Any]]] = {}
        for mode, j in enumerate(source.modes):
            probes = _probes(j, recipe.longitudinal[mode], now.lattice.shape)
            for name, field in (("rho", now.a), ("rho_dot", now.e)):
                spectrum = source.momenta.spectrum(field, mode, source.chosen)
                for polarisation, probe in probes.items():
                    response = source.sums(overlaps(spectrum, probe)) * factors[mode]
                    rows.setdefault(f"{name}_{polarisation}", []).append(response)
        return {"delay": now.time - recipe.time} | {key: np.array(values) for key, values in rows.items()}
