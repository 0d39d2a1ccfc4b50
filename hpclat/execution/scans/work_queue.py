"""How the groups of one launch keep in touch without MPI: through small files in a hidden folder."""

import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from hpclat.console import say
from hpclat.execution.progress import LINE_SECONDS, on_terminal

PREFIX = ".launch-"
PAUSE = 1.0  # seconds between a group's notices, and between looks at them
LARGEST_SHARE = 0.01  # of rank 0's time goes into reading them


class Notice(NamedTuple):
    """How far one group has come. `work` is in parts of the whole launch."""

    finished: int = 0
    failed: int = 0
    work: float = 0.0
    gone: bool = False


class WorkQueue:
    """Not collective. A notice that is lost only makes the progress bar lag."""

    def __init__(self, folder: Path, groups: int) -> None:
        self.folder, self._notices = folder, [Notice()] * groups

    @staticmethod
    def create(directory: Path) -> Path:
        """A folder under a new name, which no node's cache knows. Those of killed launches go."""
        for stale in directory.glob(f"{PREFIX}*"):
            shutil.rmtree(stale, ignore_errors=True)
        folder = directory / f"{PREFIX}{secrets.token_hex(6)}"
        folder.mkdir(exist_ok=True)  # NFS may repeat the request.
        return folder

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def post(self, group: int, notice: Notice) -> None:
        text = f"{notice.finished:9} {notice.failed:9} {notice.work:.9f} {notice.gone:d}\n"
        with suppress(OSError):
            descriptor = os.open(self.folder / f"group-{group}", os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.write(descriptor, text.encode())
            finally:
                os.close(descriptor)

    def notices(self) -> list[Notice]:
        for group in range(len(self._notices)):
            with suppress(OSError, ValueError):
                finished, failed, work, gone = (self.folder / f"group-{group}").read_text().split()
                self._notices[group] = Notice(int(finished), int(failed), float(work), gone == "1")
        return self._notices

    def ask_to_stop(self, number: int) -> None:
        """Pass a signal on to all groups."""
        with suppress(OSError):
            (self.folder / "stop").write_text(str(number))

    def signal(self) -> int | None:
        with suppress(OSError, ValueError):
            return int((self.folder / "stop").read_text())
        return None


@contextmanager
def showing_progress(queue: WorkQueue, members: int, earlier: int) -> Iterator[None]:
    """One bar on a terminal, or lines in a log. A thread draws it, so that it moves while this rank works."""
    form = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
    bar = tqdm(total=1.0, file=sys.stdout, ncols=80, bar_format=form, smoothing=0) if on_terminal() else None
    over, began = threading.Event(), time.monotonic()

    def show() -> None:
        finished, failed, work, _ = map(sum, zip(*queue.notices(), strict=True))
        text = f"{earlier + finished}/{members} members" + (f", {failed} failed" if failed else "")
        if bar is not None:
            bar.n = min(work, 1.0)
            bar.set_description_str(text)
        elif work:
            left = (time.monotonic() - began) * max(1 - work, 0) / work
            say(f"{text}  {work:.0%} of this launch  {tqdm.format_interval(left)} left")

    def keep_showing() -> None:
        pause = least = PAUSE if bar is not None else LINE_SECONDS
        while not over.wait(pause):
            before = time.thread_time()
            show()
            pause = max(least, (time.thread_time() - before) / LARGEST_SHARE)

    thread = threading.Thread(target=keep_showing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        if bar is not None:
            show()
            bar.close()
