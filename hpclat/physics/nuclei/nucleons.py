"""Where the nucleons of a nucleus are, and how thick it is. Lengths are in fm. Needs no MPI."""

import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from hpclat.errors import InputError
from hpclat.state.fields.momenta import Reals

Species = Literal["Pb", "Au", "O", "p"]

CANDIDATES = 100
"""The directions tried for each nucleon."""
REACH = 12
"""The density is followed to so many skin depths beyond the radius."""


class WoodsSaxon(NamedTuple):
    """The density (1 + bulge r^2 / radius^2) / (1 + exp((r - radius) / skin))."""

    nucleons: int
    radius: float
    skin: float
    bulge: float = 0.0

    def radii(self, quantiles: Reals) -> Reals:
        """The radii within which these shares of the nucleons lie."""
        r = np.linspace(0, self.radius + REACH * self.skin, 4096)
        shells = (
            r**2 * (1 + self.bulge * (r / self.radius) ** 2) / (1 + np.exp((r - self.radius) / self.skin))
        )
        within = np.cumsum(shells) - shells / 2
        return np.interp(quantiles, within / within[-1], r)


# The parameters are those of IP-Glasma 1.4, without its deformations.
SHAPES = {
    "Pb": WoodsSaxon(208, 6.62, 0.546),
    "Au": WoodsSaxon(197, 6.37, 0.535),
    "O": WoodsSaxon(16, 2.608, 0.513, -0.051),
}


def sample_nucleons(species: Species, minimum_distance: float, generator: np.random.Generator) -> Reals:
    """Positions as (nucleons, 3), about their centre of mass.

    Only a nucleon's direction is drawn again to keep the minimum distance, so that the radial density stays
    as it is. Where no direction keeps it, the one with the most room is taken.
    """
    if species == "p":
        return np.zeros((1, 3))
    shape = SHAPES[species]
    positions = np.zeros((shape.nucleons, 3))
    radii = np.sort(shape.radii(generator.random(shape.nucleons)))
    for count, radius in enumerate(radii):
        heights, turns = 2 * generator.random((2, CANDIDATES)) - 1
        across = np.sqrt(1 - heights**2)
        tried = radius * np.stack(
            [across * np.cos(np.pi * turns), across * np.sin(np.pi * turns), heights], 1
        )
        near = positions[np.searchsorted(radii, radius - minimum_distance) : count]
        room = np.linalg.norm(tried[:, None] - near, axis=2).min(axis=1, initial=minimum_distance)
        positions[count] = tried[np.argmax(room)]
    return positions - positions.mean(axis=0)


def read_nucleons(path: Path) -> Reals:
    """Positions as (nucleons, 2 or 3), from a text file with a line for each."""
    try:
        with path.open(encoding="utf-8-sig") as file, warnings.catch_warnings(action="ignore"):
            positions = np.loadtxt(file, ndmin=2)
    except OSError as error:
        raise InputError(f"cannot read {path.absolute()}: {error.strerror}. Check the path") from None
    except ValueError as error:
        raise InputError(f"{path} is no table of numbers between spaces: {error}") from None
    if not len(positions) or positions.shape[1] not in (2, 3) or not np.isfinite(positions).all():
        raise InputError(f"{path} must have a line for each nucleon, with a finite x y or x y z in fm")
    return positions


def thickness(positions: Reals, width: float, x: Reals, y: Reals, block: tuple[slice, ...]) -> Reals:
    """The sum of exp(-r^2 / (2 width^2)) over the nucleons, on a block of the sites at these x and y."""
    total = np.zeros((len(x[block[0]]), len(y[block[1]])))
    for nucleon in positions:
        # Whole lines, because NumPy's exp may round differently by the place in an array.
        along_x, along_y = (
            np.exp(-(((line - nucleon[i]) / width) ** 2) / 2) for i, line in enumerate((x, y))
        )
        total += along_x[block[0], None] * along_y[block[1]]
    return total
