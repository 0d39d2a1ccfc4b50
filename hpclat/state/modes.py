"""Linear algebra on the fluctuations, and the record of how much each has been scaled down."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Factors, Sums
from hpclat.state.parts import Scale
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint
from hpclat.theory.links import displace

LOGARITHM = Quantity("logarithm of the factor divided out", dimensions=("mode",))


def _overlap(x: Site, a: Adjoint, e: Adjoint, other_a: Adjoint, other_e: Adjoint, sums: SumView) -> None:
    sums.add(sum(a[i, x].dot(other_a[i, x]) + e[i, x].dot(other_e[i, x]) for i in AXES) / 2)


def overlap(state: State, first: int, second: int) -> float:
    """Tr(a1 a2 + e1 e2) per site, in lattice units and with e as it is stored. Collective."""
    sums, a, e = Sums(), state.a.mode, state.e.mode
    state.lattice.launch(_overlap, a(first), e(first), a(second), e(second), sums)
    return float(sums.totals[0]) / state.lattice.grid.volume


def _combine(x: Site, target: Adjoint, source: Adjoint, factors: Sequence[Real]) -> None:
    for i in AXES:
        target[i, x] = target[i, x] * factors[0] + source[i, x] * factors[1]


def combine(state: State, target: int, own: float, source: int, other: float) -> None:
    """Replace a mode by `own` times itself plus `other` times the mode `source`. Collective."""
    for field in (state.a, state.e):
        state.lattice.launch(_combine, field.mode(target), field.mode(source), (float(own), float(other)))


def scale(state: State, mode: int, factor: float) -> None:
    """Multiply a mode by a number. Collective."""
    combine(state, mode, factor, mode, 0.0)


def _overlaps(x: Site, first_a: Adjoint, first_e: Adjoint, *views: Any) -> None:
    for a, e, sums in each_mode(*views):
        _overlap(x, a, e, first_a, first_e, sums)


def _subtract(x: Site, first_a: Adjoint, first_e: Adjoint, *views: Any) -> None:
    for a, e, factor in each_mode(*views):
        _combine(x, a, first_a, (1.0, -factor[0]))
        _combine(x, e, first_e, (1.0, -factor[0]))


def project_out(state: State, mode: int) -> None:
    """Make all later modes orthogonal to this one, whose `overlap` with itself must be 1. Collective."""
    lattice, later = state.lattice, range(mode + 1, state.modes)
    if later:
        fields = state.a.mode(mode), state.e.mode(mode), state.a.modes_in(later), state.e.modes_in(later)
        lattice.launch(_overlaps, *fields, sums := Sums(modes=len(later)))
        lattice.launch(_subtract, *fields, Factors(sums.totals / lattice.grid.volume, lattice.real))


def divide(state: State, exponents: Sequence[int]) -> None:
    """Divide each mode by a power of two, and its second-order field to match. Collective."""
    before, logarithms = state.log_scale, np.multiply(exponents, math.log(2))
    after = state.keep(Scale(before + logarithms)).log_scale
    if any(exponents):
        factors = Factors(np.ldexp(1.0, np.negative(exponents)), state.lattice.real)
        state.lattice.launch(_multiply, state.a, state.e, factors)
        for part in state.parts.values():
            part.rescale(logarithms)
    if any(exponents) and state.second_order:
        shift = state.sets.log_scale(before) - state.sets.log_scale(after)
        fields = (each.modes_in(range(len(shift))) for each in (state.a2, state.e2))
        state.lattice.launch(_multiply, *fields, Factors(np.exp(shift), state.lattice.real))


def _multiply(x: Site, *views: Any) -> None:
    for a, e, factor in each_mode(*views):
        for i in AXES:
            a[i, x], e[i, x] = a[i, x] * factor[0], e[i, x] * factor[0]


def _squares(x: Site, *views: Any) -> None:
    for a, e, sums in each_mode(*views):
        _overlap(x, a, e, a, e, sums)


def squared_sizes(state: State) -> NDArray[np.float64]:
    """The `overlap` of each mode with itself. Collective."""
    sums = Sums(modes=state.modes)
    state.lattice.launch(_squares, state.a, state.e, sums)
    return sums.totals[:, 0] / state.lattice.grid.volume


def add_to_background(state: State, mode: int, amplitude: float = 1.0) -> None:
    """U -> exp(i s a) U and E -> E + s e for s = `amplitude`. Collective.

    Gauss's law then holds to first order in s.
    """
    state.lattice.launch(displace, state.U, state.E, state.a.mode(mode), state.e.mode(mode), float(amplitude))
