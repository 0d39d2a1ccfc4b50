"""The one place that chooses each step's dt and the end of a run.

The choice depends on the job and the state alone, so a resumed run takes the steps of an unbroken one.
"""

from dataclasses import dataclass

from hpclat.errors import InputError
from hpclat.fields.state import State
from hpclat.runs.sections import EvolutionOptions


@dataclass(frozen=True)
class Clock:
    options: EvolutionOptions

    def steps_left(self, state: State) -> int:
        return self.options.steps - state.steps_taken

    def end_time(self, state: State) -> float:
        return state.time + self.steps_left(state) * self.options.dt

    def next_steps(self, state: State, most: int) -> tuple[float, int]:
        """The next dt, and how many steps to take with it: from 1 to `most`."""
        return self.options.dt, min(most, self.steps_left(state))

    def check(self, state: State) -> None:
        """Refuse steps that cannot be taken from this state."""
        if self.steps_left(state) < 0:
            raise InputError(
                f"evolution.steps = {self.options.steps}, but the run has already taken {state.steps_taken}. "
                "It counts all steps, also when resuming: raise it"
            )
        if self.steps_left(state) == 0:
            return
        # The limit never falls with time, so the earliest moment decides.
        earliest = min(state.time, self.end_time(state))
        limit = state.geometry.largest_step(earliest)
        if not abs(self.options.dt) < limit:
            raise InputError(
                f"evolution.dt = {self.options.dt} is unstable at time {earliest:.6g}. "
                f"Choose |dt| below {limit:.6g}" + (", or a later time" if self.options.a_eta else "")
            )
