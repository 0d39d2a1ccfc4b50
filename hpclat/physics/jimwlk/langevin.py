"""One step of JIMWLK, in the Langevin form of Lappi and Mantysaari (arXiv:1212.4825).

    V <- exp(-i sqrt(ds) K * (V xi V^dag)) V exp(i sqrt(ds) K * xi),        K * f = sum_z K_i(x - z) f_i(z)

The noise xi has unit variance for each transverse direction, site and colour. The periodic form of the kernel
K_i = r_i / r^2 is IP-Glasma's.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from halo.fft import Fourier
from halo.grid import Grid
from halo.jit import compiled
from hpclat.backend.views import Site
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Reals
from hpclat.theory import Adjoint, Links

Coupling = Callable[[Reals], Reals | float]
"""alpha_s at some distances, or 1 where the step holds it."""


def kernel(grid: Grid, mass: float, coupling: Coupling) -> Reals:
    """sqrt(alpha_s(r)) m r K_1(m r) r_i / r^2 at this rank's sites, as (x, y, 1, i)."""
    x, y = (np.fft.fftfreq(side) * side for side in grid.shape[:2])
    (sin_x, cos_x), (sin_y, cos_y) = (
        (np.sin(np.pi * line / len(line)) * len(line) / np.pi, np.cos(np.pi * line / len(line)))
        for line in (x, y)
    )
    rows = []
    # Whole rows, so that NumPy's functions get the same arrays on any layout of ranks.
    for row in range(len(x))[grid.block[0]]:
        # At the origin any distance will do, as the sines vanish.
        chord, distance = (
            np.where(r > 0, r, 1.0) for r in (np.hypot(sin_x[row], sin_y), np.hypot(x[row], y))
        )
        screening = mass * chord * scipy.special.k1(mass * chord) if mass else 1.0
        size = np.sqrt(coupling(distance)) * screening * cos_x[row] * cos_y / chord**2
        rows.append(np.stack([size * sin_x[row], size * sin_y], axis=-1)[grid.block[1], None])
    return np.array(rows)


@compiled
def _contract(K: Reals, along_x: NDArray[np.complex128], along_y: NDArray[np.complex128]) -> None:
    """Leave i K_j f_j in the first of the two spectra."""
    for mode in range(len(K)):
        for colour in range(along_x.shape[1]):
            f, g = along_x[mode, colour], along_y[mode, colour]
            along_x[mode, colour] = complex(
                -K[mode, 0] * f.imag - K[mode, 1] * g.imag, K[mode, 0] * f.real + K[mode, 1] * g.real
            )


def _rotate(x: Site, V: Links, xi: Adjoint) -> None:
    for i in range(2):
        xi[i, x] = V[x].transport(xi[i, x])


def _emit(x: Site, angles: Adjoint, V: Links) -> None:
    V[x] = (-angles[0, x]).exp() @ V[x] @ angles[1, x].exp()


class Langevin:
    """Steps of the size `ds` with a `kernel`, on a lattice with one eta site. All is collective."""

    def __init__(self, plane: Lattice, K: Reals, ds: float) -> None:
        self._fourier, self._work = Fourier(plane.grid), Field(plane, "algebra", directions=2)
        # K is odd, so its spectrum is imaginary.
        self._K = np.sqrt(ds) * self._fourier.forward(K).imag.reshape(-1, 2)
        # On a large lattice, fresh memory would take half the time of a step.
        self._values = np.empty((2, *plane.grid.local_shape, plane.group.dimension))
        self._spectra = np.empty((2, *self._fourier.shape, plane.group.dimension), complex)

    def step(self, V: Field, noise: Sequence[Reals]) -> None:
        """`noise` has an array (x, y, 1, colour) for each transverse direction."""
        work = self._work
        for i, xi in enumerate(noise):
            work.write(xi, i)
        V.lattice.launch(_rotate, V, work)
        work.write(self._convolved([work.read(i, out=self._values[i]) for i in range(2)]), 0)
        work.write(self._convolved(noise), 1)
        V.lattice.launch(_emit, work, V)

    def _convolved(self, vector: Sequence[Reals]) -> Reals:
        spectra = [*map(self._fourier.forward, vector, self._spectra)]
        _contract(self._K, *(each.reshape(-1, each.shape[-1]) for each in spectra))
        return self._fourier.backward(spectra[0], self._values[0])
