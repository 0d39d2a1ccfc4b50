"""The gluons in the glasma's vacuum modes, in the background Coulomb gauge: the real emission at one loop.

Late, and in Coulomb gauge, a mode is alpha times a free wave of positive frequency plus beta times one of
negative frequency, at each momentum, polarisation and colour. A complete set has the occupation
sum (|alpha|^2 + |beta|^2) / 2, and sum (|alpha|^2 - |beta|^2) = 1. Less the vacuum's 1/2 that is
sum |beta|^2, in which nothing is left to cancel.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from halo.sums import exact_sum
from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, each_mode
from hpclat.errors import RunError
from hpclat.physics.glasma.kernels import TRANSVERSE
from hpclat.physics.glasma_vacuum.free import VacuumSets
from hpclat.physics.glasma_vacuum.scattering import ACROSS, ALONG, Complexes, Polarisations
from hpclat.physics.gluons.counting import GluonCounter
from hpclat.physics.plasma.observables import Bins
from hpclat.plan.observable import Measurement
from hpclat.quantity import Quantity
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.bloch import product
from hpclat.state.fields.field import Field
from hpclat.state.solvers.gauss import metric_weights
from hpclat.state.solvers.poisson import Poisson
from hpclat.state.state import State
from hpclat.theory import AXES, ETA, Adjoint, Links, gauss
from hpclat.theory.gauss import gradient

AIM = {"double": 1e-15, "single": 1e-8}
"""For the squared divergence, over the squares of its terms."""


def _divergences(x: Site, U: Links, weights: Sequence[Real], *views: Any) -> None:
    for a, divergence, sums in each_mode(*views):
        terms = [term * weights[i] for i, term in enumerate(gauss.background_terms(x, U, a))]
        divergence[x] = gauss.charge(terms)
        sums.add(sum(term.dot(term) for term in terms))


def _subtract(x: Site, U: Links, E: Adjoint, *views: Any) -> None:
    for a, e, phi in each_mode(*views):
        for i in AXES:
            a[i, x] = a[i, x] - gradient(x, U, phi, i)
            e[i, x] = e[i, x] - phi[x].bracket(E[i, x])


def remove_pure_gauge(state: State) -> None:
    """Take from each mode the pure gauge mode that leaves it with the least a. Collective.

    The state must be at equal time. Its second-order fields no longer belong to the modes afterwards.
    """
    lattice, weights = state.lattice, metric_weights(state)
    divergence, phi, sums = state.a.blank(directions=1), state.a.blank(directions=1), Sums(modes=state.modes)
    lattice.launch(_divergences, state.U, weights, state.a, divergence, sums)
    goal = AIM[lattice.precision] * sums.totals[:, 0]
    solved, _ = Poisson(state.U, weights, divergence).solve(divergence, phi, goal)
    if not solved.all():
        raise RunError(f"Coulomb gauge cannot be fixed for mode {np.argmin(solved)}: the solver has stalled")
    lattice.launch(_subtract, state.U, state.E, state.a, state.e, phi)


MULTIPLICITY, SPECTRUM = "mode_multiplicity", "mode_spectrum"


def emission_quantities(state: State) -> dict[str, Quantity]:
    if (vacuum := state.part(VacuumSets)) is None:
        return {}
    found = vacuum.quantities({MULTIPLICITY: Quantity(r"emitted $2\pi\,dN/dy\,d\nu$, divergent")})
    spectrum = Quantity(r"emitted spectrum $2\pi\,dN/dy\,d\nu\,d^2k_T$", "a^2", ("set", "momentum"))
    return found | {SPECTRUM: spectrum}


def _components(basis: Polarisations, field: Field, mode: int) -> list[Complexes]:
    """The amplitudes across k_T, along k_T and along eta. In that basis the free equations are real."""
    assert field.twists is not None
    plane = basis.amplitudes(np.stack([field.read(i, mode) for i in TRANSVERSE], axis=3, dtype=complex))
    along_eta = basis.spectrum(field.read(ETA, mode).astype(complex))
    turn = np.array(-1j * cmath.exp(-0.5j * field.twists[mode, ETA]))
    return [plane[:, :, :, ACROSS], plane[:, :, :, ALONG], product(turn, along_eta)]


def emission(state: State, fixed: State, counter: GluonCounter) -> Measurement:
    """Collective. `fixed` is a copy of the state with its background in Coulomb gauge, and is changed."""
    vacuum, sets = state.part(VacuumSets), state.sets
    assert vacuum is not None
    free, basis = vacuum.free(state).equal_time().copy(), Polarisations(state.lattice.grid)
    for each in (fixed, free):
        remove_pure_gauge(each)
    bins = Bins(counter.momenta, basis.size.ravel(), counter.width, basis.moving.ravel())
    totals, spectra = np.zeros(len(sets.sizes)), np.zeros((len(sets.sizes), bins.count))
    logarithms, label = state.log_scale, None
    for share, modes in enumerate(sets.by_share(np.arange(state.modes))):
        if label != (label := sets.labels[share]):
            free_a, free_e = (_components(basis, each, label - sets.labels[0]) for each in (free.a, free.e))
        numbers = np.zeros(basis.size.shape)
        for mode in modes.tolist():
            a, e = (_components(basis, each, mode) for each in (fixed.a, fixed.e))
            # The inner product with the conjugate of the free mode, which has a colour for each polarisation.
            across, along, along_eta = (
                product(free_a[i][..., [colour]], e[i]) - product(free_e[i][..., [colour]], a[i])
                for i, colour in enumerate((ACROSS, ALONG, ALONG))
            )
            beta = np.concatenate([across, along + along_eta], axis=-1)
            squares = sum(np.moveaxis(beta.real * beta.real + beta.imag * beta.imag, -1, 0))
            numbers += squares * (sets.weights[share] * math.exp(2 * logarithms[mode]))
        totals[share] = exact_sum(state.lattice.world, numbers[basis.moving])
        spectra[share] = bins.means(numbers.ravel()) * (basis.grid.volume / (2 * math.pi) ** 2)
    return vacuum.results(state, MULTIPLICITY, totals) | {SPECTRUM: sets.totals(spectra)}
