"""The errors that hpclat raises on purpose. Each is raised on all ranks together."""

import sys
from collections.abc import Callable
from contextvars import ContextVar

from halo.errors import CollectiveError, InputError
from halo.world import World

__all__ = ["CollectiveError", "InputError", "RunError", "Warnings", "warn"]

WARNINGS: ContextVar[Callable[[str], str | None]] = ContextVar("warnings", default=str)
"""Gives the text to print for a warning, or None to drop it. A scan names the member with it."""


STORED, STORED_OF_MODES = "doubt.", "doubt.modes."
"""How the keys of stored warnings begin in a file's origin."""


class RunError(CollectiveError, RuntimeError):
    """Valid input led to a failure: non-finite fields, a solver that stalls, a full disk."""


def warn(world: World, message: str) -> None:
    """Print a warning from rank 0."""
    if world.rank == 0 and (text := WARNINGS.get()(message)) is not None:
        print(f"hpclat: warning: {text}", file=sys.stderr, flush=True)


class Warnings:
    """Those about one lattice's fields. Files keep them, so that every analysis repeats them."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.stored: dict[str, str] = {}
        self._given: set[str] = set()

    def give(self, topic: str | None, message: str) -> None:
        """Print it once. Without a `topic` it is not stored; one that begins with "modes." ends with them."""
        if message not in self._given:
            self._given.add(message)
            warn(self.world, message)
        if topic is not None:
            self.stored.setdefault(STORED + topic, message)

    def drop_those_of_modes(self) -> None:
        self._given -= {self.stored.pop(key) for key in list(self.stored) if key.startswith(STORED_OF_MODES)}
