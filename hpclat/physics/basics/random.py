"""The background and the fluctuation of the paper's numerical tests. Both obey Gauss's law."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveInt

from hpclat.plan.initial import Background, Divisible
from hpclat.plan.registry import register
from hpclat.state.fields.random import randomize
from hpclat.state.sets import Sets
from hpclat.state.state import State
from hpclat.theory.links import exponentiate

PAPER_AMPLITUDE = 0.9


@register
class RandomBackground(Background):
    """The paper's initial condition: U = exp(iA) with random colour components of A, and E = 0."""

    kind: Literal["random"] = "random"
    amplitude: NonNegativeFloat = PAPER_AMPLITUDE
    """Each component of A is uniform between 0 and this."""

    def apply(self, state: State, seed: int) -> None:
        A = state.E  # Borrowed, to save the memory of one more field.
        randomize(A, seed, "random background", "uniform", self.amplitude)
        state.lattice.launch(exponentiate, A, state.U)
        state.E.clear()


@register
class RandomFluctuations(Divisible):
    """The paper's fluctuation: random colour components of a, and e = 0."""

    kind: Literal["random"] = "random"
    modes: PositiveInt = 1
    """The number of independent fluctuations."""
    epsilon: float = 0.1
    """Each component of a is uniform between 0 and 0.9 times this."""

    @property
    def count(self) -> int:
        return self.modes

    def sets(self) -> Sets:
        return Sets.sampled(self.modes, shares=1)

    def make(self, state: State, seed: int, chosen: range) -> None:
        self.make_room(state, chosen)
        randomize(
            state.a, seed, "random fluctuations", "uniform", PAPER_AMPLITUDE * self.epsilon, chosen.start
        )
