"""Work, mostly on files, that one rank does on behalf of all."""

from collections.abc import Callable
from typing import TypeVar

from halo.errors import CollectiveError
from halo.world import World

T = TypeVar("T")


def on_first_rank(world: World, action: Callable[[], T]) -> T:
    """Do `action` on rank 0, and give its result or its `CollectiveError` to all. Collective."""
    results: list[T] = []
    error = None
    if world.rank == 0:
        try:
            results.append(action())
        except CollectiveError as caught:
            error = caught
    if world.size > 1:
        results, error = world.broadcast((results, error))
    if error is not None:
        raise error
    return results[0]
