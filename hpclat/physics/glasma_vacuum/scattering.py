"""Waves that had positive frequency before the collision, just after it, and their polarisations.

A field is (x, y, 1, 2, colours) on this rank's sites. Its amplitudes have the same shape, with the momenta
in place of the sites and the two polarisations in place of the directions.

At a small tau, and with the wave number nu that the lattice feels, such a mode is

    a_i = f+ X+ + f- X-        e_i = i nu (f+ X+ - f- X-)        a_eta = 0
    f+- = exp(-+ pi nu/2) Gamma(-+ i nu) (tau/2)^(+- i nu) / sqrt(4 pi)
    X+ = S_B phi               X- = S_A^dag S_1 phi

S_V is `Polarisations.reflection` between Ad(V^dag) and Ad(V). All S are unitary, so an orthonormal set of phi
is one of X- too. It is X-, the larger part, that is chosen here.
The modes are orthonormal up to terms in tau^2, and their matching to the lattice is ambiguous at order a.
"""

import cmath
import math

import numpy as np
import scipy
from numpy.typing import NDArray

from halo.fft import full_transform
from halo.grid import Grid
from halo.jit import compiled
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.errors import InputError
from hpclat.physics.glasma.collision import Collision, match, plane_of
from hpclat.physics.glasma.kernels import TRANSVERSE
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.bloch import product
from hpclat.state.fields.field import Field
from hpclat.state.fields.momenta import momentum_line
from hpclat.state.solvers.descent import Descent
from hpclat.state.solvers.gauss import linear_charges
from hpclat.state.state import State
from hpclat.theory import ETA, Adjoint, Links
from hpclat.theory.links import transform_links

Complexes = NDArray[np.complex128]

ACROSS, ALONG = 0, 1


@compiled
def _powers(lengths: NDArray[np.float64], nu: float, powers: Complexes) -> None:
    for k in range(len(lengths)):
        angle = 2 * nu * math.log(lengths[k])
        powers[k] = complex(math.cos(angle), math.sin(angle))


class Polarisations:
    """The unitary change of basis. With d_i = exp(i k_i) - 1, a wave along its momentum points along d.

    Attributes
    ----------
    size
        |p| = |d|.
    moving
        False at k = 0, where the two polarisations are y and x.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        x, y, _ = np.broadcast_arrays(*grid.coordinates())
        px, dx = (each[x] for each in momentum_line(grid.shape[0]))
        py, dy = (each[y] for each in momentum_line(grid.shape[1]))
        self.size = np.sqrt(px * px + py * py)
        self.moving = self.size > 0
        dx[~self.moving] = 1
        self._lengths = np.where(self.moving, self.size, 1.0)
        lx, ly = (product(d, 1 / self._lengths)[..., None] for d in (dx, dy))
        self._vectors = (-ly.conj(), lx.conj()), (lx, ly)

    def amplitudes(self, field: Complexes) -> Complexes:
        """Collective."""
        x, y = np.moveaxis(self.spectrum(field), 3, 0)
        return np.stack([product(u.conj(), x) + product(v.conj(), y) for u, v in self._vectors], axis=3)

    def spectrum(self, values: Complexes) -> Complexes:
        """The unitary Fourier transform. Collective."""
        return product(full_transform(self.grid, values), np.array(self.grid.volume**-0.5))

    def field(self, amplitudes: Complexes) -> Complexes:
        """The reverse of `amplitudes`. Collective."""
        across, along = np.moveaxis(amplitudes, 3, 0)
        parts = [product(t, across) + product(u, along) for t, u in zip(*self._vectors, strict=True)]
        values = full_transform(self.grid, np.stack(parts, axis=3), inverse=True)
        return product(values, np.array(self.grid.volume**0.5))

    def reflection(self, nu: float) -> Complexes:
        """The amplitudes' factors that make up p^(2 i nu) (1 - 2 d d^dag / p^2), which is 1 at k = 0."""
        powers = np.empty(self._lengths.shape, complex)
        _powers(self._lengths.ravel(), nu, powers.reshape(-1))
        return np.stack([powers, np.where(self.moving, -powers, powers)], axis=3)[..., None]

    def multiplied(self, field: Complexes, factors: Complexes) -> Complexes:
        """The field whose amplitudes have gained these factors. Collective."""
        return self.field(product(self.amplitudes(field), factors))


SMOOTH_ENOUGH, MOST_ITERATIONS = 1e-8, 300
"""Of the search for Coulomb gauge. That gauge only lowers the noise, and any other gives the same mean."""


def lattice_nu(nu: float, a_eta: float) -> float:
    return 2 / a_eta * math.sin(nu * a_eta / 2)


def write_mode(state: State, mode: int, nu: float, plus: Complexes, minus: Complexes) -> None:
    """Set a_i and e_i from X+ and X-, with the lattice's nu."""
    terms = []
    for signed, values in ((nu, plus), (-nu, minus)):
        logarithm = scipy.special.loggamma(-1j * signed) + signed * complex(
            -math.pi / 2, math.log(state.time / 2)
        )
        terms.append(product(np.array(cmath.exp(logarithm) / math.sqrt(4 * math.pi)), values))
    a, e = terms[0] + terms[1], product(np.array(1j * nu), terms[0] - terms[1])
    for i in TRANSVERSE:
        state.a.write(a[:, :, :, i], i, mode)
        state.e.write(e[:, :, :, i], i, mode)


def balance_charges(state: State) -> None:
    """Set e_eta, which was 0, by Gauss's law at each site. That is exact if U_eta = 1. Collective."""
    assert state.twists is not None
    charges = linear_charges(state)
    for mode, twist in enumerate(state.twists[:, ETA]):
        # This is -1 / (1 - exp(-i twist)).
        factor = np.array(complex(-0.5, 0.5 / math.tan(twist / 2)))
        state.e.write(product(factor, charges.read(0, mode)), ETA, mode)


def _rotate(x: Site, V: Links, vectors: Adjoint) -> None:
    for (vector,) in each_mode(vectors):
        vector[x] = V[x].transport(vector[x])


def _distances(x: Site, U: Links, matched: Links, E: Adjoint, sums: SumView) -> None:
    for i in TRANSVERSE:
        sums.add((U[i, x] - matched[i, x]).squared_norm(), 0)
        sums.add(E[i, x].dot(E[i, x]), 1)


def _inverse(V: Field) -> Field:
    inverse = V.blank()
    inverse.write(V.read().conj().swapaxes(-1, -2))
    return inverse


class Nuclei:
    """The Wilson lines of a state's collision, or of none. All is collective.

    X- is given by its amplitudes in the Coulomb gauge of the links at tau = 0. There the glasma differs least
    from the vacuum, whose energies are diagonal in these amplitudes. So amplitudes of modulus 1 give the
    vacuum's share of an energy without noise, and only what the collision adds is left to fluctuate.
    """

    def __init__(self, state: State, collision: Collision | None, seed: int) -> None:
        plane = plane_of(state)
        self._lattice = lattice = plane.lattice
        self.basis = Polarisations(lattice.grid)
        self._work = Field(lattice, "algebra", directions=1, modes=4)
        none = Field(lattice, "group", directions=1)
        with state.lattice.world.together():
            self._A, self._B = (none, none) if collision is None else collision.colliding_lines(lattice, seed)
            match(self._A, self._B, 1.0, plane.U, plane.E)
        _require_origin(state, plane.U)
        self._B_inverse = _inverse(self._B)
        # From here the search has nothing left to do if one of the nuclei is absent.
        for V in (_inverse(self._A), self._B_inverse):
            lattice.launch(transform_links, V, plane.U)
        descent = Descent(plane.U, plane.U.blank(), (1.0, 1.0, 0.0))
        for _ in range(MOST_ITERATIONS):
            if descent.residual <= SMOOTH_ENOUGH:
                break
            descent.iterate()
        self._from_coulomb = _inverse(descent.V)

    def _rotated(self, field: Complexes, *lines: Field) -> Complexes:
        """Ad(V) for each V in turn."""
        for i in TRANSVERSE:
            self._work.write(field[:, :, :, i].real, 0, 2 * i)
            self._work.write(field[:, :, :, i].imag, 0, 2 * i + 1)
        for V in lines:
            self._lattice.launch(_rotate, V, self._work)
        parts = np.stack([self._work.read(0, part) for part in range(4)], axis=3)
        return parts[:, :, :, ::2] + 1j * parts[:, :, :, 1::2]

    def scattered(self, amplitudes: Complexes, reflection: Complexes) -> tuple[Complexes, Complexes]:
        """X+ and X-."""
        basis = self.basis
        within_A = self._rotated(basis.field(amplitudes), self._from_coulomb, self._B)
        phi = basis.multiplied(
            self._rotated(basis.multiplied(within_A, reflection), self._A), reflection.conj()
        )
        plus = self._rotated(basis.multiplied(self._rotated(phi, self._B_inverse), reflection), self._B)
        return plus, self._rotated(within_A, self._A)


def _require_origin(state: State, links: Field) -> None:
    """The links have moved by about E_i / 2 since tau = 0, so they must be well within E_i of these."""
    matched, sums, lattice = state.U.blank(), Sums(2), state.lattice
    matched.set(links.get())
    lattice.launch(_distances, state.U, matched, state.E, sums)
    distance, electric = sums.totals / lattice.grid.volume
    if distance > electric + np.finfo(lattice.real).eps:
        raise InputError(
            'the fluctuation "glasma_vacuum" needs the links as its nuclei left them, and these differ. '
            "Begin with the collision itself, not with a file, and switch the modes on soon after it, "
            "before any change of gauge"
        )
