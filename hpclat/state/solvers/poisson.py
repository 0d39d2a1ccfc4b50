"""The covariant Poisson equation, by conjugate gradients, for several sources at once.

Every sum is exact, and each source takes the steps that it would take alone. So neither the layout of the
ranks nor its companions change a bit.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from halo.fft import Fourier
from hpclat.backend.lanes import Real
from hpclat.backend.sets import FactorView
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.state.fields.arguments import Factors, Sums
from hpclat.state.fields.field import Field
from hpclat.state.geometry import Weights
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.gauss import laplacian

Reals = NDArray[np.float64]

FOURIER_GAIN = 64.0
"""The preconditioner makes an iteration several times dearer. It pays if it can take this factor off the
condition number, whose root sets the number of iterations."""


def _adjoint_traces(x: Site, U: Links, sums: SumView) -> None:
    for i in AXES:
        sums.add(U[i, x].trace().squared_modulus() - 1.0, i)


def _product(x: Site, *views: Adjoint | SumView) -> None:
    for left, right, sums in each_mode(*views):
        sums.add(left[x].dot(right[x]))


def _apply(x: Site, U: Links, weights: Sequence[Real], mass: Real, *views: Adjoint | SumView) -> None:
    for search, image, sums in each_mode(*views):
        image[x] = result = laplacian(x, U, search, weights) + search[x] * mass
        sums.add(search[x].dot(result))


def _descend(x: Site, *views: Adjoint | FactorView | SumView) -> None:
    for phi, residual, search, image, step, sums in each_mode(*views):
        phi[x] = phi[x] + search[x] * step[0]
        residual[x] = left = residual[x] - image[x] * step[0]
        sums.add(left.dot(left))


def _turn(x: Site, *views: Adjoint | FactorView) -> None:
    for search, downhill, kept in each_mode(*views):
        search[x] = downhill[x] + search[x] * kept[0]


class Poisson:
    """Solves `laplacian(U, phi, weights) = source` for the links as they are now. Making one is collective.

    The sources are the modes of a field on the sites, `like` the given one. The preconditioner is the
    Laplacian averaged over sites and colours, which a Fourier transform inverts. It is exact in the vacuum.
    Rough links average to almost a constant, and then none is used.

    Attributes
    ----------
    iterations
        For each mode, their number in all solutions so far.
    mass
        A constant that is added to the Laplacian, and `lowest` the scale of its least eigenvalue above 0.
    """

    def __init__(self, U: Field, weights: Weights, like: Field) -> None:
        self.U, self.weights, self.lattice = U, weights, U.lattice
        self.iterations, self.mass = np.zeros(like.count, int), 0.0
        self._search, self._image = like.blank(), like.blank()
        traces = Sums(3)
        self.lattice.launch(_adjoint_traces, U, traces)
        self._means = np.clip(traces.totals / (self.lattice.grid.volume * self.lattice.group.dimension), 0, 1)
        lines = self._lines(np.zeros(3))
        self.lowest = min((line[1] for line in lines if len(line) > 1), default=1.0) / 4
        least, highest = max(self.lowest, sum(line[0] for line in lines)), sum(line.max() for line in lines)
        self._preconditioner = self._averaged_inverse(like) if highest > FOURIER_GAIN * least else None

    def _lines(self, twist: Reals) -> list[Reals]:
        """Each axis's share of the averaged Laplacian, or of its even part if there is a twist."""
        # The C library's cosine, because NumPy's may round differently by the place in an array.
        return [
            np.array(
                [
                    2 * w * (1 - mean * math.cos(2 * math.pi * n / side) * math.cos(angle / side))
                    for n in range(side)
                ]
            )
            for w, mean, side, angle in zip(self.weights, self._means, self.lattice.shape, twist, strict=True)
        ]

    def _averaged_inverse(self, like: Field) -> tuple[Fourier, Reals]:
        fourier, inverses = Fourier(self.lattice.grid), []
        for twist in [np.zeros(3)] if like.twists is None else like.twists.repeat(2, axis=0):
            x, y, z = np.ix_(
                *(line[piece] for line, piece in zip(self._lines(twist), fourier.block, strict=True))
            )
            # A constant may be a zero mode, whose rounding errors must not be blown up.
            inverses.append(1 / np.maximum(x + y + z, self.lowest))
        return fourier, np.stack(inverses, axis=-1)

    def _sums(self, formula: Callable[..., None], *arguments: object) -> Reals:
        sums = Sums(modes=self._search.modes)
        self.lattice.launch(formula, *arguments, sums)
        return sums.totals[:, 0]

    def _downhill(self, residual: Field, squared: Reals) -> tuple[Field, Reals]:
        """The preconditioned residual, and its product with the residual."""
        if self._preconditioner is None:
            return residual, squared
        fourier, inverse = self._preconditioner
        source, image = residual.real_parts(), self._image.real_parts()
        smooth = fourier.filter(np.stack([source.read(0, k) for k in range(source.count)], axis=3), inverse)
        for k in range(image.count):
            image.write(smooth[:, :, :, k], 0, k)
        return self._image, self._sums(_product, residual, self._image)

    def solve(self, source: Field, phi: Field, goal: Reals) -> tuple[NDArray[np.bool_], Reals]:
        """Set `phi`, and leave the residual in `source`. Collective.

        Returns for each mode whether the residual's squared norm came down to `goal`, and the least that it
        was. A source with a part along a zero mode has no solution; `phi` is then of no use.
        """
        search, image, real = self._search, self._image, self.lattice.real
        phi.clear()
        search.clear()
        least = milestone = squared = self._sums(_product, source, source)
        patience = 200 + 20 * max(self.lattice.shape)
        waiting, previous = np.full(len(least), patience), np.full(len(least), math.inf)
        busy = np.ones(len(least), bool)

        def ratio(above: Reals, below: Reals) -> Factors:
            return Factors(np.divide(above, below, out=np.zeros(len(busy)), where=busy), real)

        while (
            busy := busy & (goal < squared) & (squared * np.finfo(real).eps < least) & (waiting > 0)
        ).any():
            downhill, slope = self._downhill(source, squared)
            self.lattice.launch(_turn, search, downhill, ratio(slope, previous))
            curvature = self._sums(_apply, self.U, self.weights, self.mass, search, image)
            busy &= (curvature > 0) & (slope > 0)
            squared = self._sums(_descend, phi, source, search, image, ratio(slope, curvature))
            least, previous, halved = np.minimum(least, squared), slope, squared < milestone / 2
            milestone, waiting = np.where(halved, squared, milestone), np.where(halved, patience, waiting - 1)
            self.iterations += busy
        return squared <= goal, least
