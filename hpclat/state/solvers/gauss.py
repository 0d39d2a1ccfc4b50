"""Restoring Gauss's law, for the background, the fluctuations or their second-order fields.

Only the electric field changes, by a covariant gradient. Of all changes that remove the charge this one has
the least energy, so it is an orthogonal projection. A kick keeps the laws, so E and e may be staggered.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.views import Site, SumView, each_mode
from hpclat.errors import InputError, RunError, warn
from hpclat.state.fields.arguments import Factors, Sums
from hpclat.state.fields.field import Field
from hpclat.state.geometry import Weights
from hpclat.state.solvers.poisson import Poisson, Reals
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, Links, gauss, second_order
from hpclat.theory.algebra import Algebra
from hpclat.theory.gauss import gradient

AIM = {"double": 1e-26, "single": 1e-12}
"""The metric at which the solver stops."""
PROMISE = {"double": 1e-20, "single": 1e-9}
"""The metric above which it reports a failure."""
PASSES = 6
BATCH_BYTES = 2**22
"""Modes are solved together as long as one field of theirs on the sites stays below this."""


@dataclass(frozen=True)
class Restoration:
    """The Gauss metric, Eq. (41) or Eq. (42), before and after, and the iterations taken.

    `failure` is None, or the lowest metric that a solution reached which fell short.
    """

    before: float
    after: float
    iterations: int
    failure: float | None

    def required(self, name: str, precision: str) -> "Restoration":
        if self.failure is None:
            return self
        if not math.isfinite(self.failure):
            raise RunError(f"Gauss's law cannot be restored for {name}: the fields are not finite")
        raise RunError(
            f"Gauss's law cannot be restored for {name}: in {self.iterations} iterations the metric got no "
            f"lower than {self.failure:.1e}, and {PROMISE[precision]:.0e} is needed. On a vacuum or abelian "
            "background, or one very close to that, no electric field can cancel a net colour charge. "
            "Start from a neutral field, such as one with a = 0"
        )


def _record(x: Site, terms: Sequence[Algebra], electric: Adjoint, charge: Adjoint, sums: SumView) -> None:
    charge[x] = total = gauss.charge(terms)
    sums.add(total.dot(total), 0)
    sums.add(sum(term.dot(term) for term in terms), 1)
    sums.add(sum(electric[i, x].dot(electric[i, x]) for i in AXES), 2)


def _background_charge(x: Site, U: Links, *views: Any) -> None:
    for E, charge, sums in each_mode(*views):
        _record(x, gauss.background_terms(x, U, E), E, charge, sums)


def _mode_charge(x: Site, U: Links, E: Adjoint, *views: Any) -> None:
    for a, e, charge, sums in each_mode(*views):
        _record(x, gauss.fluctuation_terms(x, U, E, a, e), e, charge, sums)


def linear_charges(state: State) -> Field:
    """What each mode leaves of the linear Gauss law, on the sites. Collective."""
    charges = state.e.blank(directions=1)
    state.lattice.launch(_mode_charge, state.U, state.E, state.a, state.e, charges, Sums(3, state.modes))
    return charges


def _subtract_gradient(x: Site, U: Links, *views: Any) -> None:
    for electric, phi, weights in each_mode(*views):
        for i in AXES:
            electric[i, x] = electric[i, x] - gradient(x, U, phi, i) * weights[i]


def metric_weights(state: State) -> Weights:
    """The inverses of the electric weights, scaled to at most 1."""
    x, y, z = alpha = state.geometry.alpha(state.time)
    least = min(alpha)
    if not least > 0:
        raise InputError(
            "Gauss's law cannot be restored at tau = 0, where a transverse electric field has infinite "
            "energy. Switch the fluctuations on later, with start_time"
        )
    return least / x, least / y, least / z


class _Restorer:
    """Corrects the modes of `electric`, whose charges `formula(x, U, *arguments, charge, sums)` finds."""

    def __init__(self, state: State, electric: Field, formula: Callable[..., None], *arguments: Any) -> None:
        self._state, self._electric, self._formula, self._arguments = state, electric, formula, arguments
        self._charge, self._phi = electric.blank(directions=1), electric.blank(directions=1)
        self._eps = float(np.finfo(electric.real).eps)

    def survey(self) -> Reals:
        """Over the modes: the squared charge, the squares of its terms, and the scale of their rounding."""
        sums = Sums(3, self._electric.modes)
        self._state.lattice.launch(self._formula, self._state.U, *self._arguments, self._charge, sums)
        return sums.totals.T

    def _correct(self, poisson: Poisson, chosen: NDArray[np.bool_]) -> None:
        weights = Factors(np.outer(chosen, poisson.weights), poisson.lattice.real)
        poisson.lattice.launch(_subtract_gradient, poisson.U, self._electric, self._phi, weights)

    def restore(self, chosen: NDArray[np.bool_] | bool = True) -> list[Restoration]:
        """Each pass starts from the true charge, and so mends earlier rounding."""
        aim, promise = AIM[self._electric.precision], PROMISE[self._electric.precision]
        poisson = Poisson(self._state.U, metric_weights(self._state), self._charge)
        violation, terms, size = self.survey()
        if not (finite := np.isfinite(violation + terms + size)).all():
            return [Restoration(math.nan, math.nan, 0, None if good else math.nan) for good in finite]
        before, least, busy = _metric(violation, terms), violation, finite & chosen
        # If the terms vanish too, as when a longitudinal wave is removed, the metric is a ratio of roundings.
        rounding = size * (4 * self._eps) ** 2
        for _ in range(PASSES):
            goal = np.maximum(aim * terms, rounding)
            if not (busy := busy & (violation > goal)).any():
                break
            goal = np.where(busy, goal / 4, math.inf)
            solved, reached = poisson.solve(self._charge, self._phi, goal)
            # Stalled, but at a harmless level: stop there.
            if (stalled := ~solved & (reached < promise * terms / 16)).any():
                self.survey()
                solved, reached = poisson.solve(self._charge, self._phi, np.where(stalled, 4 * reached, goal))
            least, busy = np.where(busy, reached, least), busy & solved
            self._correct(poisson, busy)
            violation, terms, _ = self.survey()
        failed = chosen & ~(violation <= np.maximum(promise * terms, rounding))
        failures = np.where(failed, _metric(np.minimum(least, violation), terms), None)  # type: ignore[call-overload]
        columns = before, _metric(violation, terms), poisson.iterations, failures
        return [Restoration(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def neutralise(self, chosen: NDArray[np.bool_]) -> None:
        """Remove all but the net charge. A tiny mass bounds the zero modes, which no gradient then sees."""
        poisson = Poisson(self._state.U, metric_weights(self._state), self._charge)
        poisson.mass = math.sqrt(self._eps) * poisson.lowest
        goal = np.where(chosen, self.survey()[0] * 100 * self._eps, math.inf)
        self._correct(poisson, chosen & poisson.solve(self._charge, self._phi, goal)[0])


def _metric(violation: Reals, terms: Reals) -> Reals:
    return violation / np.where(terms == 0, 1.0, terms)


def restore_background(state: State) -> Restoration:
    """Change E so that it obeys Gauss's law, or raise `RunError`. Collective.

    The law of the fluctuations depends on E, so restore theirs afterwards.
    """
    E = state.E.modes_in(range(1))
    return _Restorer(state, E, _background_charge, E).restore()[0].required("the background", E.precision)


def _batches(state: State) -> Iterator[range]:
    """The same on all ranks."""
    each = 8 * math.prod(state.lattice.grid.split.largest_block) * state.lattice.group.dimension
    size = max(1, BATCH_BYTES // (each * state.a.parts))
    return (range(first, min(first + size, state.modes)) for first in range(0, state.modes, size))


def restore_fluctuations(state: State, modes: Sequence[int] | None = None) -> list[Restoration]:
    """Change e of these modes, or of all, to obey the linear Gauss law, or raise `RunError`. Collective."""
    wanted, results = range(state.modes) if modes is None else modes, {}
    for batch in _batches(state):
        if (chosen := np.isin(batch, wanted)).any():
            a, e = state.a.modes_in(batch), state.e.modes_in(batch)
            for mode, result in zip(
                batch, _Restorer(state, e, _mode_charge, state.E, a, e).restore(chosen), strict=True
            ):
                results[mode] = result.required(f"mode {mode}", e.precision)
    return [results[mode] for mode in wanted]


def start_second_order(state: State) -> None:
    """Give the modes second-order fields: a2 = 0, and the least e2 that obeys Gauss's law. Collective."""
    state.synchronize()
    state.set_second_order()
    arguments = state.E, state.a, state.e, state.a2, state.e2, state.weighed_members()
    restorer = _Restorer(state, state.e2, second_order.charges, *arguments)
    if not restorer.survey()[0].any():  # As at tau = 0, where nothing could be restored.
        return
    results = restorer.restore()
    if (charged := np.array([result.failure is not None for result in results])).any():
        restorer.neutralise(charged)
        warn(
            state.lattice.world,
            "the modes carry a net colour charge at second order, which no electric field can cancel on a "
            "vacuum or abelian background. The run keeps that charge, and gauss/second_order shows it",
        )
