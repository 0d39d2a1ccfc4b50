"""Printing results, and sizes, times and lattices in words."""

import os
import sys
from collections.abc import Callable, Iterable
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


_TIMES = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1))


def readable(size: float) -> str:
    """A number of bytes as in "1.5 GiB"."""
    units = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
    power = min(max(int(size).bit_length() - 1, 0) // 10, len(units) - 1)
    return f"{size / 1024**power:.{min(power, 1)}f} {units[power]}"


def duration(seconds: float) -> str:
    """A rough time, as in "40 s" or "2.5 h"."""
    unit, length = next(each for each in _TIMES if seconds >= 2 * each[1] or each[1] == 1)
    return f"{float(f'{seconds / length:.2g}'):g} {unit}"


def sides(lengths: Iterable[int]) -> str:
    return " x ".join(map(str, lengths))


def describe(colours: int, precision: str, modes: int) -> str:
    """The fields of a run, as in "SU(2), double precision, 1 mode"."""
    return f"SU({colours}), {precision} precision, {modes} mode{'' if modes == 1 else 's'}"
