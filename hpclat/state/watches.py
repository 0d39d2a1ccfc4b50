"""The watches on the links: on their winding around eta, and on the edge of the box of finite nuclei.

There A_eta is an adjoint scalar, which grows without bound, and a_eta only sets how it is packed into the
link exp(i a_eta A_eta). Results are independent of a_eta while that link is near 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site, SumView
from hpclat.errors import Warnings
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.theory import ETA, Adjoint, Links, energy


def winding(x: Site, U: Links, sums: SumView) -> None:
    """The squared distance from 1, and from the next link along eta."""
    link = U[ETA, x]
    sums.add((link - link.group.identity()).squared_norm(), 0)
    sums.add((link - U[ETA, x + ETA]).squared_norm(), 1)


def respace(x: Site, U: Links, E: Adjoint, ratio: Real, inverse: Real) -> None:
    """Multiply a_eta by `ratio`, in boost-invariant fields whose eta links are near 1."""
    link = U[ETA, x]
    logarithm = link.ah()
    for _ in range(4):
        logarithm = logarithm + (link @ logarithm.exp().H).ah()
    U[ETA, x] = (logarithm * ratio).exp()
    # E lives at the foot of its link. Keeping it fixed at the middle keeps Gauss's law to second order.
    E[ETA, x] = (logarithm * ((ratio - 1.0) * 0.5)).exp().transport(E[ETA, x]) * inverse


SAFE_A_ETA = {"double": 2e-3, "single": 3e-3}
"""For one eta site. docs/expanding.md has the measurements behind this and the next two."""
LARGEST_WINDING = 0.2
SMALLEST_SINGLE_A_ETA = 5e-4
WATCH_EVERY = 16


def eta_winding(U: Field) -> float:
    """The root mean square of |U_eta - 1| / sqrt(N). Collective.

    It is given as 0 where the links vary along eta as much as they differ from 1. They then show the gauge,
    or waves along eta, and not the scalar.
    """
    sums, lattice = Sums(2), U.lattice
    lattice.launch(winding, U, sums)
    distance, variation = sums.totals.tolist()
    return math.sqrt(distance / (lattice.colours * lattice.grid.volume)) if variation < distance / 2 else 0.0


@dataclass
class EtaWatch:
    """Warns once. The copies of a state share its watch, as does the plane from which it is extended.

    Attributes
    ----------
    end_time
        Up to when the advised a_eta should hold, if that is known.
    """

    warnings: Warnings
    end_time: float | None = None
    warned: bool = False

    def look(self, U: Field, a_eta: float | None, time: float) -> None:
        """Collective among the ranks of U."""
        if a_eta is None or self.warned:
            return
        lattice = U.lattice
        if lattice.precision == "single" and a_eta < SMALLEST_SINGLE_A_ETA:
            self._warn(
                f"a_eta = {a_eta:g} is so small that single precision rounds the fields along eta away. "
                f"Use double precision, or a_eta = {SAFE_A_ETA['single']:g}"
            )
        elif (found := eta_winding(U)) > LARGEST_WINDING:
            end = max(time, self.end_time or 10 * time)
            # A_eta grows about like tau.
            safe = a_eta * LARGEST_WINDING / (2 * found) * (time / end if time > 0 else 1.0)
            if lattice.shape[2] == 1:
                safe = min(safe, SAFE_A_ETA[lattice.precision])
            self._warn(
                f"at tau = {time:.4g} the eta links have wound away from 1 (by {found:.2f}, and up to "
                f"{LARGEST_WINDING} is harmless), so later results depend on a_eta = {a_eta:g}. "
                f"a_eta = {float(f'{safe:.0e}'):g} should be safe up to tau = {end:.4g}"
            )

    def _warn(self, message: str) -> None:
        self.warned = True
        self.warnings.give("a_eta", message)


ISOLATED = "isolated"
"""The entry of `State.origin` that is true where the fields are meant to stay clear of the edge."""
RIM = 32
"""The rim is this part of each transverse side, at both its ends."""
LARGEST_SHARE = 1e-3


def _rim_and_total(x: Site, U: Links, rim: FieldView[Real], sums: SumView) -> None:
    density = energy.magnetic(x, U, ETA)
    sums.add(density * rim[x], 0)
    sums.add(density, 1)


def share_on_rim(U: Field) -> float:
    """The rim's share in the energy of B_eta, which is there from tau = 0 on and needs no E. Collective."""
    lattice, sums = U.lattice, Sums(2)
    along_x, along_y = (
        np.minimum(line, side - 1 - line) < max(1, side // RIM)
        for line, side in zip(lattice.grid.coordinates()[:2], lattice.shape[:2], strict=True)
    )
    rim = Field(lattice, "real", directions=1)
    rim.write(along_x | along_y)
    lattice.launch(_rim_and_total, U, rim, sums)
    on_rim, total = sums.totals.tolist()
    rounding = lattice.grid.volume * (100 * float(np.finfo(lattice.real).eps)) ** 2
    return on_rim / total if total > rounding else 0.0


@dataclass
class EdgeWatch:
    """Warns once."""

    warned: bool = False

    def look(self, U: Field, time: float) -> None:
        """Collective."""
        if not self.warned and (share := share_on_rim(U)) > LARGEST_SHARE:
            self.warned = True
            U.lattice.warnings.give(
                "edge",
                f"at tau = {time:.4g} the fields have reached the edge of the box: its rim holds {share:.2%} "
                "of the longitudinal magnetic energy. What leaves comes back on the other side, so take a "
                "larger box",
            )
