"""The energies and Gauss's laws in one pass, in the two stages of a step and without a copy of any field.

A corner x + i gets two of the three magnetic fields from x. The third place carries E_i there, and e_i.
"""

from collections.abc import Sequence
from typing import Any

from hpclat.backend.lanes import Real
from hpclat.backend.sets import Running
from hpclat.backend.values import Value, light_routine
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, energy, gauss
from hpclat.theory.leapfrog import kicked, magnetic_messages
from hpclat.theory.links import squared_distance_from_group
from hpclat.theory.plaquette import closed, two_paths

ELECTRIC, MAGNETIC, DISTANCE, TERMS = range(4)
"""The places in `sums`. If they are wanted `apart`, the six terms of H follow without their weights."""


def send(
    x: Site, B: Adjoint, b: Adjoint, U: Links, a: Adjoint, E: Adjoint, e: Adjoint, apart: bool, *others: Any
) -> None:
    sums, beta, magnetic = others[0], others[-1], []
    for k, i, j in CYCLIC:
        paths = two_paths(x, U, i, j)
        magnetic.append(energy.between(*paths))
        for site, message in magnetic_messages(x, U, i, j, closed(*paths)).items():
            B[k, site] = message
    sums.add(sum(beta[k] * magnetic[k] for k in AXES), MAGNETIC)
    for k in AXES if apart else ():
        sums.add(magnetic[k], TERMS + 3 + k)
    sums.add(sum(squared_distance_from_group(U[i, x]) for i in AXES), DISTANCE)
    for i in AXES:
        B[i, x + i] = gauss.flux(x, U, E, i)
    for a_mode, e_mode, b_mode in each_mode(a, e, b):
        for i in AXES:
            b_mode[i, x + i] = gauss.flux_variation(x, U, E, a_mode, e_mode, i)


def receive(
    x: Site,
    B: Adjoint,
    b: Adjoint,
    U: Links,
    a: Adjoint,
    E: Adjoint,
    e: Adjoint,
    apart: bool,
    sums: SumView,
    background: SumView,
    fluctuations: SumView,
    kick: Sequence[Real],
    alpha: Sequence[Real],
    beta: Sequence[Real],
) -> None:
    """The electric energy is that after the `kick`. No kick changes a charge, so the laws do without it."""
    electric = [energy.squared(kicked(x, E, B, kick, i)) for i in AXES]
    sums.add(sum(alpha[i] * electric[i] for i in AXES), ELECTRIC)
    for i in AXES if apart else ():
        sums.add(electric[i], TERMS + i)
    gauss.add_violation([E[i, x] - B[i, x - i] for i in AXES], background)
    for e_mode, b_mode, own in each_mode(e, b, fluctuations):
        gauss.add_violation([e_mode[i, x] - b_mode[i, x - i] for i in AXES], own)


@light_routine
def _poison(value: Value) -> Real:
    """Zero, or NaN if any real is not finite."""
    return sum(real - real for real in value.reals)


def probe_finiteness(x: Site, sums: SumView, U: Links, E: Adjoint, *changes: Adjoint) -> None:
    total = Running(Value([sum(_poison(U[i, x]) + _poison(E[i, x]) for i in AXES)]))
    for field in changes:
        for (mode,) in each_mode(field):
            total.add(Value([sum(_poison(mode[i, x]) for i in AXES)]))
    sums.add(total.total.reals[0])
