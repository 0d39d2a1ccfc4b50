"""Functions of x and y on a block of the sites, and the scales that the nuclei's g^2 mu gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.world import World
from hpclat.options.dimension import HBAR_C
from hpclat.state.fields.momenta import Reals

LOSS = 0.4
"""The energy is 1/(1 + LOSS g^2 mu a) of its continuum value. docs/events.md has the measurement."""
COARSEST = 0.625
"""The g^2 mu a at which a fifth is lost."""
LARGEST_MOMENTUM = 2.0
"""That of the lattice along an axis, in 1/a."""


class Sites(NamedTuple):
    """The x and the y of all sites in fm from the middle of the box, and the part of each that is wanted."""

    lines: list[Reals]
    block: Sequence[slice]

    @classmethod
    def of(cls, shape: Sequence[int], spacing: float, block: Sequence[slice]) -> "Sites":
        return cls([(np.arange(side) - side / 2) * spacing for side in shape[:2]], block)

    def _own(self) -> list[Reals]:
        return [line[part] for line, part in zip(self.lines, self.block, strict=False)]

    def gaussians(self, centres: Reals, heights: Reals, width: float) -> Reals:
        """The sum of height exp(-r^2 / (2 width^2))."""
        total = np.zeros([len(line) for line in self._own()])
        for centre, height in zip(centres, heights, strict=True):
            # Whole lines, because NumPy's exp may round differently by the place in an array.
            x, y = (np.exp(-(((self.lines[i] - centre[i]) / width) ** 2) / 2)[self.block[i]] for i in (0, 1))
            rows, columns = _span(x > 0), _span(y > 0)
            total[rows, columns] += height * x[rows, None] * y[columns]
        return total

    def near(self, centres: Reals, distance: float) -> NDArray[np.bool_]:
        """Whether each site is within `distance` of one of the centres."""
        x, y = self._own()
        found = np.zeros((len(x), len(y)), bool)
        for at, on in centres:
            rows = _span(abs(x - at) < distance)
            found[rows] |= (x[rows, None] - at) ** 2 + (y - on) ** 2 < distance**2
        return found


def _span(chosen: NDArray[np.bool_]) -> slice:
    """Of entries that lie side by side."""
    return slice(first := int(chosen.argmax()), first + np.count_nonzero(chosen))


def mean_square(values: Reals, world: World) -> float:
    """Over all ranks' values, or 0 of none. It sums whole numbers, so any ranks give the same bits."""
    total, count = world.sum(np.array([np.rint(values**2 * 2**20).sum(), values.size])).tolist()
    return total / (count or 1) / 2**20


class Resolution(NamedTuple):
    """The largest Q_s in GeV, the mean g^2 mu where the nuclei overlap, and the spacing in 1/GeV."""

    largest: float
    typical: float
    spacing: float

    @classmethod
    def of(
        cls, g2mu: Sequence[Reals], ratio: float, spacing_fm: float, world: World | None = None
    ) -> "Resolution":
        """From both g^2 mu, and Q_s/(g^2 mu). Collective with a `world`."""
        A, B = g2mu
        weight = (A * B) ** 2  # As the energy at tau = 0.
        largest, sums = max(A.max(), B.max()), np.array([(weight * np.sqrt(A * B)).sum(), weight.sum()])
        if world is not None:
            largest, sums = world.max(largest), world.sum(sums)
        return cls(ratio * float(largest), sums[0] / (sums[1] or 1), spacing_fm / HBAR_C)

    @property
    def needed(self) -> float:
        """The factor by which the spacing is too large."""
        return self.spacing * max(self.largest / LARGEST_MOMENTUM, self.typical / COARSEST)

    def __str__(self) -> str:
        loss = 1 - 1 / (1 + LOSS * self.typical * self.spacing)
        remedy = f". Take a spacing below {HBAR_C * self.spacing / self.needed:.2g} fm"
        return (
            f"the lattice {'does not resolve' if self.needed > 1 else 'resolves'} the largest Q_s, "
            f"{self.largest:.2f} GeV = {self.largest * self.spacing:.2f}/a. "
            f"Expect an energy about {loss:.0%} below the continuum's{remedy * bool(self.needed > 1)}"
        )
