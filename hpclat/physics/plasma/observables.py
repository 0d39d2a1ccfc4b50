"""The gluons' occupation numbers and their mass, and the momentum that carries the energy."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt

from halo.sums import exact_sum, labelled_sums
from hpclat.backend.views import Site, SumView
from hpclat.errors import InputError, warn
from hpclat.options.dimension import ENERGY, TIME
from hpclat.plan.kinds import Footprint, gauge_fixing
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import STATIC
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.momenta import Momenta, Reals, overlaps
from hpclat.state.solvers.coulomb import MAX_ITERATIONS, in_coulomb_gauge
from hpclat.state.state import State
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, energy
from hpclat.theory.plaquette import field_strength

LARGEST_MOMENTUM = 12**0.5
BINS_AT_ONCE = 1024
"""An exact sum takes 4 kB, so many bins are summed in turns."""


class Bins:
    """Bins in |p|, or in another size, centred on the multiples of `width`. Empty ones are left out."""

    def __init__(self, momenta: Momenta, sizes: Reals, width: float, weights: NDArray[Any]) -> None:
        self._world, self._weights = momenta.grid.world, weights
        numbers = np.floor(sizes / width + 0.5).astype(np.int64)
        most = int(LARGEST_MOMENTUM / width) + 2
        filled = self._world.sum(np.bincount(numbers[weights > 0], minlength=most))
        self.labels, self.count = np.cumsum(filled > 0)[numbers] - 1, int(np.count_nonzero(filled))
        self.centres = self.means(sizes)

    def sums(self, values: Reals | float, labels: NDArray[np.int64], count: int) -> Reals:
        terms = self._weights * values
        turns = (
            labelled_sums(self._world, terms, labels - first, min(BINS_AT_ONCE, count - first))
            for first in range(0, count, BINS_AT_ONCE)
        )
        return np.concatenate(list(turns))

    def means(self, values: Reals, across: "Bins | None" = None) -> Reals:
        """The mean in each bin, or in each pair of a bin of these and one of `across`. Collective."""
        labels, shape = self.labels, [self.count]
        if across is not None:
            labels, shape = labels * across.count + across.labels, [self.count, across.count]
        totals, counts = (self.sums(terms, labels, int(np.prod(shape))) for terms in (values, 1.0))
        return (totals / np.where(counts > 0, counts, np.nan)).reshape(shape)


def _weights(momenta: Momenta) -> NDArray[Any]:
    """The mode p = 0 has no transverse part, and counts nowhere."""
    return momenta.multiplicity * (momenta.size > 0)


def _squared_mass(momenta: Momenta, energies: Reals, colours: int) -> float:
    """Solve m^2 = 2N/V sum_p f/omega, where `energies` is omega f and omega^2 = p^2 + m^2. Collective.

    The sum is convex and falls with m^2, so Newton's method rises to the root from zero without overshooting.
    """
    world, moving = momenta.grid.world, momenta.size > 0
    terms = (2 * colours / momenta.grid.volume * momenta.multiplicity * energies)[moving]
    squared = 0.0
    while True:
        frequencies = momenta.size[moving] ** 2 + squared
        total, slope = exact_sum(world, terms / frequencies), exact_sum(world, terms / frequencies**2)
        step = (total - squared) / (1 + slope)
        squared += step
        if not step > 1e-10 * squared:
            return squared


@register
class Occupation(Observable):
    """g^2 f(p) in bins of momentum, and the asymptotic mass m. Coulomb gauge is fixed on a copy.

    With one site along one axis, the gluon and the adjoint scalar are also recorded apart.
    """

    may_be_nan: ClassVar[tuple[str, ...]] = ("f", "f_gluon", "f_scalar", "f_cylindrical")

    needs = (STATIC,)

    kind: Literal["occupation"] = "occupation"
    bin_width: Annotated[float | None, ENERGY] = Field(default=None, ge=1e-4)
    """The width of a bin in |p|. The default is 2 pi over the longest side."""
    cylindrical: bool = False
    """Also bin by the momenta across and along z, for a state that is not isotropic."""
    tolerance: PositiveFloat | None = None
    """Of the gauge fixing, on the mean squared divergence. By default 1e-12, or 1e-10 in single precision."""
    max_iterations: PositiveInt = MAX_ITERATIONS
    """Of the gauge fixing. A result above the tolerance is kept, with `converged` = 0."""
    fit_from: Annotated[PositiveFloat | None, TIME] = None
    """The time from which the scaling exponents are fitted. The default is a tenth of the last time."""

    def check(self, setting: Setting) -> None:
        if max(setting.shape) == 1:
            raise InputError(
                f'the observable "{self.kind}" finds no momentum on one site. Take a larger lattice'
            )

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=gauge_fixing(setting, on_a_copy=True))

    def _bins(self, momenta: Momenta) -> dict[str, Bins]:
        x, y, z = momenta.components
        sizes = {"momentum": momenta.size}
        if self.cylindrical:
            sizes |= {"momentum_across": np.sqrt(x * x + y * y), "momentum_along": abs(z)}
        width = self.bin_width or min(momenta.spacing, 1.0)
        return {name: Bins(momenta, size, width, _weights(momenta)) for name, size in sizes.items()}

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Collective."""
        bins = self._bins(Momenta(state.lattice.grid))
        radial = bins["momentum"]
        counts = radial.sums(1.0, radial.labels, radial.count)
        return {name: each.centres for name, each in bins.items()} | {"count": counts}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "momentum": Quantity("momentum $p$", "1/a"),
            "momentum_across": Quantity(r"transverse momentum $p_\perp$", "1/a"),
            "momentum_along": Quantity("longitudinal momentum $|p_z|$", "1/a"),
            "count": Quantity("momenta in the bin", "", ("momentum",)),
            "f": Quantity("occupation $g^2 f$", "", ("momentum",)),
            "f_gluon": Quantity("gluon's occupation $g^2 f$", "", ("momentum",)),
            "f_scalar": Quantity("scalar's occupation $g^2 f$", "", ("momentum",)),
            "f_cylindrical": Quantity("occupation $g^2 f$", "", ("momentum_across", "momentum_along")),
            "mass": Quantity("mass $m$", "1/a"),
            "divergence": Quantity("mean squared divergence of $A$"),
            "converged": Quantity("gauge fixing converged"),
        }

    def measure(self, state: State) -> Measurement:
        lattice, momenta = state.lattice, Momenta(state.lattice.grid)
        fixed, fixing = in_coulomb_gauge(state, self.tolerance, self.max_iterations)
        if not fixing.converged:
            warn(lattice.world, f"{fixing}. The occupation at time {state.time:g} is recorded all the same")
        transverse = momenta.project(momenta.spectrum(fixed.E))
        norm = lattice.group.dimension * lattice.grid.volume
        energies = overlaps(transverse, transverse) / (2 * norm)
        squared_mass = _squared_mass(momenta, energies, lattice.colours)
        omega = np.sqrt(np.where(momenta.size > 0, momenta.size**2 + squared_mass, 1.0))
        f = energies / omega
        bins = self._bins(momenta)
        results = {
            "f": bins["momentum"].means(f),
            "mass": squared_mass**0.5,
            "divergence": fixing.residual,
            "converged": float(fixing.converged),
        }
        if (flat := np.array(lattice.shape) == 1).sum() == 1:
            # Each has one of the two polarisations. The scalar is the component along the flat axis.
            for name, directions in (("f_gluon", ~flat), ("f_scalar", flat)):
                part = transverse * directions[:, None]
                results[name] = bins["momentum"].means(overlaps(part, part) / norm / omega)
        if self.cylindrical:
            results["f_cylindrical"] = bins["momentum_across"].means(f, bins["momentum_along"])
        return results


def _magnetic_field(x: Site, U: Links, E: Adjoint, B: Adjoint, total: SumView) -> None:
    for k, i, j in CYCLIC:
        B[k, x] = field_strength(x, U, i, j)
    total.add(sum(energy.electric(x, E, i) + energy.magnetic(x, U, i) for i in AXES))


def _squared_curl(x: Site, U: Links, B: Adjoint, total: SumView) -> None:
    """D x B, which is the force of Eq. (16)."""
    for _, j, k in CYCLIC:
        curl = B[k, x] - U[j, x - j].H.transport(B[k, x - j]) - B[j, x] + U[k, x - k].H.transport(B[j, x - k])
        total.add(curl.dot(curl))


@register
class HardScale(Observable):
    """Lambda^2 = <(D x B)^2> / <(E^2 + B^2)/2>. It is gauge invariant, and the energy's mean of p^2."""

    needs = (STATIC,)

    kind: Literal["hard_scale"] = "hard_scale"
    fit_from: Annotated[PositiveFloat | None, TIME] = None
    """The time from which its power law is fitted. The default is a tenth of the last time."""

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=setting.algebra_reals)

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {"hard_scale": Quantity(r"hard scale $\Lambda$", "1/a")}

    def measure(self, state: State) -> Measurement:
        now, B, total, curl = state.equal_time(), state.E.blank(), Sums(), Sums()
        now.lattice.launch(_magnetic_field, now.U, now.E, B, total)
        now.lattice.launch(_squared_curl, now.U, B, curl)
        empty = total.totals[0] < now.lattice.least_energy * now.lattice.grid.volume
        return {"hard_scale": 0.0 if empty else math.sqrt(curl.totals[0] / total.totals[0])}
