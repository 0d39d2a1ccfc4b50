"""The wave exp(i k . x) by which a Bloch mode differs from its periodic part."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.grid import Grid


def wave(grid: Grid, turns: Sequence[float], offset: float = 0.0) -> NDArray[np.complex128]:
    """exp(i (k . x + offset)) on this rank's sites, for a wave with so many `turns` across each side.

    By the addition theorem from the C library's values, as NumPy's may round differently by position.
    """
    result = np.array(complex(math.cos(offset), math.sin(offset)))
    for n, side, places in zip(turns, grid.shape, grid.coordinates(), strict=True):
        angles = [2 * math.pi * (n * place % side) / side for place in range(side)]
        result = product(result, np.array([complex(math.cos(x), math.sin(x)) for x in angles])[places])
    return result


def product(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """In real arithmetic, because NumPy's complex product may round differently for other strides."""
    real = left.real * right.real - left.imag * right.imag
    return real + 1j * (left.imag * right.real + left.real * right.imag)
