"""What renormalises the glasma's vacuum modes: the same modes without the nuclei, and the counterterm.

Without nuclei nothing mixes the momenta, polarisations or colours. So one mode for each nu stands for the
whole set: it holds every momentum, with each polarisation in a colour of its own. It takes the very steps
that the state has taken, so that their errors cancel. No file holds it, as it is made again from those steps.
"""

import math
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.formulas.renormalisation import Renormalisation, Term, Values
from hpclat.physics.glasma_vacuum import counterterm
from hpclat.physics.glasma_vacuum.scattering import Polarisations, balance_charges, lattice_nu, write_mode
from hpclat.quantity import Quantity
from hpclat.state.facts import DOUBLE_LINKS, KNOWN_VACUUM
from hpclat.state.fields.bloch import product
from hpclat.state.fields.field import Field
from hpclat.state.history import History
from hpclat.state.integrators import Integrator
from hpclat.state.parts import OF_MODES, Source
from hpclat.state.sets import Sets
from hpclat.state.state import State

NAME = 'the fluctuation "glasma_vacuum"'

_companions: weakref.WeakKeyDictionary[Field, State] = weakref.WeakKeyDictionary()
"""By the `a` of the state that each follows."""


@dataclass
class VacuumSets(Renormalisation, Source):
    """What a state remembers of its vacuum modes, of which it may have only a batch.

    Attributes
    ----------
    nu
        For each set.
    start
        The time at which the modes began, and what rounding had dropped from it.
    """

    folder = f"{OF_MODES}glasma_vacuum/"
    needs = (DOUBLE_LINKS, KNOWN_VACUUM)
    needs_symmetry = True

    nu: NDArray[np.float64]
    start: NDArray[np.float64]
    share_sizes: NDArray[np.int64]
    places: NDArray[np.int64]

    @staticmethod
    def begin(state: State, nu: Sequence[float], sets: Sets, chosen: range) -> None:
        shares = len(sets.sizes) // sets.count
        entries = {
            "nu": nu,
            "start": (state.time, state.time_residual),
            "share_sizes": sets.sizes[:shares],
            "places": [share % shares for share in sets.shares_in(chosen)],
        }
        state.keep(VacuumSets(**{name: np.array(values) for name, values in entries.items()}))
        state.keep(History.empty())

    def drive(self, state: State, time: float, length: float, dt: float) -> None:
        if time == self.start[0]:
            _begin_stretch(state)
        counterterm.kick(state, _driven(state, state.e2), self._own_nu(state), time, length, dt)

    def labels(self) -> dict[str, tuple[Quantity, NDArray[Any]]]:
        return {"nu": (Quantity(r"$\nu$"), self.nu)}

    def vacuum(self, state: State, term: Term) -> Values:
        """A colour singlet has no first variation there, and so needs no second-order field."""
        means = Term(term.expand).of_modes(self.free(state)) * state.lattice.group.dimension
        if term.reduction:
            shape = term.expand(state).terms(0, term.reduction).value.shape
            sites = range(1, len(shape) + 2 - means.ndim)
            means = np.broadcast_to(np.expand_dims(means, tuple(sites)), (len(means), *shape))
        return self._of_shares(state.sets, means)

    def response(self, state: State, term: Term) -> Values:
        now = state.equal_time()
        return self._of_shares(state.sets, term.along(state, _driven(now, now.a2), _driven(now, now.e2)))

    def counterterms(self, state: State) -> dict[str, Values]:
        # The last step may have been cut short, and the modes then keep the vacuum of the one before.
        recent = _steps_since(state, self.free(state).steps_taken - 2)
        integrator, dt, _ = max(recent, key=lambda each: abs(each[1]), default=(state.integrator, 0.0, 0))
        densities = counterterm.densities(state, self._own_nu(state), integrator, dt)
        return {name: self._of_shares(state.sets, values) for name, values in densities.items()}

    def forms(self, state: State, term: Term, of_shares: Values) -> dict[str, Values]:
        if state.sets.driven:
            return super().forms(state, term, of_shares)
        state.lattice.warnings.give(
            "modes.counterterm",
            "these modes began in an older version, without the counterterm. They give only the subtracted "
            "terms, which diverge as 1/a. Begin again to get the renormalised ones",
        )
        return {"subtracted": of_shares - self.vacuum(state, term)}

    def tails(self, state: State, term: Term) -> dict[str, Values]:
        """A large nu changes 1/g^2 by -2 pi b0 / nu, and the initial E_eta by 5/11 of the opposite."""
        if not state.sets.driven:
            return {}
        _begin_stretch(state)
        now, b0 = state.equal_time(), 11 * state.lattice.colours / (48 * math.pi**2)
        stretched = term.along(state, _last(now.a2), _last(now.e2))[0]
        change = 5 / 11 * stretched - term.expand(state).terms(0).value
        return {"tail": self._of_shares(state.sets, np.outer(2 * math.pi * b0 / self._own_nu(state), change))}

    def _own_nu(self, state: State) -> Values:
        """Those of the sets of which the state has any modes."""
        labels = state.sets.labels
        return self.nu[labels[0] : labels[-1] + 1]

    def _of_shares(self, sets: Sets, of_sets: Values) -> Values:
        """What each share has of a sum over whole sets, given for each of `_own_nu`."""
        parts = np.array(sets.sizes) / self.share_sizes.sum()
        return (of_sets[np.subtract(sets.labels, sets.labels[0])].T * parts).T

    def free(self, state: State) -> State:
        """The vacuum at the state's time, with a mode for each set of which the state has any. Collective."""
        if (companion := _companions.get(state.a)) is None:
            companion = _companions[state.a] = self._started(state)
        for integrator, dt, steps in _steps_since(state, companion.steps_taken):
            companion.integrator = integrator
            companion.step(dt, steps)
        if not math.isclose(companion.time, state.time, rel_tol=1e-9):
            raise InputError(
                f"the glasma's vacuum modes have been evolved to tau = {companion.time:.6g}, but their "
                f"background is at {state.time:.6g}. Take both from one state file"
            )
        return companion

    def _started(self, state: State) -> State:
        lattice, a_eta, own = state.lattice, state.geometry.a_eta, self._own_nu(state).tolist()
        assert a_eta is not None
        companion = State(lattice, 0, state.geometry)
        companion.time, companion.time_residual = self.start.tolist()
        companion.watch = state.watch
        companion.set_modes(len(own), [(0.0, 0.0, nu * a_eta) for nu in own])
        basis = Polarisations(lattice.grid)
        amplitudes = np.tile(
            np.eye(2, lattice.group.dimension, dtype=complex), (*lattice.grid.local_shape, 1, 1)
        )
        minus = basis.field(amplitudes)
        for mode, nu in enumerate(lattice_nu(each, a_eta) for each in own):
            write_mode(companion, mode, nu, basis.field(product(amplitudes, basis.reflection(nu))), minus)
        balance_charges(companion)
        return companion


def _driven(state: State, field: Field) -> Field:
    """The part of a2 or e2 that holds the counterterm's effect."""
    return field.modes_in(range(len(state.sets.sizes), field.count - 1))


def _last(field: Field) -> Field:
    return field.modes_in(range(field.count - 1, field.count))


def _begin_stretch(state: State) -> None:
    """The last second-order field is the change of the background when its initial E is stretched."""
    if not any(_steps_since(state, 0)):
        _last(state.e2).assign(state.E)


def _steps_since(state: State, taken: int) -> Iterator[tuple[Integrator, float, int]]:
    return (state.part(History) or History.empty()).since(taken)
