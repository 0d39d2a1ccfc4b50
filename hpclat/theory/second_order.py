"""The step and Gauss's law of the second-order field, derived from those of the background.

The full run that starts at exp(i s a) U and E + s e is exp(i (s a + s^2 a2)) U and E + s e + s^2 e2. So (a2,
e2) takes the linear step, plus the step's term in s^2 along (a, e). One such field serves a set of modes,
whose terms add up with their weights. The linear step comes out of the same series, and is not written out
here.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from hpclat.backend.lanes import Real
from hpclat.backend.sets import Running, SetsView
from hpclat.backend.values import Value
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, gauss
from hpclat.theory.algebra import Algebra
from hpclat.theory.algebra.taylor import Direction
from hpclat.theory.derivatives.colour import NO_ANGLE, Link, Vector, angle_of
from hpclat.theory.derivatives.fields import VaryingField, varying
from hpclat.theory.leapfrog import kicked, magnetic_messages


def send_magnetic(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    b2: Adjoint,
    U: Links,
    a: Adjoint,
    a2: Adjoint,
    sets: SetsView,
    *_: object,
) -> None:
    links: Any = VaryingField(U, order=2)
    for k, i, j in CYCLIC:
        messages: dict[Site, Any] = magnetic_messages(x, links, i, j)
        for site, message in messages.items():
            B[k, site] = message.value
        for one_set, a2_set, b2_set in each_mode(sets, a2, b2):
            along = Direction(a2_set)
            totals = {site: Running(along.term(message, 1)) for site, message in messages.items()}
            for weight, a_mode, b_mode in one_set.members(a, b):
                along = Direction(a_mode)
                for site, message in messages.items():
                    b_mode[k, site] = along.term(message, 1)
                    totals[site].add(along.term(message, 2) * weight)
            for site, running in totals.items():
                b2_set[k, site] = running.total


def kick_only(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    b2: Adjoint,
    U: Links,
    a: Adjoint,
    a2: Adjoint,
    sets: SetsView,
    E: Adjoint,
    e: Adjoint,
    e2: Adjoint,
    new_E: Adjoint,
    new_e: Adjoint,
    new_e2: Adjoint,
    kick: Sequence[Real],
) -> None:
    """The kick is linear in E and B, so it is the same at every order."""
    for fields in ([(E, B, new_E)], each_mode(e, b, new_e), each_mode(e2, b2, new_e2)):
        for old, magnetic, new in fields:
            for i in AXES:
                new[i, x] = kicked(x, old, magnetic, kick, i)


def kick_and_drift(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    b2: Adjoint,
    U: Links,
    a: Adjoint,
    a2: Adjoint,
    sets: SetsView,
    E: Adjoint,
    e: Adjoint,
    e2: Adjoint,
    kick: Sequence[Real],
    drift: Sequence[Real],
) -> None:
    for i in AXES:
        E[i, x] = new_E = kicked(x, E, B, kick, i)
        link = Link(Vector.input(None, lambda along: along.changes[0], 2), U[i, x], NO_ANGLE)
        electric = Vector.input(new_E, lambda along: along.changes[1], 2)
        drifted = (electric * drift[i]).exp() @ link
        U[i, x], angle = drifted.value, angle_of(drifted)
        for one_set, a2_set, e2_set, b2_set in each_mode(sets, a2, e2, b2):
            e2_set[i, x] = new_e = kicked(x, e2_set, b2_set, kick, i)
            running = Running(Direction(a2_set[i, x], new_e).term(angle, 1))
            for weight, a_mode, e_mode, b_mode in one_set.members(a, e, b):
                e_mode[i, x] = new_e = kicked(x, e_mode, b_mode, kick, i)
                along = Direction(a_mode[i, x], new_e)
                running.add(along.term(angle, 2) * weight)
                a_mode[i, x] = along.term(angle, 1)
            a2_set[i, x] = running.total


def _gauss_law(
    x: Site,
    U: Links,
    E: Adjoint,
    a: Adjoint,
    e: Adjoint,
    a2: Adjoint,
    e2: Adjoint,
    sets: SetsView,
    *views: Any,
) -> Iterator[tuple[Any, ...]]:
    """For each set: its charge, the squares of all terms in it, a bound on those, and its `views`."""
    terms = gauss.background_terms(x, *varying(U, E, 2))
    for one_set, a2_set, e2_set, *own in each_mode(sets, a2, e2, *views):
        linear: list[Algebra] = [Direction(a2_set, e2_set).term(term, 1) for term in terms]
        charge = Running(gauss.charge(linear))
        sizes = Running(Value([sum(term.dot(term) for term in linear), 0.0]))
        for weight, a_mode, e_mode in one_set.members(a, e):
            sources: list[Algebra] = [Direction(a_mode, e_mode).term(term, 2) * weight for term in terms]
            charge.add(gauss.charge(sources))
            a_size, e_size = (sum(f[i, x].dot(f[i, x]) for i in AXES) * weight for f in (a_mode, e_mode))
            sizes.add(Value([sum(term.dot(term) for term in sources), a_size * e_size]))
        yield charge.total, *sizes.total.reals, *own


def violations(x: Site, *arguments: Any) -> None:
    """With the arguments of `_gauss_law` and sums: the squared charge, and the two sizes."""
    for charge, terms, bound, sums in _gauss_law(x, *arguments):
        _add((charge.dot(charge), terms, bound), sums)


def charges(x: Site, *arguments: Any) -> None:
    """The same, with a field for the charge before the sums."""
    for charge, terms, bound, field, sums in _gauss_law(x, *arguments):
        field[x] = charge
        _add((charge.dot(charge), terms, bound), sums)


def _add(terms: Sequence[Real], sums: SumView) -> None:
    for which, term in enumerate(terms):
        sums.add(term, which)
