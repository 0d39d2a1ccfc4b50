"""The part of a step that further forces add.

The leapfrog's drift is cut in two, and between its halves the forces act for a whole step on fixed links.
That is symmetric, and so of second order, and each part keeps Gauss's law if the forces do. For damping and
noise it is the splitting BAOAB of Leimkuhler and Matthews (arXiv:1203.5428).

A higher order needs negative steps, which damping and noise do not allow. It takes only forces that read
neither E nor noise, and these belong to its kicks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.modes import squared_sizes
from hpclat.state.standard import GAUSS_TOLERANCE
from hpclat.state.state import Push, State
from hpclat.state.watches import WATCH_EVERY
from hpclat.theory import AXES, forces


class Acting(NamedTuple):
    """A force on one state, which is `local` if it reads no neighbouring site.

    `given(time, dt)` are the formula's further arguments, for the step around that time.
    """

    formula: forces.Formula
    given: Callable[[float, float], Sequence[Any]]
    local: bool


@dataclass(frozen=True)
class _Sum:
    """Of formulas, each with the number of its further arguments."""

    terms: tuple[tuple[forces.Formula, int], ...]

    def __call__(self, x: Any, U: Any, E: Any, *given: Any) -> list[Any]:
        rest = iter(given)
        found = [formula(x, U, E, *(next(rest) for _ in range(count))) for formula, count in self.terms]
        return [sum(each[i] for each in found) for i in AXES]


def _summed(*terms: tuple[forces.Formula, Sequence[Any]]) -> tuple[_Sum, list[Any]]:
    return _Sum(tuple((formula, len(own)) for formula, own in terms)), [x for _, own in terms for x in own]


class Forcing:
    """Forces by name, each as a function that makes it ready for a state. Every method is collective."""

    def __init__(self, forces: Mapping[str, Callable[[State], Acting]]) -> None:
        self._forces, self._watching = forces, True
        self._room: dict[Field, Field] = {}

    def __call__(self, state: State) -> Push:
        acting = {name: prepare(state) for name, prepare in self._forces.items()}
        links, electric = (state.U, state.a, state.a2), (state.E, state.e, state.e2)
        first, local = state.e not in self._room, all(each.local for each in acting.values())
        self._room = {field: self._room.get(field) or field.blank(alike=True) for field in electric}
        guess, sets, launch = tuple(self._room.values()), state.weighed_members(), state.lattice.launch

        def keeps_gauss_law(formula: _Sum, given: Sequence[Any]) -> bool:
            launch(forces.push, formula, (0.0, 1.0), sets, *links, *electric, *electric, *guess, *given)
            return _has_no_divergence(state, *guess[:2])

        def push(time: float, dt: float, drift: Sequence[float] | None) -> None:
            nonlocal first
            terms = {name: (each.formula, each.given(time, dt)) for name, each in acting.items()}
            formula, given = _summed(*terms.values())
            due, first = first or state.steps_taken % WATCH_EVERY == 0, False
            if due and self._watching and not keeps_gauss_law(formula, given):
                guilty = [name for name, term in terms.items() if not keeps_gauss_law(*_summed(term))]
                self._report(state, guilty or list(terms))
            if drift is None:
                return launch(forces.push, formula, (0.5, dt), sets, *links, *electric * 3, *given)
            if local:
                return launch(forces.drift, formula, dt, drift, sets, *links, *electric, *given)
            launch(forces.push, formula, (0.5, dt), sets, *links, *electric, *electric, *guess, *given)
            launch(forces.push, formula, (0.5, dt / 2), sets, *links, *guess, *electric, *electric, *given)
            launch(forces.drift, None, dt, drift, sets, *links, *electric)

        return push

    def _report(self, state: State, names: Sequence[str]) -> None:
        self._watching, named = False, " with ".join(f'the force "{name}"' for name in names)
        state.lattice.warnings.give(
            "gauss.force",
            f"{named} breaks Gauss's law at time {state.time:.6g}: its "
            "covariant divergence is not zero, so it changes the colour charge. The run goes on",
        )


def _has_no_divergence(state: State, force: Field, change: Field) -> bool:
    """The same for the force's change along each mode. A force that is all rounding has none."""
    lattice, background, modes = state.lattice, Sums(2), Sums(2, state.modes)
    lattice.launch(forces.charges, state.U, force, background, state.a, change, modes)
    for sums, field, scale in (background, force, 1.0), (modes, change, squared_sizes(state)):
        violation, size = sums.totals.T
        rounding = (100 * float(np.finfo(field.real).eps)) ** 2 * lattice.grid.volume * scale
        if np.any(violation > GAUSS_TOLERANCE[field.precision] * size + rounding):
            return False
    return True
