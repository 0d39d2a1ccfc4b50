"""Printing results."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress


def say(text: str) -> None:
    """Print at once. A closed pipe or a log on a full disk must not cost a run its checkpoint or status."""
    try:
        print(text, flush=True)
    except OSError:
        # Python flushes once more on exit, and would then change the status.
        with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def speaker(rank: int) -> Callable[[str], None]:
    """`say` on rank 0, and silence on the others."""
    return say if rank == 0 else lambda text: None
