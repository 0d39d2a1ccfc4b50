"""The start of the paper's numerical tests. It obeys both Gauss laws, because E and e vanish."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveInt

from hpclat.fields.random import randomize
from hpclat.fields.state import State
from hpclat.kernels.links import exponentiate
from hpclat.starts.base import Background, Fluctuations

PAPER_AMPLITUDE = 0.9


class RandomBackground(Background):
    """The paper's start: U = exp(iA) with random colour components of A, and E = 0."""

    kind: Literal["random"] = "random"
    amplitude: NonNegativeFloat = PAPER_AMPLITUDE
    """Each component of A is uniform between 0 and this."""

    def apply(self, state: State, seed: int) -> None:
        A = state.E  # Borrowed, to save the memory of one more field.
        randomize(A, seed, "random background", "uniform", self.amplitude)
        state.lattice.launch(exponentiate, A, state.U)
        state.E.clear()


class RandomFluctuations(Fluctuations):
    """The paper's fluctuation: random colour components of a, and e = 0."""

    kind: Literal["random"] = "random"
    modes: PositiveInt = 1
    """The number of independent fluctuations."""
    epsilon: float = 0.1
    """Each component of a is uniform between 0 and 0.9 times this."""

    @property
    def count(self) -> int:
        return self.modes

    def apply(self, state: State, seed: int) -> None:
        state.set_modes(self.modes)
        randomize(state.a, seed, "random fluctuations", "uniform", PAPER_AMPLITUDE * self.epsilon)
