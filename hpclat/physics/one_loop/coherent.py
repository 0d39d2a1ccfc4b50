"""A field at rest with one colour for each direction, which is constant or a standing wave."""

from typing import Annotated, Literal

import numpy as np

from hpclat.options.dimension import ENERGY
from hpclat.plan.initial import Background
from hpclat.plan.registry import register
from hpclat.state.fields import bloch
from hpclat.state.state import State
from hpclat.theory.links import exponentiate


@register
class Coherent(Background):
    """U_i = exp(i phi w_i t^i cos(k . x)) and E = 0, with x in the middle of the link."""

    kind: Literal["coherent"] = "coherent"
    amplitude: Annotated[float, ENERGY]
    """phi."""
    weights: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The w_i."""
    momentum: tuple[int, int, int] = (0, 0, 0)
    """k, as the number of waves along each side."""

    def apply(self, state: State, seed: int) -> None:
        lattice, A = state.lattice, state.E  # Borrowed, to save the memory of one more field.
        for i, (colour, weight) in enumerate(
            zip(np.eye(lattice.group.dimension), self.weights, strict=False)
        ):
            wave = bloch.wave(lattice.grid, self.momentum, np.pi * self.momentum[i] / lattice.shape[i])
            A.write(self.amplitude * weight * wave.real[..., None] * colour, i)
        lattice.launch(exponentiate, A, state.U)
        state.E.clear()
