"""The errors that hpclat raises on purpose. Each is raised on all ranks together."""

import sys

from halo.errors import CollectiveError, InputError
from halo.world import World

__all__ = ["CollectiveError", "InputError", "RunError", "warn"]


class RunError(CollectiveError, RuntimeError):
    """Valid input led to a failure: non-finite fields, a solver that stalls, a full disk."""


def warn(world: World, message: str) -> None:
    """Print a warning from rank 0."""
    if world.rank == 0:
        print(f"hpclat: warning: {message}", file=sys.stderr, flush=True)
