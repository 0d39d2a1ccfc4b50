"""The one place that chooses each step's dt and the end of a run.

The choice depends on the job and the state alone, so a resumed run takes the steps of an unbroken one. Only
the closing step, which is shortened to land on `end_time`, depends on the end. It comes after the last
checkpoint, so that a run which is extended has never taken it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hpclat.errors import InputError
from hpclat.plan.sections import MOST_STEPS, EvolutionOptions
from hpclat.state.geometry import Bjorken
from hpclat.state.stability import eta_reach, refusal, require_stable
from hpclat.state.state import State


class Stretch(NamedTuple):
    """So many steps of `dt` from `time`."""

    time: float
    dt: float
    steps: int
    closing: bool = False


@dataclass(frozen=True)
class Clock:
    options: EvolutionOptions

    def steps_left(self, state: State) -> int:
        """With the closing step. The work grows with the number of different steps, so ask seldom."""
        return self.steps_from(state.time, state.steps_taken)

    def steps_from(self, time: float, taken: int = 0) -> int:
        return sum(each.steps for each in self._stretches(time, taken))

    def end_time(self, state: State) -> float:
        lengths = (each.steps * each.dt for each in self._stretches(state.time, state.steps_taken))
        return state.time + math.fsum(lengths)

    def goes_on(self, state: State) -> bool:
        """Whether a step other than the closing one is left."""
        first = next(self._stretches(state.time, state.steps_taken), None)
        return first is not None and not first.closing

    def next_steps(self, state: State, most: int) -> tuple[float, int]:
        """The next dt, and how many steps to take with it: from 1 to `most`, or 0 at the end."""
        first = next(self._stretches(state.time, state.steps_taken), Stretch(state.time, 0.0, 0))
        return first.dt, min(most, first.steps)

    def check(self, state: State) -> None:
        """Refuse steps that cannot be taken from this state. Collective."""
        self.check_from(state.time, state.steps_taken, state.lattice.shape[2])
        if state.geometry.a_eta is not None:
            state.watch.end_time = self.end_time(state)
        dt, count = self.next_steps(state, 1)
        if count:
            require_stable(state, dt)

    def check_from(self, time: float, taken: int, eta_sites: int) -> None:
        """As much of `check` as needs no fields."""
        options, geometry = self.options, self.options.build_geometry()
        if options.steps is not None and options.steps < taken:
            raise InputError(
                f"evolution.steps = {options.steps}, but the run has already taken {taken}. "
                "It counts all steps, also when resuming: raise it"
            )
        if self._ahead(time) < -self._slack(time, options.dt):
            later, sign = ("later", "negative") if options.dt > 0 else ("earlier", "positive")
            raise InputError(
                f"evolution.end_time = {options.end_time}, but the fields are already at time {time:.6g}. "
                f"Choose a{'n' * (options.dt < 0)} {later} end" + ("" if taken else f", or a {sign} dt")
            )
        for begins, dt, count, _ in self._stretches(time, taken):
            reason = refusal(geometry, eta_reach(eta_sites), begins, dt, count)
            if reason and abs(dt) > abs(options.dt) and isinstance(geometry, Bjorken):
                raise InputError(f"the growing step dt = {dt:.6g} {reason}{self._remedy(geometry)}")
            if reason:
                raise InputError(f"evolution.dt = {options.dt} {reason}")

    def check_modes(self, time: float, taken: int, reach: float, since: float) -> None:
        """Refuse steps from the time `since` on that are too long for Bloch modes with this `eta_reach`."""
        geometry = self.options.build_geometry()
        for begins, dt, count, _ in self._stretches(time, taken):
            skipped = max(0, math.ceil((since - begins) / dt - 1e-9)) if dt > 0 else 0
            if skipped < count and (
                reason := refusal(geometry, reach, begins + skipped * dt, dt, count - skipped)
            ):
                raise InputError(
                    f"for the Bloch modes' highest nu, the step dt = {dt:.6g} {reason}. "
                    "The limit is about 2 tau / nu, so a later fluctuations.start_time helps too"
                )

    def _remedy(self, geometry: Bjorken) -> str:
        """The step is stable up to its ceiling if 2 dt_max^2 + (dt_per_tau / a_eta)^2 < 1."""
        ceiling = self.options.dt_max or 0.0
        ratio = geometry.a_eta * math.sqrt(1 - 2 * ceiling**2)
        return f". With dt_max = {ceiling}, every evolution.dt_per_tau below {ratio:.6g} is safe"

    def _ahead(self, time: float) -> float:
        """The time that is left, in the direction of the steps."""
        end = self.options.end_time
        return math.inf if end is None else (end - time) * math.copysign(1, self.options.dt)

    @staticmethod
    def _slack(time: float, dt: float) -> float:
        """By how much rounding may miss an end that is a whole number of steps away."""
        return 1e-11 * min(1.0, abs(dt)) + 1e-14 * abs(time)

    def _size(self, time: float) -> tuple[float, float]:
        """|dt| at this time, and a number of steps for which it stays so, which may be infinite."""
        least, most, ratio = abs(self.options.dt), self.options.dt_max, self.options.dt_per_tau
        if most is None or ratio is None:
            return least, math.inf
        forwards = self.options.dt > 0
        # A step is a fraction of the earlier of its two times, so going back retraces the way forth.
        ratio = ratio if forwards else ratio / (1 + ratio)
        size = min(max(ratio * time, least), most)
        if size == (most if forwards else least):
            return size, math.inf
        return size, max(1.0, abs(size / ratio - time) // size)

    def _stretches(self, time: float, taken: int) -> Iterator[Stretch]:
        """All steps from here to the end."""
        left = (MOST_STEPS if self.options.steps is None else self.options.steps) - taken
        while left > 0:
            size, constant = self._size(time)
            ahead, slack = self._ahead(time), self._slack(self.options.end_time or 0.0, size)
            count = int(min(left, constant, (ahead + slack) / size))
            if count < 1:
                if ahead > slack:
                    yield Stretch(time, math.copysign(ahead, self.options.dt), 1, closing=True)
                return
            yield Stretch(time, dt := math.copysign(size, self.options.dt), count)
            time, left = time + count * dt, left - count
