"""Ending all ranks with one message when one of them fails, so that none waits for ever."""

import math
import sys
import time
import traceback
from types import TracebackType

from halo.errors import CollectiveError, InputError
from halo.world import World, speaks

# Seconds that a failed rank waits for the others to fail likewise.
PATIENCE = 5.0
# Seconds between a message and the abort, which could overtake the launcher's forwarding of it.
LAST_WORDS = 0.2

# A communicator kept for failures, on which no other call can be pending.
_last_words: list[World] = []


def end_together(world: World) -> None:
    """From now on, an uncaught exception on any rank ends all ranks. Collective."""
    if world.size > 1 and not _last_words:
        _last_words.append(World(world.communicator.Dup()))
        sys.excepthook = _report_uncaught


def report(message: str, status: int) -> None:
    """Print the message of a failure once. If the other ranks do not report too, abort with `status`."""
    if not _last_words:
        if speaks():
            print(message, file=sys.stderr, flush=True)
        return
    world = _last_words[0]
    everyone = world.communicator.Ibarrier()
    # Later ranks wait longer, so that the first of several to fail is the one that speaks.
    deadline = time.monotonic() + PATIENCE + 2 * LAST_WORDS * math.log2(1 + world.rank)
    while not everyone.Test():
        if time.monotonic() > deadline:
            print(f"{message} (on rank {world.rank}; ending all ranks)", file=sys.stderr, flush=True)
            time.sleep(LAST_WORDS)
            world.communicator.Abort(status)
        time.sleep(0.01)
    if world.rank == 0:
        print(message, file=sys.stderr, flush=True)
    # Some launchers kill all ranks as soon as one exits with an error.
    world.barrier()


def _report_uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    shown = None if isinstance(error, CollectiveError) else trace
    lines = traceback.format_exception(kind, error, shown, chain=shown is not None)
    report("".join(lines).rstrip(), 2 if isinstance(error, InputError) else 1)
