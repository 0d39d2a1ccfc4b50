"""Backgrounds that are the same at every site, and stay as they are."""

import math
from typing import Literal

import numpy as np

from hpclat.errors import InputError
from hpclat.plan.initial import Background
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import REGULAR, WILSON_LINES
from hpclat.state.state import State
from hpclat.theory.links import exponentiate

THIRD_COLOUR = 2


@register
class VacuumBackground(Background):
    """U = 1 and E = 0."""

    gives = (REGULAR, WILSON_LINES)

    kind: Literal["vacuum"] = "vacuum"

    def apply(self, state: State, seed: int) -> None:
        state.U.clear()
        state.E.clear()


@register
class MagneticBackground(Background):
    """A constant chromomagnetic field along z: every xy plaquette is exp(i b t^3), and E = 0."""

    gives = (REGULAR,)

    kind: Literal["magnetic"] = "magnetic"
    quanta: int = 1
    """The flux q through the periodic box, which sets the field b = 4 pi q / (nx ny)."""

    def check(self, setting: Setting) -> None:
        nx, ny, _ = setting.shape
        if min(nx, ny) < 2:
            raise InputError(
                f'the background "magnetic" needs 2 or more sites along x and y, not {nx} and {ny}'
            )

    def apply(self, state: State, seed: int) -> None:
        lattice, A = state.lattice, state.E  # Borrowed, to save the memory of one more field.
        nx, ny, _ = lattice.shape
        x, y, _ = lattice.grid.coordinates()
        # A_y = b x. The links that close the box along x make up for its jump there.
        multiples = np.where(x == nx - 1, -nx * y, 0), x, 0 * x
        colour = np.eye(lattice.group.dimension)[THIRD_COLOUR]
        area = nx * ny
        for i, multiple in enumerate(multiples):
            turns = (multiple * (self.quanta % area) + area // 2) % area - area // 2
            A.write((4 * math.pi / area * turns)[..., None] * colour, i)
        lattice.launch(exponentiate, A, state.U)
        state.E.clear()
