"""What depends on wall time, on signals and on the scan of a member: when to save, and when to stop."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from halo.world import World, on_first_rank
from hpclat.execution.limits import seconds_left
from hpclat.plan.sections import OutputOptions

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

# A second Ctrl-C ends the run at once, unless it comes within so many seconds, as a launcher's copy does.
ECHO = 1.0

_listeners: list[list[int]] = []


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """A list that grows by the number of each signal. Nested uses share it."""
    if _listeners or threading.current_thread() is not threading.main_thread():
        yield _listeners[0] if _listeners else []
        return
    caught: list[int] = []
    interrupts: list[float] = []

    def note(number: int, _: object) -> None:
        caught.append(number)
        if number == signal.SIGINT:
            interrupts.append(time.monotonic())
            if interrupts[-1] - interrupts[0] > ECHO:
                raise KeyboardInterrupt

    earlier = {number: signal.signal(number, note) for number in STOPPING}
    _listeners.append(caught)
    try:
        yield caught
    finally:
        _listeners.clear()
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


# Steps are taken in batches of about this many seconds, after which the ranks confer.
BATCH_SECONDS = 0.1
# Bytes a second that a file system is assumed to take, until a checkpoint has been timed.
ASSUMED_BANDWIDTH = 2e8
# A guess below this costs too little of the budget to be worth a trial.
TRIAL_SECONDS = 10.0


@dataclass(frozen=True)
class Verdict:
    """What all ranks do next. `stop` is the reason to stop, if there is one."""

    stop: str | None
    checkpoint: bool
    publish: bool
    batch: int


def budget(options: OutputOptions, world: World) -> float:
    """The seconds that the job and the batch system allow from now on. Collective."""
    limits = [on_first_rank(world, seconds_left), options.wall_minutes and 60 * options.wall_minutes]
    return min((limit for limit in limits if limit is not None), default=math.inf)


class Pacer:
    """Turns each rank's clock and signals into one decision for all. Making one is collective."""

    def __init__(self, options: OutputOptions, world: World, signals: list[int]) -> None:
        self.world, self.signals = world, signals
        self.began = self._saved = self._conferred = time.monotonic()
        supervisor = SUPERVISOR.get()
        self._budget = max(supervisor.deadline - self.began, 0.0) if supervisor else budget(options, world)
        self._interval = 60 * options.checkpoint_minutes
        self._saving = self._longest_start = self._longest_round = self._step_seconds = 0.0
        self._timed_steps, self._timed_seconds = 0, 0.0
        self._first_batch = self._saving_is_guessed = True

    def start(self, state_bytes: int) -> None:
        """Note that the set-up is over. A run whose modes are in batches has one for each."""
        now = time.monotonic()
        self._longest_start, self._conferred = max(self._longest_start, now - self._conferred), now
        if self._saving_is_guessed:
            self._saving = state_bytes / ASSUMED_BANDWIDTH

    def stepped(self, steps: int, seconds: float) -> None:
        self._step_seconds = seconds / steps
        if self._first_batch:
            # It may have compiled the kernels, which says nothing about later steps.
            self._first_batch = False
            self._conferred += seconds
        else:
            self._timed_steps += steps
            self._timed_seconds += seconds

    def saved(self, seconds: float) -> None:
        self._saved, self._saving = time.monotonic(), seconds
        self._saving_is_guessed = False
        self._conferred += seconds

    @property
    def seconds_per_step(self) -> float | None:
        """The mean cost of stepping alone, without the first step."""
        return self._timed_seconds / self._timed_steps if self._timed_steps else None

    def signalled(self) -> bool:
        """Whether any rank has been asked to stop. Collective."""
        return bool(self.world.max(len(self.signals)))

    def confer(self, publish: bool, *, before_a_start: bool = False) -> Verdict:
        """Decide for all ranks; `publish` is whether this one has measurements due. Collective."""
        now = time.monotonic()
        self._longest_round = max(self._longest_round, now - self._conferred)
        self._conferred = now
        # Room for one more round, for the last checkpoint and final.h5, and for leaving.
        reserve = 1.5 * self._longest_round + 3 * self._saving + min(30.0, 0.1 * self._budget)
        reserve += self._longest_start * before_a_start
        # Take a step in any case, or a budget too short would requeue for ever without progress.
        late = now - self.began + reserve > self._budget and not self._first_batch
        # The guess may be far too slow for a parallel file system. Time a checkpoint before giving up.
        trial = late and self._saving_is_guessed and self._saving > TRIAL_SECONDS
        save = trial or now - self._saved > self._interval
        own = [max(self.signals, default=0), late and not trial, save, publish]
        number, out_of_time, checkpoint, due, seconds = self.world.max([*own, self._step_seconds])
        stop = signal.Signals(int(number)).name if number else "the wall-time limit" if out_of_time else None
        batch = max(1, int(BATCH_SECONDS / seconds)) if seconds else 1
        return Verdict(stop, bool(checkpoint), bool(due), batch)


class Supervisor(NamedTuple):
    """`deadline` is by `time.monotonic`, and may be infinite. `report` takes the part of the steps done."""

    deadline: float
    report: Callable[[float], None]


SUPERVISOR: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)
