"""Lattice momenta, the transverse part of a spectrum, and Gaussian random fields of free transverse waves.

The momentum of the wave number k is p_i = 2 sin(k_i / 2), so that a free wave has the frequency |p|. The
arithmetic on spectra is in scalar loops, which round alike wherever a mode lies in a rank's block.

With the amplitudes c = sqrt(f(p) / 2) (n + i n') of two white noises n and n',

    A(p) = [c(p) + c(-p)^*] / sqrt(2 |p|),        E(p) = -i |p| [c(p) - c(-p)^*] / sqrt(2 |p|)

for each colour and transverse polarisation. An even f thus gives <|E|^2> = V |p| f and <|A|^2> = V f / |p|.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.fft import Fourier
from halo.grid import Grid
from halo.jit import compiled
from hpclat.errors import InputError
from hpclat.state.fields.field import Field
from hpclat.state.fields.random import random_block

Reals = NDArray[np.float64]
Vectors = NDArray[np.complex128]
"""A spectrum as (modes, 3, components), with this rank's modes in a row."""
MomentumFunction = Callable[[Reals, Reals, Reals], ArrayLike]


@compiled
def _project(vectors: Vectors, gradient: NDArray[np.complex128], longitudinal: bool) -> None:
    for mode in range(len(vectors)):
        squared = 0.0
        for i in range(3):
            squared += gradient[mode, i].real ** 2 + gradient[mode, i].imag ** 2
        if squared == 0:
            continue
        for component in range(vectors.shape[2]):
            divergence = 0j
            for i in range(3):
                divergence += gradient[mode, i].conjugate() * vectors[mode, i, component]
            for i in range(3):
                part = gradient[mode, i] * divergence * (1 / squared)
                vectors[mode, i, component] = part if longitudinal else vectors[mode, i, component] - part


@compiled
def _add_overlaps(left: Vectors, right: Vectors, result: Reals) -> None:
    for mode in range(len(left)):
        for i in range(3):
            for component in range(left.shape[2]):
                result[mode] += (left[mode, i, component] * right[mode, i, component].conjugate()).real


def overlaps(left: Vectors, right: Vectors) -> Reals:
    """For each mode, the real part of left . right^*, summed over directions and components."""
    _add_overlaps(left, right, result := np.zeros(len(left)))
    return result


def momentum_line(side: int) -> tuple[Reals, NDArray[np.complex128]]:
    """p = 2 sin(k/2) and the difference exp(ik) - 1 along one axis, in the order of NumPy's FFT."""
    # The C library's sine, because NumPy's may round differently by the place in an array.
    halves = [math.pi * (n - side if 2 * n > side else n) / side for n in range(side)]
    differences = [complex(-2 * math.sin(half) ** 2, math.sin(2 * half)) for half in halves]
    return np.array([2 * math.sin(half) for half in halves]), np.array(differences)


class Momenta:
    """This rank's share of the modes of `halo.fft.Fourier`, in a row. Making one is collective.

    Attributes
    ----------
    components, size
        p as (3, modes), and |p|.
    multiplicity
        2 where a mode also stands for -p, or else 1.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.fourier = grid, Fourier(grid)
        self._lines, self._differences = zip(*map(momentum_line, grid.shape), strict=True)
        self._indices = np.mgrid[self.fourier.block].reshape(3, -1)
        self.components = np.array([line[n] for line, n in zip(self._lines, self._indices, strict=True)])
        x, y, z = self.components
        self.size: Reals = np.sqrt(x * x + y * y + z * z)
        self.multiplicity = self.fourier.multiplicity.ravel()

    @property
    def spacing(self) -> float:
        """The distance between neighbouring small momenta along the longest side."""
        return 2 * math.pi / max(self.grid.shape)

    def tabulate(self, function: MomentumFunction, *, reflected: bool = False) -> Reals:
        """`function(px, py, pz)` at each mode, or at its opposite if `reflected`. It is 0 at p = 0.

        The function gets whole planes of the spectrum. Its arguments are thus the same arrays on any layout
        of ranks, and so is its rounding.
        """
        x, y, z = (np.roll(line[::-1], 1) if reflected else line for line in self._lines)
        rows, planes, columns = self.fourier.block
        px, pz = np.meshgrid(x, z, indexing="ij")
        values = np.zeros(self.fourier.shape)
        for place, py in enumerate(y[planes]):
            moving = (px != 0) | (py != 0) | (pz != 0)
            plane = np.zeros(px.shape)
            plane[moving] = function(px[moving], np.full(moving.sum(), py), pz[moving])
            values[:, place] = plane[rows, columns]
        return values.ravel()

    def forward(self, values: NDArray[Any]) -> Vectors:
        """The spectrum of (x, y, z, 3, components) on this rank's sites. Collective."""
        spectrum = self.fourier.forward(values)
        return spectrum.reshape(len(self.size), *values.shape[3:])

    def backward(self, vectors: Vectors) -> Reals:
        """The reverse of `forward`. Collective."""
        return self.fourier.backward(vectors.reshape(*self.fourier.shape, *vectors.shape[1:]))

    def spectrum(self, field: Field, mode: int = 0, chosen: NDArray[np.intp] | None = None) -> Vectors:
        """That of an algebra field on the links, at all modes or at the `chosen` ones. Collective."""
        wanted = slice(None) if chosen is None else chosen
        parts = [self.forward(field.read(i, mode))[wanted] for i in range(3)]
        return np.stack(parts, axis=1, dtype=np.complex128)

    def project(
        self, vectors: Vectors, *, longitudinal: bool = False, chosen: NDArray[np.intp] | None = None
    ) -> Vectors:
        """Keep in place the part without divergence, or the gradient, and return it. At p = 0 all is kept.

        The divergence is that of Gauss's law and of Coulomb gauge, sum_i v_i(x) - v_i(x - i).
        """
        indices = self._indices if chosen is None else self._indices[:, chosen]
        gradient = np.stack([line[n] for line, n in zip(self._differences, indices, strict=True)], axis=1)
        _project(vectors, gradient, longitudinal)
        return vectors


def _checked(occupation: MomentumFunction) -> MomentumFunction:
    """The function may be a user's. What goes wrong with it becomes an error that ranks can share."""

    def function(px: Reals, py: Reals, pz: Reals) -> Reals:
        try:
            values = np.broadcast_to(occupation(px, py, pz), px.shape).astype(float, casting="same_kind")
        except Exception as error:
            raise InputError(
                f"the occupation f(px, py, pz) failed with {type(error).__name__}: {error}. "
                "It must take three NumPy arrays, and return real numbers of their shape"
            ) from error
        for bad in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
            raise InputError(
                f"the occupation is {values[bad]:g} at p = ({px[bad]:.4g}, {py[bad]:.4g}, {pz[bad]:.4g}). "
                "It must be finite and not negative"
            )
        return values

    return function


class Waves:
    """A source of random fields with one occupation. Making one is collective."""

    def __init__(self, momenta: Momenta, occupation: MomentumFunction) -> None:
        self._momenta = momenta
        with momenta.grid.world.together():
            along, against = (
                np.sqrt(momenta.tabulate(_checked(occupation), reflected=reflected))
                for reflected in (False, True)
            )
        self._even, self._odd = (along + against)[:, None] / 2, (along - against)[:, None] / 2
        self._root = np.sqrt(np.where(momenta.size > 0, momenta.size, 1.0))[:, None]

    def draw(
        self, potential: Field, electric: Field, seed: int, stream: str, mode: int = 0, first: int = 0
    ) -> None:
        """Fill one mode of A and E, or of a and e, whose modes count on from `first`. Collective."""
        momenta, lattice = self._momenta, potential.lattice
        sites, colours = lattice.grid.local_shape, lattice.group.dimension
        fields = np.empty((*sites, 3, 2, colours), lattice.real)
        for colour in range(colours):
            noise = random_block(lattice.grid, seed, stream, 6, direction=colour, index=first + mode)
            spectrum = momenta.project(momenta.forward(noise.reshape(*sites, 3, 2)))
            one, other = np.moveaxis(spectrum, -1, 0)
            # Each factor is real or imaginary, so fusing a product with a sum could not change its rounding.
            A = (one * self._even + other * self._odd * 1j) * (1 / self._root)
            E = (other * self._even - one * self._odd * 1j) * self._root
            fields[..., colour] = momenta.backward(np.stack([A, E], axis=-1))
        for i in range(3):
            potential.write(fields[..., i, 0, :], i, mode)
            electric.write(fields[..., i, 1, :], i, mode)
