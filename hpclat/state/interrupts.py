"""Holding back Ctrl-C while the fields and their clock are out of step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred_interrupts() -> Iterator[list[Any]]:
    """Python's handlers of Ctrl-C and of an alarm run only after this. The list has those that wait."""
    waiting: list[Any] = []
    numbers = (signal.SIGINT, signal.SIGALRM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    try:
        for number in handlers:
            signal.signal(number, lambda *arguments: waiting.append(arguments))
        yield waiting
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in waiting:
            handlers[number](number, frame)
