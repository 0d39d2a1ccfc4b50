"""Timing the step."""

from dataclasses import astuple, dataclass
from time import perf_counter

import numpy as np

from hpclat.state.state import State


@dataclass(frozen=True)
class StepTimes:
    """Seconds a step, averaged over the ranks. What the three parts leave of `step` is Python's overhead."""

    step: float
    kernels: float
    packing: float
    waiting: float
    bytes_packed: float


def time_steps(state: State, dt: float, seconds: float) -> StepTimes:
    """Step for about so many seconds, after steps that compile the kernels and set the pace. Collective."""
    world = state.lattice.world
    state.step(dt)
    world.barrier()
    began = perf_counter()
    state.step(dt)
    steps = max(2, round(seconds / float(world.max(perf_counter() - began))))

    clock = state.stepper.clock
    before = np.array([perf_counter(), *astuple(clock)])
    state.step(dt, steps)
    spent = (np.array([perf_counter(), *astuple(clock)]) - before) / steps
    sent = sum(exchange.bytes_sent for exchange, _ in state.stepper.exchanges)
    return StepTimes(*(world.sum([*spent, sent]) / world.size).tolist())
