"""The files in the directory of a run. Nothing here is collective."""

import re
from pathlib import Path

CHECKPOINT = "checkpoint-{}.h5"
BATCH = "modes-{}-{}"
FINAL = "final.h5"
MEASUREMENTS = "measurements.h5"
LOCK = ".lock"
SILENCE = 20.0
"""Seconds without a touch of the lock, after which its owner counts as dead."""


def checkpoints_in(directory: Path) -> list[Path]:
    """The checkpoints, newest first."""
    names = (
        re.fullmatch(CHECKPOINT.replace(".", r"\.").format(r"(\d+)"), path.name)
        for path in directory.iterdir()
    )
    return [directory / name for _, name in sorted(((int(m[1]), m[0]) for m in names if m), reverse=True)]


def states_in(directory: Path) -> list[Path]:
    """The files from which a run could go on, best first."""
    return [*checkpoints_in(directory), *filter(Path.exists, [directory / FINAL])]


def batches_in(directory: Path) -> dict[range, Path]:
    """The folders of a run in batches, by their modes and in their order."""
    names = (re.fullmatch(BATCH.format(*["([0-9]{7})"] * 2), path.name) for path in directory.iterdir())
    found = sorted((int(m[1]), int(m[2]), directory / m[0]) for m in names if m)
    return {range(first, last + 1): path for first, last, path in found if first <= last and path.is_dir()}


def with_batches(directory: Path) -> list[Path]:
    """All folders that hold files of the run."""
    return [directory, *batches_in(directory).values()] if directory.is_dir() else []
