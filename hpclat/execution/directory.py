"""The output directory of a run: its files, and who may write them."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from halo.drafts import drafts_in, refresh_name
from halo.world import World, on_first_rank
from hpclat.errors import InputError
from hpclat.execution.lock import DirectoryLock
from hpclat.formats.folder import (
    CHECKPOINT,
    FINAL,
    MEASUREMENTS,
    batches_in,
    checkpoints_in,
    states_in,
    with_batches,
)
from hpclat.formats.logbook import supplement_name, supplements
from hpclat.formats.writing import reporting
from hpclat.plan.exports import exported_in

PATIENCE = 5.0  # seconds that a network file system may need to show a new file on another node


def require_shared(world: World, witness: Path) -> None:
    """Refuse unless all ranks find `witness` as rank 0 does, and can write beside it. Collective.

    It is a file in the directory, whose content no earlier run has had.
    """
    if world.size == 1:
        return
    content = on_first_rank(world, lambda: _content(witness))
    who = f"rank {world.rank} on {socket.gethostname()}"
    directory = f"output.directory = {witness.parent.absolute()}"
    with world.together():
        if not _appears(witness, content):
            raise InputError(
                f"{directory} is not shared: {who} does not see what rank 0 has written there. "
                "Every rank writes its part of a state file, so choose a file system that all nodes share"
            )
        if not os.access(witness.parent, os.W_OK):
            raise InputError(f"{who} cannot write to {directory}. Choose one that all nodes can write to")


def _content(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None


def _appears(path: Path, content: bytes | None) -> bool:
    deadline = time.monotonic() + PATIENCE
    while _content(path) != content:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
        # The directories above it may be new as well, and be remembered as absent.
        for name in [*reversed(path.absolute().parents), path]:
            refresh_name(name)
    return True


T = TypeVar("T")

KEPT_CHECKPOINTS = 2


def leftovers_in(directory: Path) -> list[Path]:
    """The drafts that a killed run has left. Not collective."""
    patterns = CHECKPOINT.format("*"), FINAL, MEASUREMENTS, supplement_name(Path(MEASUREMENTS))
    return [
        draft for folder in with_batches(directory) for each in patterns for draft in drafts_in(folder, each)
    ]


class RunDirectory:
    """Rank 0 looks at the files and changes them, and tells the others. So the methods are collective."""

    def __init__(self, path: Path, world: World) -> None:
        self.path, self.world = path, world
        self.measurements = path / MEASUREMENTS
        self.final = path / FINAL
        self._lock: DirectoryLock | None = None
        self._made: list[Path] = []

    def checkpoint(self, step: int) -> Path:
        return self.path / CHECKPOINT.format(f"{step:09}")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the directory and keep other runs out. A run that wrote nothing leaves nothing."""
        try:
            require_shared(self.world, on_first_rank(self.world, self._claim))
            yield
        finally:
            if self._lock is not None:
                self._lock.release()
            for made in self._made:
                with suppress(OSError):
                    made.rmdir()

    def verify(self) -> None:
        """Raise `RunError` on rank 0 if another run has taken the directory over. Not collective."""
        if self._lock is not None:
            self._lock.verify()

    def act(self, action: Callable[[], T]) -> T:
        """Do some file work on rank 0, provided that the directory is still ours."""

        def guarded() -> T:
            self.verify()
            with reporting(self.path):
                return action()

        return on_first_rank(self.world, guarded)

    def states(self) -> list[Path]:
        """The files from which a run could go on, best first."""
        return self.act(lambda: states_in(self.path))

    def results(self) -> list[Path]:
        """All that an earlier run has left."""
        return self.act(self._results)

    def batches(self) -> list[range]:
        return self.act(lambda: list(batches_in(self.path)))

    def clear(self) -> None:
        self.act(self._clear)

    def drop_old_checkpoints(self) -> None:
        self.act(lambda: _remove(checkpoints_in(self.path)[KEPT_CHECKPOINTS:]))

    def drop_states(self) -> None:
        self.act(lambda: _remove(states_in(self.path)[::-1]))

    def set_aside(self, damaged: list[Path]) -> None:
        """Rename damaged files, so that they never count as the checkpoints to keep."""
        self.act(lambda: [path.replace(path.with_suffix(".damaged")) for path in damaged])

    def _results(self) -> list[Path]:
        # Removed in this order, what a kill leaves behind is still a run that can be resumed.
        folders = with_batches(self.path)
        files = (path for each in folders for path in (*reversed(states_in(each)), each / MEASUREMENTS))
        return [*exported_in(self.path), *filter(Path.exists, files)]

    def _clear(self) -> None:
        _remove(self._results())
        for folder in with_batches(self.path):
            _remove(supplements(folder / MEASUREMENTS))
            if folder != self.path:
                with suppress(OSError):
                    folder.rmdir()

    def _claim(self) -> Path:
        """Returns the lock file."""
        try:
            # Parents stay, because the runs of an ensemble share them.
            self._made = [] if self.path.exists() else [self.path]
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = DirectoryLock(self.path)
            _remove(leftovers_in(self.path))
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"cannot write to output.directory = {self.path.absolute()}: {cause}. Choose another"
            ) from None
        return self._lock.path


def _remove(paths: list[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
