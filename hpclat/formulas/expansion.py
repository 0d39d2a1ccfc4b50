"""A formula's value, and its terms in s and s^2 along each mode, at every site or summed over the sites."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.views import FieldView, Site, SumView, each_mode
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.state import State
from hpclat.theory import Adjoint, Links
from hpclat.theory.algebra.taylor import Direction
from hpclat.theory.derivatives.colour import Vector
from hpclat.theory.derivatives.fields import VaryingField, deep, varying
from hpclat.theory.derivatives.numbers import Number

Formula = Callable[..., Any]
"""`formula(x, U, E, **given)` returns a number or a colour vector, or a list of either."""
Reduction = Callable[[Field], NDArray[Any]]
"""From a field with a direction for each number, to an array ([modes,] ..., numbers)."""


class Weights(NamedTuple):
    """The factors of Tr E_i^2 and of 2 Re Tr(1 - P) in the energy density, for the plane normal to i."""

    electric: Sequence[Any]
    magnetic: Sequence[Any]


@dataclass(frozen=True)
class Terms:
    """Of O(s) = value + s first + s^2 second, with the modes as they are stored along the first axis.

    For a complex mode, `first` is the complex factor of exp(i k . x), and `second` sums both real parts.
    """

    value: NDArray[Any]
    first: NDArray[Any]
    second: NDArray[Any]


def wrapped(names: Sequence[str], given: Sequence[Any]) -> dict[str, Any]:
    """The further arguments of a kernel, as a formula sees them."""

    def wrap(name: str, item: Any) -> Any:
        if isinstance(item, FieldView):
            return VaryingField(item)
        if name == "weights":
            return Weights([*map(Number, item[:3])], [*map(Number, item[3:])])
        return [*map(Number, item)] if isinstance(item, list) else Number(item)

    return {name: wrap(name, item) for name, item in zip(names, given, strict=True)}


def _numbers(result: Any) -> tuple[list[Any], dict[str, int]]:
    """The numbers in a formula's result, and the names and the lengths of its axes."""
    items, axes = (result, {"component": len(result)}) if isinstance(result, list) else ([result], {})
    if not isinstance(items[0], Vector):
        return items, axes
    return [number for X in items for number in X], axes | {"colour": items[0].value.size}


def _put(
    x: Site, numbers: Sequence[Any], along: Direction, order: int, sink: FieldView[Any] | SumView
) -> None:
    for which, number in enumerate(numbers):
        if isinstance(sink, SumView):
            sink.add(along.number(number, order), which)
        else:
            sink[which, x] = along.number(number, order)


def _expand(
    x: Site, formula: Formula, order: int, names: Sequence[str], U: Links, E: Adjoint, *others: Any
) -> None:
    """`others` are what the formula is given, then a place for the value, and then a, e and their places."""
    given, (value, *of_modes) = others[: len(names)], others[len(names) :]
    numbers, _ = _numbers(formula(x, *varying(U, E, order), **wrapped(names, given)))
    _put(x, numbers, Direction(), 0, value)
    for a, e, *sinks in each_mode(*of_modes) if order else ():
        along = Direction(a, e)
        with deep():
            for k, sink in enumerate(sinks):
                _put(x, numbers, along, k + 1, sink)


@functools.cache
def _probe(formula: Formula, names: Sequence[str], types: Hashable) -> tuple[Formula, list[dict[str, int]]]:
    """A formula that only notes the axes of the result, in the list."""
    shapes: list[dict[str, int]] = []

    def probe(x: Site, U: Links, E: Adjoint, *given: Any) -> None:
        shapes.append(_numbers(formula(x, *varying(U, E, 0), **wrapped(names, given)))[1])

    return probe, shapes


class Expansion:
    """A formula on a state at equal time. It is `given` further fields and floats by name.

    Attributes
    ----------
    shape
        That of the formula's result at one site. If it is not given, one more tracing finds it.
    dimensions
        The names of those axes.
    """

    def __init__(
        self,
        now: State,
        formula: Formula,
        given: Mapping[str, Any] | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self._now, self._formula, self._given = now, formula, given or {}
        arguments = now.U, now.E, *self._given.values()
        types = tuple(getattr(each, "type", None) for each in arguments)
        probe, shapes = _probe(formula, tuple(self._given), types)
        if shape is None and not shapes:
            now.lattice.trace(probe, *arguments)
        axes = shapes[0] if shape is None else dict(zip(("component", "colour"), shape, strict=False))
        self.dimensions, self.shape = tuple(axes), tuple(axes.values())
        self._count = math.prod(self.shape)

    def terms(self, order: int = 2, reduction: Reduction | None = None) -> Terms:
        """Along the modes: the means over the sites, or the `reduction` of the values on them. Collective."""
        return self._terms(self._now.a, self._now.e, order, reduction)

    def one_loop(self, terms: Terms, reduction: Reduction | None = None) -> NDArray[np.float64]:
        """For each share of the modes, the whole term in s^2, as it is without any rescaling. Collective."""
        now, sets, logarithms = self._now, self._now.sets, self._now.log_scale
        a2, e2 = (each.modes_in(range(len(sets.sizes))) for each in (now.a2, now.e2))
        shares = self._terms(a2, e2, 1, reduction).first
        labels = np.repeat(range(len(shares)), sets.sizes)
        for share, weight, term in zip(labels, sets.stored_weights(logarithms), terms.second, strict=True):
            shares[share] += weight * term
        return (shares.T * np.exp(sets.log_scale(logarithms))).T

    def _terms(self, a: Field, e: Field, order: int, reduction: Reduction | None) -> Terms:
        lattice, modes, order = self._now.lattice, a.count, order if a.count else 0
        sinks: list[Any]
        if reduction is None:
            sinks = [Sums(self._count), Sums(self._count, modes, a.parts), Sums(self._count, modes)][
                : order + 1
            ]
        else:
            sinks = [Field(lattice, "real", self._count)]
            sinks += [Field(lattice, "real", self._count, modes, a.twists) for _ in range(order)]
        fields = self._now.U, self._now.E, *self._given.values(), sinks[0], *((a, e) if order else ())
        lattice.launch(_expand, self._formula, order, tuple(self._given), *fields, *sinks[1:])
        results = [
            reduction(sink.real_parts())
            if reduction and isinstance(sink, Field)
            else sink.totals / lattice.grid.volume
            for sink in sinks
        ]
        results += [np.empty((0, *results[0].shape))] * (2 - order)
        value, first, second = (each.reshape(each.shape[:-1] + self.shape) for each in results)
        if a.parts == 2:
            first = first[::2] + 1j * first[1::2]
            second = second if reduction is None else second[::2] + second[1::2]
        return Terms(value, first, second)
