"""Some consecutive modes as an initial condition of their own, and what keeps a job from batches."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import SerializeAsAny

from halo.split import Triple
from hpclat.plan.initial import Divisible, Fluctuations
from hpclat.plan.kinds import Part
from hpclat.plan.setting import Setting
from hpclat.state.sets import Sets
from hpclat.state.state import State


class Batch(Fluctuations):
    """The modes from `first` up to `stop` of the fluctuations `of`. A job file cannot name it."""

    kind: Literal["batch"] = "batch"
    first: int
    stop: int
    of: SerializeAsAny[Divisible]

    @property
    def count(self) -> int:
        return self.stop - self.first

    def declared_facts(self, which: str) -> tuple[str, ...]:
        return self.of.declared_facts(which)

    def in_a_message(self) -> str:
        return self.of.in_a_message()

    def twists(self, setting: Setting) -> Sequence[Sequence[float]] | None:
        twists = self.of.twists(setting)
        return None if twists is None else twists[self.first : self.stop]

    def cell_and_box(self, shape: Triple) -> tuple[Triple, Triple]:
        return self.of.cell_and_box(shape)

    def sets(self) -> Sets:
        return self.of.sets().within(range(self.first, self.stop))

    def check(self, setting: Setting) -> None:
        self.of.check(setting)

    def apply(self, state: State, seed: int) -> None:
        self.of.make(state, seed, range(self.first, self.stop))


def obstacle(fluctuations: Fluctuations, parts: Iterable[Part]) -> str | None:
    """Why these fluctuations cannot run in batches with these operations and observables, if they cannot."""
    # A subclass with an `apply` of its own has modes that its `make` knows nothing of.
    if type(fluctuations).apply is not Divisible.apply:
        return f"{fluctuations.in_a_message()} makes all its modes at once"
    for part in parts:
        name = part.in_a_message()
        if part.in_batches is False:
            return f"{name} needs all modes at once"
        if part.in_batches is None and not part.is_ours():
            return f"{name} may need all modes at once (if it does not, set `in_batches = True` in its class)"
    return None
