"""Fourier transforms on a split lattice, with the same bits on every split.

The order of the axes depends on the lattice's shape alone, and each line is transformed whole on
one rank, so only the place of the arithmetic changes with the split.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.grid import Grid
from halo.lines import along
from halo.pencils import Transpose, plan_route
from halo.split import Split, triple
from halo.world import World


def wave_number(index: NDArray[np.int64], side: int) -> NDArray[np.float64]:
    """The k in (-pi, pi] of the modes with these indices along an axis."""
    return np.pi * (2 * np.where(2 * index > side, index - side, index) / side)


@dataclass(frozen=True)
class _Plan:
    """The axes in order, each with the exchange that precedes it, and this rank's block at the end."""

    stages: list[tuple[int, Transpose | None]]
    block: tuple[slice, ...]


@functools.cache
def _plan(world: World, split: Split) -> _Plan:
    """Collective the first time. Kept, because MPI has few communicators to give."""
    shape = split.shape
    # Halving a side of 1 or 2 would save nothing.
    halved = max(range(3), key=lambda axis: (shape[axis] > 2, shape[axis] > 1, axis))
    half_shape = triple(side // 2 + 1 if axis == halved else side for axis, side in enumerate(shape))
    stops = [(halved, shape)] + [
        (axis, half_shape) for axis in (2, 1, 0) if axis != halved and shape[axis] > 1
    ]
    ranks, place = split.ranks, world.rank
    stages = []
    for (axis, sides), grid in zip(stops, plan_route(ranks, stops)[1], strict=True):
        transpose = None
        if grid != ranks:
            transpose = Transpose(world, Split(sides, ranks), place, axis, grid)
            ranks, place = grid, transpose.new_place
        stages.append((axis, transpose))
    return _Plan(stages, Split(half_shape, ranks).block(place))


class Fourier:
    """Transforms of real arrays (lx, ly, lz, ...) on a grid. Making one is collective, and cheap again.

    As in NumPy, `forward` is the plain sum over sites of f(x) exp(-i k x), and `backward` divides by the
    volume. Trailing axes are components, and single precision stays single. Of the modes k and -k only
    one is held, unless their component along `halved_axis` is 0 or pi.

    Attributes
    ----------
    halved_axis
        z, unless that side is 1 or 2 and another is longer.
    block, shape
        This rank's modes: as slices of the half spectrum in NumPy's order, and as sides. They are
        not split as the sites are, and a rank may have none.
    wave_numbers
        Their k_x, k_y and k_z in (-pi, pi], as arrays that broadcast to `shape`.
    multiplicity
        Of that shape: 2 where a mode also stands for -k in a sum over the spectrum, or else 1.
    """

    def __init__(self, grid: Grid) -> None:
        plan = _plan(grid.world, grid.split)
        self.grid = grid
        self._stages = plan.stages
        self.halved_axis = plan.stages[0][0]
        self.block = plan.block
        self.shape = triple(piece.stop - piece.start for piece in self.block)
        indices = np.ix_(*(np.arange(piece.start, piece.stop) for piece in self.block))
        self.wave_numbers = tuple(map(wave_number, indices, grid.shape))
        paired = 2 * indices[self.halved_axis] % grid.shape[self.halved_axis] != 0
        self.multiplicity = np.broadcast_to(1 + paired, self.shape)

    def forward(self, values: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
        """This rank's part of the half spectrum, (*self.shape, ...), in `out` if that fits. Collective."""
        if values.shape[:3] != self.grid.local_shape or np.iscomplexobj(values):
            raise ValueError(
                f"need real values on {self.grid.local_shape} sites, not {values.dtype} {values.shape}"
            )
        for axis, transpose in self._stages:
            if transpose:
                values = transpose.forward(values)
            first = axis == self.halved_axis
            values = along(
                "rfft" if first else "fft", values, axis, self.grid.shape[axis], out if first else values
            )
        return np.ascontiguousarray(values)

    def backward(self, spectrum: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The real values on this rank's sites. Collective.

        They are put in `out` if that fits. `spectrum` is left as it was only if no `out` is given.
        """
        if spectrum.shape[:3] != self.shape:
            raise ValueError(f"need a spectrum of {self.shape} modes, not {spectrum.shape}")
        return self._backward(spectrum, out is not None, out)

    def filter(self, values: NDArray[Any], multiplier: ArrayLike, *, overwrite: bool = False) -> NDArray[Any]:
        """The values with each mode multiplied by a function of k. Collective.

        The first three axes of `multiplier` broadcast to `shape`, and any others to the components.
        A complex one must turn into its conjugate under k -> -k, as the result is real.
        With `overwrite`, the result may take the memory of the values.
        """
        spectrum = self.forward(values)
        factor = np.asarray(multiplier)
        factor = factor.reshape(factor.shape + (1,) * (spectrum.ndim + 1 - factor.ndim))
        # In real arithmetic, because NumPy's complex product may round differently for other strides.
        real = spectrum.real.dtype
        parts = spectrum[..., None].view(real)
        turned = None
        if np.iscomplexobj(factor):
            turned = parts[..., ::-1] * (factor.imag * [-1, 1]).astype(real)
        parts *= factor.real.astype(real, copy=False)
        if turned is not None:
            parts += turned
        return self._backward(spectrum, overwrite=True, out=values if overwrite else None)

    def _backward(
        self, values: NDArray[Any], overwrite: bool, out: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        for axis, transpose in reversed(self._stages):
            if axis == self.halved_axis:
                values = along("irfft", values, axis, self.grid.shape[axis], out)
            else:
                values = along("ifft", values, axis, self.grid.shape[axis], values if overwrite else None)
            overwrite = True
            if transpose:
                values = transpose.backward(values)
        return np.ascontiguousarray(values)


@functools.cache
def _transpose(world: World, split: Split, axis: int) -> Transpose | None:
    """Collective the first time. Kept, because MPI has few communicators to give."""
    if not split.divided[axis]:
        return None
    return Transpose(world, split, world.rank, axis, plan_route(split.ranks, [(axis, split.shape)])[1][0])


def full_transform(grid: Grid, values: NDArray[Any], *, inverse: bool = False) -> NDArray[Any]:
    """This rank's block of NumPy's `fftn` or `ifftn` over the first three axes. Collective.

    It moves more data than `Fourier`, and in return the spectrum is split among the ranks as the sites are.
    """
    result = np.array(values, np.complex64 if values.dtype in (np.float32, np.complex64) else np.complex128)
    for axis in (axis for axis in (2, 1, 0) if result.size and grid.shape[axis] > 1):
        transpose = _transpose(grid.world, grid.split, axis)
        if transpose:
            result = transpose.forward(result)
        result = along("ifft" if inverse else "fft", result, axis, grid.shape[axis], result)
        if transpose:
            result = transpose.backward(result)
    return np.ascontiguousarray(result)
