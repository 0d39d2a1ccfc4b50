"""Signals that ask a run to stop. They are only noted here; the loop acts on them between steps."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

# A second Ctrl-C ends the run at once, unless it comes within so many seconds, as a launcher's copy does.
ECHO = 1.0

_listeners: list[list[int]] = []


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """A list that grows by the number of each signal. Nested uses share it."""
    if _listeners or threading.current_thread() is not threading.main_thread():
        yield _listeners[0] if _listeners else []
        return
    caught: list[int] = []
    interrupts: list[float] = []

    def note(number: int, _: object) -> None:
        caught.append(number)
        if number == signal.SIGINT:
            interrupts.append(time.monotonic())
            if interrupts[-1] - interrupts[0] > ECHO:
                raise KeyboardInterrupt

    earlier = {number: signal.signal(number, note) for number in STOPPING}
    _listeners.append(caught)
    try:
        yield caught
    finally:
        _listeners.clear()
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
