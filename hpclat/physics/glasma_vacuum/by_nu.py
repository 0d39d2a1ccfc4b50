"""What the observables share that give a result for each nu of the glasma's vacuum modes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, field_validator

from hpclat.physics.glasma_vacuum.free import VacuumSets
from hpclat.plan.kinds import Measurement, Observable
from hpclat.quantity import SHARE_SIZES, SHARES, Quantity
from hpclat.state.state import State


class ByNu(Observable):
    """An observable with further results if the fluctuations are "glasma_vacuum"."""

    kind: str
    nu_window: tuple[PositiveFloat, PositiveFloat] | None = None
    """With "glasma_vacuum": the least and the largest |nu| of the integral over nu in the analysis."""

    @field_validator("nu_window")
    @classmethod
    def _rising(cls, window: tuple[float, float] | None) -> tuple[float, float] | None:
        if window and window[0] >= window[1]:
            raise ValueError("must give the lower end first, and then a higher one")
        return window


def nu_axes(state: State) -> dict[str, NDArray[Any]]:
    if (vacuum := VacuumSets.of(state)) is None:
        return {}
    return {"nu": vacuum.nu} | ({SHARE_SIZES: vacuum.share_sizes} if len(vacuum.share_sizes) > 1 else {})


def nu_quantities(state: State, scalars: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Those of `nu_axes`, and of `sampled` for each of these."""
    if VacuumSets.of(state) is None:
        return {}
    quantities = {
        "nu": Quantity(r"$\nu$", dimensions=("set",)),
        SHARE_SIZES: Quantity("modes in the share", dimensions=("share",)),
    }
    for name, each in scalars.items():
        quantities[name] = replace(each, dimensions=("set",))
        quantities[name + SHARES] = Quantity(f"{each.label}, by share", each.unit, ("set", "share"))
    return quantities


def sampled(state: State, vacuum: VacuumSets, name: str, of_shares: NDArray[np.float64]) -> Measurement:
    """A number for each set, and that of each share of its samples, whose scatter gives its error."""
    sets = state.sets
    results = {name: sets.totals(of_shares)}
    if len(vacuum.share_sizes) > 1:
        results[name + SHARES] = vacuum.share_means(sets, of_shares)
    return results
