"""The steps that the modes have taken, for those that ask, so that other fields can take the same."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.state.integrators import KICKS, Integrator
from hpclat.state.parts import OF_MODES

_ENTRY = f"{OF_MODES}steps"
"""A row for each stretch of equal steps: the integrator's number, dt, and how many."""
_INTEGRATORS: list[Any] = list(KICKS)


def begin(memory: MutableMapping[str, NDArray[Any]]) -> None:
    memory[_ENTRY] = np.zeros((1, 3))


def add_step(memory: MutableMapping[str, NDArray[Any]], integrator: Integrator, dt: float) -> None:
    if (rows := memory.get(_ENTRY)) is None:
        return
    step = [_INTEGRATORS.index(integrator), dt]
    if rows[-1, :2].tolist() == step:
        rows[-1, 2] += 1
    else:
        memory[_ENTRY] = np.vstack([rows, [*step, 1]])


def since(memory: Mapping[str, NDArray[Any]], taken: int) -> Iterator[tuple[Integrator, float, int]]:
    """The stretches after so many steps."""
    rows = memory[_ENTRY]
    counts = np.minimum(rows[:, 2], rows[:, 2].cumsum() - taken)
    for (integrator, dt, _), count in zip(rows[counts > 0].tolist(), counts[counts > 0], strict=True):
        yield _INTEGRATORS[int(integrator)], dt, int(count)
