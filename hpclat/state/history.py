"""The steps that the modes have taken, so that other fields can take the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hpclat.state.integrators import KICKS, Integrator
from hpclat.state.parts import OF_MODES, StatePart

_INTEGRATORS: list[Any] = list(KICKS)


@dataclass
class History(StatePart):
    """A row for each stretch of equal steps: the integrator's number, dt, and how many."""

    folder = OF_MODES

    steps: NDArray[np.float64]

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros((1, 3)))

    def add(self, integrator: Integrator, dt: float) -> None:
        step = [_INTEGRATORS.index(integrator), dt]
        if self.steps[-1, :2].tolist() == step:
            self.steps[-1, 2] += 1
        else:
            self.steps = np.vstack([self.steps, [*step, 1]])

    def since(self, taken: int) -> Iterator[tuple[Integrator, float, int]]:
        """The stretches after so many steps."""
        counts = np.minimum(self.steps[:, 2], self.steps[:, 2].cumsum() - taken)
        for (integrator, dt, _), count in zip(
            self.steps[counts > 0].tolist(), counts[counts > 0], strict=True
        ):
            yield _INTEGRATORS[int(integrator)], dt, int(count)
