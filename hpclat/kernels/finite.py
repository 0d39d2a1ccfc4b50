"""Looking for infinities and NaNs."""

from hpclat.kernels import AXES, Adjoint, Links
from hpclat.simd.lanes import Real
from hpclat.simd.values import Value, light_routine
from hpclat.simd.views import Site, SumView, each_mode


@light_routine
def _poison(value: Value) -> Real:
    """Zero, or NaN if any real is not finite."""
    return sum(real - real for real in value.reals)


def probe_finiteness(
    x: Site, U: Links, E: Adjoint, a: Adjoint, e: Adjoint, background: SumView, fluctuations: SumView
) -> None:
    background.add(sum(_poison(U[i, x]) + _poison(E[i, x]) for i in AXES))
    for a_mode, e_mode, sums in each_mode(a, e, fluctuations):
        sums.add(sum(_poison(a_mode[i, x]) + _poison(e_mode[i, x]) for i in AXES))
