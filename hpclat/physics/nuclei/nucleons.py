"""Where the nucleons of a nucleus are, in fm. Needs no MPI."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field as Key

from halo.jit import compiled
from hpclat.options.base import Options
from hpclat.physics.glasma.sized import FERMI
from hpclat.state.fields.momenta import Reals

Species = Literal["p", "d", "O", "Cu", "Ru", "Zr", "Xe", "Au", "Pb", "U"]

MOST_NUCLEONS = 300
CANDIDATES = 100
"""The directions tried for each nucleon."""
REACH = 12
"""The density is followed to so many skin depths beyond the radius."""


class WoodsSaxon(Options):
    """The density 1/(1 + exp((r - R)/skin)), with a random orientation.

    R = radius (1 + beta2 (cos(gamma) Y20 + sin(gamma) Y22) + beta3 Y30 + beta4 Y40).
    """

    mass_number: int = Key(ge=2, le=MOST_NUCLEONS)
    """The number of nucleons."""
    radius_fm: Annotated[float, FERMI] = Key(gt=0, le=20)
    """The radius at half the density, without the deformations."""
    skin_fm: Annotated[float, FERMI] = Key(ge=0.01, le=2)
    """The skin depth."""
    beta2: float = Key(default=0.0, ge=-1, le=1)
    """The quadrupole deformation."""
    beta3: float = Key(default=0.0, ge=-0.5, le=0.5)
    """The octupole deformation."""
    beta4: float = Key(default=0.0, ge=-0.5, le=0.5)
    """The hexadecapole deformation."""
    gamma: float = Key(default=0.0, ge=-math.pi, le=math.pi)
    """The triaxiality, in radians."""
    bulge: float = Key(default=0.0, ge=-0.2, le=1)
    """The w of the three-parameter Fermi form, which multiplies the density by 1 + w r^2/radius^2."""

    @property
    def multipoles(self) -> Reals:
        """The coefficients of the polynomials in `_elevation`."""
        return (self.radius_fm / math.sqrt(16 * math.pi)) * np.array(
            [
                math.sqrt(5) * self.beta2 * math.cos(self.gamma),
                math.sqrt(15) * self.beta2 * math.sin(self.gamma),
                math.sqrt(7) * self.beta3,
                0.75 * self.beta4,
            ]
        )


def _shape(mass_number: int, radius: float, skin: float, **others: float) -> WoodsSaxon:
    return WoodsSaxon(mass_number=mass_number, radius_fm=radius, skin_fm=skin, **others)


# All are from Glauber.cpp of IP-Glasma 1.4, which credits those of Xe to arXiv:1508.06294 and has the beta2
# of Xe and U in its comments. Its slight deformations of O and Au are left out.
SHAPES = {
    "O": _shape(16, 2.608, 0.513, bulge=-0.051),
    "Cu": _shape(63, 4.163, 0.606, beta2=0.162, beta4=0.006),
    "Ru": _shape(96, 5.085, 0.46, beta2=0.158),
    "Zr": _shape(96, 5.02, 0.46),
    "Xe": _shape(129, 5.42, 0.57, beta2=0.162, beta4=-0.003),
    "Au": _shape(197, 6.37, 0.535),
    "Pb": _shape(208, 6.62, 0.546),
    "U": _shape(238, 6.81, 0.55, beta2=0.28, beta4=0.093),
}
HULTHEN = 0.228, 1.18
"""The deuteron's wave function is (exp(-a r) - exp(-b r))/r in the nucleons' distance, with these a and b."""


@dataclass(frozen=True, eq=False)
class Configurations:
    """Nuclei from a file, as (configurations, nucleons, 2 or 3). One that is `turned` is centred too."""

    positions: Reals
    turned: bool
    joined: bool = False
    """Whether two unequal blocks of lines were taken for one nucleus."""

    @functools.cached_property
    def extent(self) -> float:
        return float(max(self.positions.max(), -self.positions.min()))


Nucleus = Species | WoodsSaxon | Configurations


def _elevation(multipoles: Reals, height: Any, turn: Any) -> Any:
    """R - radius, at cos(theta) = `height` and phi = pi `turn`."""
    square = height * height
    return (
        multipoles[0] * (3 * square - 1)
        + multipoles[1] * (1 - square) * np.cos(2 * np.pi * turn)
        + multipoles[2] * height * (5 * square - 3)
        + multipoles[3] * ((35 * square - 30) * square + 3)
    )


_elevation_at = compiled(_elevation)


def _cumulative(shells: Reals) -> Reals:
    within = np.cumsum(shells) - shells / 2
    return within / within[-1]


@functools.cache
def _levels(shape: WoodsSaxon) -> tuple[Reals, Reals, float]:
    """The share of the nucleons below each level, the levels, and a bound on |R - radius|.

    A nucleon's level is r - (R - radius), on which alone the density depends.
    """
    multipoles, grid = shape.multipoles, np.linspace(-1, 1, 33)[:-1] + 1 / 32
    bound = float(abs(multipoles) @ [2, 1, 2, 8])
    levels = np.linspace(-bound, shape.radius_fm + REACH * shape.skin_fm, 4096)
    elevations = _elevation(multipoles, grid[:, None], grid[16:24]).ravel() if bound else np.zeros(1)
    area = np.mean(np.maximum(levels[:, None] + elevations, 0) ** 2, axis=1)
    bulge = np.maximum(1 + shape.bulge * (levels / shape.radius_fm) ** 2, 0)
    shells = area * bulge / (1 + np.exp((levels - shape.radius_fm) / shape.skin_fm))
    return _cumulative(shells), levels, bound


@compiled
def _place(
    levels: Reals, uniform: Reals, multipoles: Reals, bound: float, distance: float, positions: Reals
) -> None:
    """Give each of the sorted levels the first direction that keeps the distance, or that with most room.

    Only directions are drawn again, so the density stays as it is.
    """
    for new, level in enumerate(levels):
        best = -1.0
        for tried in range(CANDIDATES):
            height, turn = 2 * uniform[new, 0, tried] - 1, 2 * uniform[new, 1, tried] - 1
            r = level
            if bound:
                # A direction's weight is r^2.
                r += _elevation_at(multipoles, height, turn)
                if r < (level + bound) * math.sqrt(uniform[new, 2, tried]):
                    continue
            across = r * math.sqrt(1 - height * height)
            x, y, z = across * math.cos(math.pi * turn), across * math.sin(math.pi * turn), r * height
            room = distance * distance
            for old in range(new - 1, -1, -1):
                if level - levels[old] > distance + 2 * bound:
                    break
                dx, dy, dz = x - positions[old, 0], y - positions[old, 1], z - positions[old, 2]
                room = min(room, dx * dx + dy * dy + dz * dz)
            if room > best:
                best, positions[new, 0], positions[new, 1], positions[new, 2] = room, x, y, z
            if room == distance * distance:
                break


@functools.cache
def _deuteron() -> tuple[Reals, Reals]:
    """The share of the deuterons below each distance, and the distances."""
    r = np.linspace(0, 40, 4096)
    return _cumulative((np.exp(-HULTHEN[0] * r) - np.exp(-HULTHEN[1] * r)) ** 2), r


def _turned(positions: Reals, generator: Generator) -> Reals:
    """By a rotation that is uniform in SO(3), as that of a normally distributed quaternion is."""
    w, x, y, z = quaternion = generator.standard_normal(4)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return positions + positions @ (2 * (w * cross + cross @ cross) / (quaternion @ quaternion))


def draw_nucleus(nucleus: Nucleus, minimum_distance: float, generator: Generator) -> tuple[Reals, int]:
    """The positions as (nucleons, 2 or 3), and their number among several configurations, from 1, or 0."""
    if not isinstance(nucleus, Configurations):
        return sample_nucleons(nucleus, minimum_distance, generator), 0
    index = int(generator.integers(len(nucleus.positions)))
    positions = np.array(nucleus.positions[index], float)
    if nucleus.turned:
        positions = _turned(positions - positions.mean(axis=0), generator)
    return positions, index + (len(nucleus.positions) > 1)


def sample_nucleons(nucleus: Species | WoodsSaxon, minimum_distance: float, generator: Generator) -> Reals:
    """Positions as (nucleons, 3), about their centre of mass."""
    if nucleus == "p":
        return np.zeros((1, 3))
    if nucleus == "d":
        half = np.interp(generator.random(), *_deuteron()) / 2
        return _turned(np.array([[0, 0, half], [0, 0, -half]]), generator)
    shape = SHAPES[nucleus] if isinstance(nucleus, str) else nucleus
    shares, levels, bound = _levels(shape)
    drawn = np.interp(np.sort(generator.random(shape.mass_number)), shares, levels)
    uniform = generator.random((shape.mass_number, 3 if bound else 2, CANDIDATES))
    positions = np.zeros((shape.mass_number, 3))
    _place(drawn, uniform, shape.multipoles, bound, float(minimum_distance), positions)
    positions -= positions.mean(axis=0)
    return _turned(positions, generator) if bound else positions


def reach(nucleus: Nucleus) -> float:
    """A distance from the centre beyond which it has no nucleon."""
    if isinstance(nucleus, Configurations):
        return 2 * math.sqrt(3) * nucleus.extent
    if nucleus in ("p", "d"):
        return 0.0 if nucleus == "p" else float(_deuteron()[1][-1] / 2)
    _, levels, bound = _levels(SHAPES[nucleus] if isinstance(nucleus, str) else nucleus)
    return float(levels[-1] + bound)
