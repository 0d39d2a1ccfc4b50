"""Runs the leapfrog's two stages, with the ghost exchange hidden behind the interior."""

import sys
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from halo.exchange import FACES_AND_SKEW_EDGES, Exchange
from hpclat.backend import kernel
from hpclat.backend.stages import Numbers, Relay, Stage
from hpclat.state.fields import arguments as binding
from hpclat.state.fields.cells import NO_WORDS
from hpclat.state.fields.field import Field
from hpclat.state.sweeps import schedule
from hpclat.state.sweeps.schedule import Navigator, Route
from hpclat.theory.algebra import Algebra

POLL_ROWS = 512
"""MPI may move messages after each so many rows. Over TCP it moves only a buffer's worth each time."""
Phase = list[tuple[Any, ...]]
"""For each thread, the arguments of the kernel."""


@dataclass
class Stopwatch:
    """Seconds spent so far. Packing includes the copies between lanes, and waiting those that MPI makes."""

    kernels: float = 0.0
    packing: float = 0.0
    waiting: float = 0.0


class Stepper:
    """The route and the buffers for sweeps over U and its changes, such as a. Making one is collective."""

    def __init__(self, U: Field, *changes: Field) -> None:
        self.lattice = lattice = U.lattice
        self.fields = U, *changes
        self.clock = Stopwatch()
        plan = lattice.plan(FACES_AND_SKEW_EDGES)
        # They travel at the same time, so no two may share their buffers.
        self.exchanges = [(Exchange(plan, field.array), field) for field in self.fields if field.array.size]
        self.navigator = Navigator(self.fields)
        self.has_peers = bool(plan.incoming.parts)


def _in_pairs(argument: object) -> Any:
    """Modes that are stored in pairs are stepped in pairs, where the group allows it."""
    if isinstance(argument, Field) and argument.packing > 1 and argument.modes:
        return replace(argument.type, pairs=argument.lattice.group.steps_pairs)
    return binding.argument_type(argument)


class Sweep:
    """The two `stages` of a step, ready to be run many times.

    Each is called as `stage(x, B, b, U, a, *others, *weights)`, with a relay for each of the stepper's
    fields, or for the first `relayed`. `weights` is the number of triples of floats that each run is given.
    A sweep with `Sums` among the others runs once.
    """

    def __init__(
        self,
        stepper: Stepper,
        stages: Sequence[Callable[..., None]],
        *others: object,
        weights: int,
        relayed: int | None = None,
    ) -> None:
        lattice, fields = stepper.lattice, stepper.fields[:relayed]
        arguments = (*fields, *others)
        self._sums = [each for each in others if isinstance(each, binding.Sums)]
        for each in self._sums:
            each.reset(lattice.threads.count)
        type_of: Callable[[object], Any] = binding.argument_type if self._sums else _in_pairs
        send = Stage(stages[0], schedule.SEND_CELLS, schedule.SEND_SLOTS, schedule.SENDER_OWNS)
        update = Stage(stages[1], schedule.UPDATE_CELLS, schedule.UPDATE_SLOTS, schedule.UPDATED_OWNS)
        relays = [
            Relay(replace(type_of(field), element=Algebra, reals=lattice.group.dimension)) for field in fields
        ]
        types = (*relays, *map(type_of, arguments), *[Numbers(3)] * weights)
        built = kernel.build((send, update), types, lattice.real, lattice.layout.width)
        self._words = [
            binding.words(arguments, thread) + NO_WORDS * weights for thread in range(lattice.threads.count)
        ]
        self._relayed = fields
        self._routed: weakref.WeakKeyDictionary[Route, list[Phase]] = weakref.WeakKeyDictionary()
        self._stepper, self._kernel, self._arguments = stepper, built, arguments
        self.code = built.code
        self._numbers = np.zeros(3 * weights, lattice.real)
        uses = zip(arguments, built.accesses[len(relays) :], strict=False)
        self._written = [field for field, access in uses if access.written and isinstance(field, Field)]
        self._only_read = [field for field in stepper.fields if field not in self._written]

    def _phases(self, route: Route) -> list[Phase]:
        if route not in self._routed:
            relays = b"".join(map(Field.words_of, self._relayed, route.relays))
            self._routed[route] = [
                [
                    (*kernel.Rows.of(table), relays + own, self._numbers.ctypes.data)
                    for table, own in zip(tables, self._words, strict=False)
                ]
                for tables in (route.schedule.interior, route.schedule.boundary, route.schedule.seams)
            ]
        return self._routed[route]

    def _run(self, phase: Phase, *rows: int) -> None:
        if phase:
            jobs = [(*kernel.Rows(*job[:3]).part(*rows), *job[3:]) for job in phase] if rows else phase
            self._stepper.lattice.threads.run(self._kernel.sweep, jobs)

    def _run_polling(self, phase: Phase) -> float:
        """Run a phase in pieces for as long as messages travel, and return the seconds spent in MPI."""
        stepper, done, polling = self._stepper, 0, 0.0
        while stepper.has_peers and phase and done + 2 * POLL_ROWS < phase[0][1]:
            self._run(phase, done, done := done + POLL_ROWS)
            began = perf_counter()
            arrived = [exchange.poll() for exchange, _ in stepper.exchanges]
            polling += perf_counter() - began
            if all(arrived):
                break
        self._run(phase, *((done, sys.maxsize) if done else ()))
        return polling

    def __call__(self, weights: Sequence[float]) -> float:
        """Returns the seconds in the kernels. Collective."""
        stepper = self._stepper
        exchanges, clock = stepper.exchanges, stepper.clock
        interior, boundary, seams = self._phases(stepper.navigator.route)
        self._numbers[:] = weights
        began = perf_counter()
        for exchange, field in exchanges:
            exchange.start(field.array, unchanged=field.fresh_ghosts >= FACES_AND_SKEW_EDGES)
        packed = perf_counter()
        polling = self._run_polling(interior)
        idle = perf_counter()
        for exchange, _ in exchanges:
            exchange.wait()
        arrived = perf_counter()
        for exchange, field in exchanges:
            exchange.unpack(field.array)
        unpacked = perf_counter()
        self._run(boundary)
        self._run(seams)
        kernels = perf_counter() - unpacked + idle - packed - polling
        clock.kernels += kernels
        clock.packing += packed - began + unpacked - arrived
        clock.waiting += arrived - idle + polling

        for field in self._only_read:
            field.note_fresh(FACES_AND_SKEW_EDGES)
        for field in self._written:
            field.changed()
        for each in self._sums:
            each.finish(stepper.lattice.world)
        return kernels
