"""Further terms in dE/dt. What they do to the modes and the second-order fields is derived from them.

In each kernel a field comes with its changes, as in (U, a, a2) and (E, e, e2).
What a formula is given follows them.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hpclat.backend.lanes import Real
from hpclat.backend.sets import Running, SetsView
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.theory import AXES, Adjoint, Links, gauss
from hpclat.theory.algebra.taylor import Direction, Taylor
from hpclat.theory.derivatives.colour import angle_of
from hpclat.theory.derivatives.fields import VaryingField, deep

Formula = Callable[..., Sequence[Any]]
"""`formula(x, U, E, *given)` is a colour vector for each direction."""


def _varying(fields: Sequence[Sequence[Any]]) -> list[Any]:
    _, first, second = fields[0]
    order = 2 if second.modes else int(first.modes)
    return [VaryingField(field, place, order) for place, (field, _, _) in enumerate(fields)]


def _store(x: Site, sets: SetsView, fields: Sequence[Any], results: Mapping[tuple[int, int], Any]) -> None:
    """`results[place, i]` is a series in the fields. Its terms go to the field at that place."""
    values, firsts, seconds = zip(*fields, strict=True)

    def terms(along: Direction, order: int) -> list[Any]:
        with deep():
            return [along.term(each, order) or values[0].group.zero() for each in results.values()]

    def put(views: Sequence[Any], found: Sequence[Any]) -> None:
        for (place, i), value in zip(results, found, strict=True):
            views[place][i, x] = value

    for changes in () if seconds[0].modes else each_mode(*firsts):
        put(changes, terms(Direction(*changes), 1))
    for one_set, *of_set in each_mode(sets, *seconds) if seconds[0].modes else ():
        totals = [*map(Running, terms(Direction(*of_set), 1))]
        for weight, *changes in one_set.members(*firsts):
            along = Direction(*changes)
            for running, term in zip(totals, terms(along, 2), strict=True):
                running.add(term * weight)
            put(changes, terms(along, 1))
        put(of_set, [running.total for running in totals])
    put(values, terms(Direction(), 0))


def push(x: Site, formula: Formula, factors: Sequence[Real], sets: SetsView, *views: Any) -> None:
    """new = (E + old) factors[0] + formula(U, E) factors[1], where `views` are U, E, old and new.

    With (1/2, dt) and then (1/2, dt/2), these are the two stages of Heun's method.
    """
    fields = [views[k : k + 3] for k in (0, 3, 6, 9)]
    U, E, old, _ = _varying(fields)
    F = formula(x, U, E, *views[12:])
    _store(x, sets, fields, {(3, i): (E[i, x] + old[i, x]) * factors[0] + F[i] * factors[1] for i in AXES})


def drift(
    x: Site, local: Formula | None, dt: Real, lengths: Sequence[Real], sets: SetsView, *views: Any
) -> None:
    """Eq. (15), where `views` are U and E. Both pushes of a force that reads no neighbour can come first."""
    fields, given, results = (views[:3], views[3:6]), views[6:], {}
    U, E = _varying(fields)
    if local:
        guess = {(i, x): E[i, x] + F * dt for i, F in enumerate(local(x, U, E, *given))}
        later = local(x, U, guess, *given)
        E = {(i, x): (E[i, x] + guess[i, x] + later[i] * dt) * 0.5 for i in AXES}
        results = {(1, i): E[i, x] for i in AXES}
    for i in AXES:
        link = (E[i, x] * lengths[i]).exp() @ U[i, x]
        angle = angle_of(link)
        results[0, i] = Taylor(link.value, angle.rule, angle.order)
    _store(x, sets, fields, results)


def charges(x: Site, U: Links, F: Adjoint, sums: SumView, *views: Any) -> None:
    """The squared divergence of a force F, and its size. `views` are a, F's change, and their sums."""
    size = sum(F[i, x].dot(F[i, x]) for i in AXES)
    charge = gauss.charge(gauss.background_terms(x, U, F))
    sums.add(charge.dot(charge), 0)
    sums.add(size, 1)
    for a, f, own in each_mode(*views):
        charge = gauss.charge(gauss.fluctuation_terms(x, U, F, a, f))
        own.add(charge.dot(charge), 0)
        own.add(sum(f[i, x].dot(f[i, x]) + a[i, x].dot(a[i, x]) * size for i in AXES), 1)
