"""The measurements of every run, in one pass: the energies, both Gauss laws, and the pressures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.stages import BACKWARD
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.modes import squared_sizes
from hpclat.state.parts import StatePart
from hpclat.state.state import State
from hpclat.state.sweeps.stepper import Sweep
from hpclat.theory import second_order, survey

# The Gauss metrics are squared relative errors. Above these, rounding cannot be the cause.
GAUSS_TOLERANCE = {"double": 1e-16, "single": 1e-7}


class Survey(NamedTuple):
    """Sums over the lattice: those of `theory/survey.py`, and the two of each Gauss metric."""

    sums: Sums
    background: Sums
    fluctuations: Sums


@dataclass
class Terms(StatePart):
    """The six terms of H from the latest pass, once an observable has asked for them. No file has them."""

    of: object = field(default=None, init=False)
    totals: Any = field(default=None, init=False)


def take(state: State, alpha: Sequence[float], beta: Sequence[float]) -> Survey:
    """With these weights in the energies. Collective."""
    latest = state.part(Terms)
    apart = latest is not None
    found = Survey(Sums(survey.TERMS + 6 * apart), Sums(2), Sums(2, state.modes))
    state.lattice.update_ghosts([(state.E, BACKWARD), (state.e, BACKWARD)])
    stages, others = (survey.send, survey.receive), (state.E, state.e, apart, *found)
    Sweep(state.stepper, stages, *others, weights=3, relayed=2)([*state.missing_kick(), *alpha, *beta])
    if latest:
        latest.of, latest.totals = _fields(state), found.sums.totals[survey.TERMS :]
    return found


def _fields(state: State) -> object:
    return state.U, state.E, state.U.version, state.E.version, state.missing_kick()


def energy_terms(state: State) -> NDArray[np.float64]:
    """The means of the six terms of H at equal time, without their weights. Collective."""
    latest = state.part(Terms) or state.keep(Terms())
    if state.lattice.world.max(int(latest.of != _fields(state))):
        take(state, (0.0,) * 3, (0.0,) * 3)
    return latest.totals / state.lattice.grid.volume


def _metric(sums: Sums) -> NDArray[Any]:
    """Where every term vanishes, as at the paper's start, nothing is violated."""
    violation, terms = np.moveaxis(sums.totals, -1, 0)
    return violation / np.where(terms == 0, 1.0, terms)


def _second_order_metric(now: State, rounding: float) -> NDArray[Any]:
    """For each set the largest of its shares', over the squares of all terms that add up to the charge."""
    sums = Sums(3, now.a2.count)
    now.lattice.launch(second_order.violations, now.U, now.E, *now.changes, now.weighed_members(), sums)
    violation, terms, bound = sums.totals[: len(now.sets.sizes)].T
    metrics = np.zeros(now.sets.count)
    np.maximum.at(metrics, [*now.sets.labels], violation / np.where(terms <= rounding * bound, np.inf, terms))
    return metrics


def measure(state: State) -> dict[str, Any]:
    """In one pass. The energies are the terms of H per site, at equal time. Collective."""
    # Just after a collision, the missing kick is as large as E itself.
    early = state.geometry.a_eta is not None and 20 * abs(state.electric_lag) > state.time
    now, volume = state.equal_time() if early or state.second_order else state, state.lattice.grid.volume
    alpha, beta = now.geometry.alpha(now.time), now.geometry.beta(now.time)
    sums, background, fluctuations = take(now, alpha, beta)
    electric, magnetic, distance = (sums.totals[: survey.TERMS] / volume).tolist()
    rounding = float(np.finfo(now.lattice.real).eps)
    # The metric is 0/0 but for rounding in a constant magnetic field, and in the glasma at tau = 0,
    # where H vanishes and E_eta gives the scale.
    size = (sums if any(alpha) else take(now, (0.0, 0.0, 1.0), beta)[0]).totals[:2].sum()
    if background.totals[1] <= rounding * size:
        background.totals[:] = 0
    # So is that of a wave along an axis on the vacuum. Only a large metric is worth the extra pass.
    (violation, terms), of_modes = fluctuations.totals.T, float(np.finfo(now.e.real).eps)
    if (large := violation > of_modes * terms).any():
        fluctuations.totals[large & (terms <= of_modes * volume * squared_sizes(now))] = 0
    # A metric that is more than rounding has a meaning, and then its denominator needs the equal time.
    if now.electric_lag and _metric(background) > rounding:
        return measure(now.equal_time())
    violations = _metric(fluctuations)
    if now.electric_lag and (violations > of_modes).any():  # The background's bits must not depend on that.
        violations = measure(now.equal_time())["gauss/fluctuations"]
    return {
        "energy/electric": electric,
        "energy/magnetic": magnetic,
        "gauss/background": float(_metric(background)),
        "gauss/fluctuations": violations,
        "links/distance": math.sqrt(distance / 3),
    } | ({"gauss/second_order": _second_order_metric(now, rounding)} if now.second_order else {})


def quantities(state: State) -> dict[str, Quantity]:
    """The meaning of each result of `measure`. In an expanding box, H per site is tau times the density."""
    unit = "1/(g^2 a^3)" if state.geometry.name == "bjorken" else "1/(g^2 a^4)"
    return {
        "energy/electric": Quantity("electric energy", unit),
        "energy/magnetic": Quantity("magnetic energy", unit),
        "gauss/background": Quantity("Gauss metric of the background"),
        "gauss/fluctuations": Quantity("Gauss metric of the fluctuations", dimensions=("mode",)),
        "gauss/second_order": Quantity("Gauss metric at second order", dimensions=("set",)),
        "links/distance": Quantity("distance of the links from the group"),
    }
