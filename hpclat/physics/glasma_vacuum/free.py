"""The glasma's vacuum modes without the nuclei, which are what is subtracted.

Without nuclei nothing mixes the momenta, polarisations or colours. So one mode for each nu stands for the
whole set: it holds every momentum, with each polarisation in a colour of its own. It takes the very steps
that the state has taken, so that their errors cancel. No file holds it, as it is made again from those steps.
"""

import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.physics.glasma_vacuum.scattering import Polarisations, balance_charges, lattice_nu, write_mode
from hpclat.state.facts import DOUBLE_LINKS
from hpclat.state.fields.bloch import product
from hpclat.state.fields.field import Field
from hpclat.state.history import History
from hpclat.state.parts import OF_MODES, StatePart
from hpclat.state.sets import Sets
from hpclat.state.state import State

NAME = 'the fluctuation "glasma_vacuum"'

_companions: weakref.WeakKeyDictionary[Field, State] = weakref.WeakKeyDictionary()
"""By the `a` of the state that each follows."""


@dataclass
class VacuumSets(StatePart):
    """What a state remembers of its vacuum modes, of which it may have only a batch.

    Attributes
    ----------
    nu
        For each set.
    start
        The time at which the modes began, and what rounding had dropped from it.
    share_sizes
        The number of modes in each share of a whole set.
    places
        For each of the state's shares, which of its set's it is.
    """

    folder = f"{OF_MODES}glasma_vacuum/"
    needs = (DOUBLE_LINKS,)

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

    @classmethod
    def of(cls, state: State) -> Self | None:
        """None for other fluctuations."""
        return state.part(cls)

    def of_shares(self, sets: Sets, of_sets: NDArray[Any]) -> NDArray[Any]:
        """What each share has of a sum over whole sets, given for each of the `free` modes."""
        parts = np.array(sets.sizes) / self.share_sizes.sum()
        return (of_sets[np.subtract(sets.labels, sets.labels[0])].T * parts).T

    def share_means(self, sets: Sets, of_shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """(sets, shares): the result that each share of the samples would give alone."""
        means = np.zeros((sets.count, len(self.share_sizes)))
        means[sets.labels, self.places] = of_shares
        return means * (self.share_sizes.sum() / self.share_sizes)

    def free(self, state: State) -> State:
        """The vacuum at the state's time, with a mode for each set of which the state has any. Collective."""
        if (companion := _companions.get(state.a)) is None:
            companion = _companions[state.a] = self._started(state)
        for integrator, dt, steps in (state.part(History) or History.empty()).since(companion.steps_taken):
            companion.integrator = integrator
            companion.step(dt, steps)
        if not math.isclose(companion.time, state.time, rel_tol=1e-9):
            raise InputError(
                f"the glasma's vacuum modes have been evolved to tau = {companion.time:.6g}, but their "
                f"background is at {state.time:.6g}. Take both from one state file"
            )
        return companion

    def _started(self, state: State) -> State:
        lattice, a_eta, labels = state.lattice, state.geometry.a_eta, state.sets.labels
        assert a_eta is not None
        own = self.nu[labels[0] : labels[-1] + 1].tolist()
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
