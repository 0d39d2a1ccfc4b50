"""The whole energy-momentum tensor of the background, and the fluid that it stands for, with its shape.

Three links and three plaquettes meet at each of the cell's eight corners, and give E and B there. The tensor
is the mean over the corners of its continuum form. So it is gauge invariant and centred, its energy adds up
to H, and like each corner's it obeys the dominant energy condition: no energy flows faster than light.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site
from hpclat.errors import RunError
from hpclat.formulas.reductions import on_sites
from hpclat.physics.basics.maps import POSITIONS, Mapped, map_of
from hpclat.physics.basics.pressure import DENSITY
from hpclat.physics.hydro.coupling import coupled, coupled_quantities
from hpclat.physics.hydro.landau import (
    COMPONENTS,
    LARGEST_EDGE,
    NO_SHAPE,
    PAIRS,
    Reals,
    landau_match,
    unmatched_share,
)
from hpclat.plan.kinds import Footprint
from hpclat.plan.observable import Measurement
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.coarse import CoarseGrid
from hpclat.state.fields.field import Field
from hpclat.state.state import State
from hpclat.state.watches import ISOLATED
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, energy
from hpclat.theory.algebra import Algebra
from hpclat.theory.plaquette import field_strength


def _corners(x: Site, axes: Sequence[int]) -> list[Site]:
    """Those of the link, the plaquette or the cell that these axes span from x."""
    sites = [x]
    for i in axes:
        sites += [site + i for site in sites]
    return sites


def _carried(x: Site, U: Links, X: Algebra, axes: Iterable[int]) -> dict[Site, Algebra]:
    """X, which lives at x, as each of those corners sees it."""
    seen = {x: X}
    for i in axes:
        seen |= {site + i: U[i, site].H.transport(value) for site, value in seen.items()}
    return seen


def _fields_at_corners(x: Site, U: Links, E: Adjoint) -> Iterator[tuple[list[Algebra], list[Algebra]]]:
    electric: list[dict[Site, Algebra]] = [{} for _ in AXES]
    magnetic: list[dict[Site, Algebra]] = [{} for _ in AXES]
    for k, i, j in CYCLIC:
        for site in _corners(x, (i, j)):
            electric[k] |= _carried(site, U, E[k, site], (k,))
        for site in _corners(x, (k,)):
            magnetic[k] |= _carried(site, U, field_strength(site, U, i, j), (i, j))
    for corner in _corners(x, AXES):
        yield [each[corner] for each in electric], [each[corner] for each in magnetic]


def energy_momentum(
    x: Site, U: Links, E: Adjoint, e: Sequence[Real], b: Sequence[Real], tensor: FieldView[Any]
) -> None:
    """The ten components of T^{mu nu} in an orthonormal frame.

    `e` and `b` turn E_i and [P]_ah into that frame's fields: they are the roots of the density's weights.
    """
    by_direction = [
        e[k] * e[k] * sum(energy.electric(site, E, k) for site in _corners(x, (i, j))) / 4
        + b[k] * b[k] * sum(energy.magnetic(site, U, k) for site in _corners(x, (k,))) / 2
        for k, i, j in CYCLIC
    ]
    T: dict[tuple[int, int], Real] = dict.fromkeys(PAIRS, 0.0)
    T[0, 0] = sum(by_direction)
    for k in AXES:
        T[1 + k, 1 + k] = T[0, 0] - 2 * by_direction[k]
    for electric, magnetic in _fields_at_corners(x, U, E):
        for k, i, j in CYCLIC:
            # E is +dA/dt, so the flux of energy is -E x B.
            T[0, 1 + k] += e[j] * b[i] * electric[j].dot(magnetic[i]) / 8
            T[0, 1 + k] -= e[i] * b[j] * electric[i].dot(magnetic[j]) / 8
        for i, j in itertools.combinations(AXES, 2):
            T[1 + i, 1 + j] -= e[i] * e[j] * electric[i].dot(electric[j]) / 8
            T[1 + i, 1 + j] -= b[i] * b[j] * magnetic[i].dot(magnetic[j]) / 8
    for component, pair in enumerate(PAIRS):
        tensor[component, x] = T[pair]


HARMONICS = np.arange(1, 6)


class Shape(NamedTuple):
    """The root mean square radius, and for each of the `HARMONICS` n the size and the angle in

    eccentricity exp(i n angle) = -<r^m exp(i n phi)> / <r^m>,    m = n, but 3 for n = 1.
    """

    radius: float
    eccentricity: Reals
    angle: Reals


def reaches_edge(density: Reals) -> bool:
    edge = np.concatenate([density[[0, -1]].ravel(), density[:, [0, -1]].ravel()])
    return not edge.mean() < LARGEST_EDGE * density.mean()


def shape_of(density: Reals, x: Reals, y: Reals) -> Shape:
    """About the centroid of a density (x, y). NaN if it reaches the edge: it would show the box's shape."""
    if reaches_edge(density):
        return Shape(math.nan, *np.full((2, len(HARMONICS)), np.nan))
    weights, place = density / density.sum(), x[:, None] + 1j * y
    place -= (weights * place).sum()
    r, phi = np.abs(place), np.angle(place)
    moments = []
    for n in HARMONICS:
        radial = weights * r ** (3 if n == 1 else n)
        moments.append(-(radial * np.exp(1j * n * phi)).sum() / (radial.sum() or math.nan))
    return Shape(math.sqrt((weights * r * r).sum()), np.abs(moments), np.angle(moments) / HARMONICS)


QUANTITIES = {
    **POSITIONS,
    "harmonic": Quantity("harmonic $n$"),
    "mean": Quantity(r"mean $T^{\mu\nu}$", DENSITY, ("component",)),
    "speed": Quantity("mean transverse speed"),
    "unmatched": Quantity("share of the energy without a rest frame"),
    "radius": Quantity("rms radius", "a"),
    "eccentricity": Quantity(r"eccentricity $\varepsilon_n$", "", ("harmonic",)),
    "angle": Quantity(r"participant plane $\Psi_n$", "", ("harmonic",)),
    "tensor": Quantity(r"$T^{\mu\nu}$", DENSITY, ("x", "y", "component")),
    "energy_density": Quantity(r"energy density $\epsilon$", DENSITY, ("x", "y")),
    "velocity": Quantity("flow velocity", "", ("x", "y", "direction")),
}


def tensor_field(state: State) -> Field:
    """The ten components in the cell of each site. Collective."""
    now, tensor = state.equal_time(), Field(state.lattice, "real", directions=len(COMPONENTS))
    roots = ([math.sqrt(weight) for weight in each] for each in state.geometry.density_weights(state.time))
    state.lattice.launch(energy_momentum, now.U, now.E, *roots, tensor)
    return tensor


def require_finite(tensor: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(tensor).all():
        raise RunError("the energy-momentum tensor is not finite. Use a smaller dt, or weaker fields")
    return tensor


def tensor_map(tensor: Field, coarse: CoarseGrid, layer: int | None = None) -> NDArray[np.float64]:
    """(x, y, 10) on all ranks: the mean along z, or one layer of cells. Collective."""
    return require_finite(
        map_of(tensor.lattice.grid, map(tensor.read, range(tensor.directions)), coarse, layer)
    )


@register
class EnergyMomentum(Mapped):
    """The background's T^{mu nu} as maps in x and y, its Landau energy density and flow, and their shape."""

    may_be_nan: ClassVar[tuple[str, ...]] = ("radius", "eccentricity", "angle")

    kind: Literal["energy_momentum"] = "energy_momentum"
    maps: bool = True
    """Record the maps, which take 112 bytes a cell each time, and not only the numbers that they give."""
    sites: bool = False
    """Also keep the latest tensor on all sites in `state.arrays`, and so in the state files."""

    def claims(self) -> tuple[str, ...]:
        return (self.kind,) * self.sites

    def footprint(self, setting: Setting) -> Footprint:
        tensor = len(COMPONENTS)
        return Footprint(held=self.sites * tensor, passing=1.7 * tensor, saved=self.sites * tensor)

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        positions = self.positions(state) if self.maps else {}
        return {"component": np.array(COMPONENTS, "S"), "harmonic": HARMONICS, **positions}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return coupled_quantities(QUANTITIES, state.origin)

    def measure(self, state: State) -> Measurement:
        field, coarse = tensor_field(state), self.coarse(state)
        if self.sites:
            state.arrays[self.kind] = on_sites(field)
        tensor = tensor_map(field, coarse, self.layer)
        if tensor[..., 0].max() < state.lattice.least_energy:
            tensor[...] = 0
        fluid = landau_match(tensor)
        eps, velocity = fluid.energy_density, fluid.flow[..., 1:] / fluid.flow[..., :1]
        speed = np.hypot(velocity[..., 0], velocity[..., 1])
        numbers: dict[str, Any] = {
            "mean": tensor.mean(axis=(0, 1)),
            "speed": (eps * speed).sum() / (eps.sum() or 1.0),
            "unmatched": unmatched_share(tensor, fluid),
            **shape_of(eps, coarse.centres(0), coarse.centres(1))._asdict(),
        }
        if math.isnan(numbers["radius"]) and state.origin.get(ISOLATED):
            state.lattice.warnings.give(None, NO_SHAPE)
        maps = {"tensor": tensor, "energy_density": eps, "velocity": velocity} if self.maps else {}
        return coupled(numbers | maps, QUANTITIES, state.origin)
