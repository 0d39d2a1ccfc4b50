"""One run at a time in a directory, also where the file system has no locks or only node-wide ones.

The owner holds an advisory lock if it can, names itself in the lock file, and keeps touching that file.
A successor asks the operating system about an owner on its own host, and watches the file for one
elsewhere. So a killed run blocks nobody, and nothing must be removed by hand.
"""

import errno
import fcntl
import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from halo.drafts import refresh_name
from hpclat.errors import InputError, RunError
from hpclat.formats.folder import LOCK, SILENCE

HEARTBEAT = 2.0  # seconds between touches
DYING = 1.0  # seconds that a killed process may need to let go
SETTLING = 0.3  # seconds after which the last of several simultaneous claims has won


def _is_alive(pid: int, born: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - born) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class DirectoryLock:
    """Holds a directory from its construction until `release`. Raises `InputError` if it is taken."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / LOCK
        self._released = threading.Event()
        me = {"host": socket.gethostname(), "pid": os.getpid(), "born": psutil.Process().create_time()}
        self._claim = json.dumps(me | {"token": secrets.token_hex(8)}).encode()
        refresh_name(self.path)
        self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def verify(self) -> None:
        """Stop a run that was taken for dead, before it writes over its successor's files."""
        if self._look()[0] not in (self._claim, b""):
            raise RunError(f"another run has taken over {self.path.parent}. This one ends without writing")

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if self._look()[0] == self._claim:
                self.path.unlink()
        os.close(self._descriptor)

    def _acquire(self) -> None:
        locked = self._lock()
        if self._owner_lives():
            raise self._taken()
        os.pwrite(self._descriptor, self._claim, 0)
        os.ftruncate(self._descriptor, len(self._claim))
        os.fsync(self._descriptor)
        if not locked:
            time.sleep(SETTLING)
        if self._look()[0] != self._claim:
            raise self._taken()

    def _lock(self) -> bool:
        """Take the advisory lock, and say whether the file system has such a thing."""
        deadline = time.monotonic() + DYING
        while True:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return False
                if time.monotonic() > deadline:
                    raise self._taken() from None
                time.sleep(0.05)
            else:
                return True

    def _look(self) -> tuple[bytes, int]:
        """The claim and when it was touched. Opening directory and file anew gets past a network's caches."""
        refresh_name(self.path)
        try:
            with self.path.open("rb") as file:
                return file.read(4096), os.fstat(file.fileno()).st_mtime_ns
        except OSError:
            return b"", 0

    def _owner(self) -> tuple[str, int, float] | None:
        try:
            claim = json.loads(self._look()[0])
            return str(claim["host"]), int(claim["pid"]), float(claim["born"])
        except (ValueError, KeyError, TypeError):
            return None

    def _owner_lives(self) -> bool:
        owner = self._owner()
        if owner is None:
            return False
        if owner[0] == socket.gethostname():
            return _is_alive(*owner[1:])
        first = self._look()
        # The allowance is for clocks that disagree.
        if time.time() - first[1] / 1e9 > 30 * SILENCE:
            return False
        deadline = time.monotonic() + SILENCE
        while time.monotonic() < deadline and self._look() == first:
            time.sleep(HEARTBEAT / 4)
        return self._look() != first

    def _taken(self) -> InputError:
        owner = self._owner()
        who = "" if owner is None else f" (process {owner[1]} on {owner[0]})"
        return InputError(
            f"another run{who} is writing to {self.path.parent}. Wait for it, stop it, "
            "or choose another output.directory"
        )

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._descriptor)
