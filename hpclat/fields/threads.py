"""Optional threads within a rank."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import threadpoolctl

from hpclat.errors import InputError


def usable_cores() -> int:
    """The cores that this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """As many threads as asked for, or as the CPU affinity allows. BLAS is held to one."""

    def __init__(self, wanted: int) -> None:
        if wanted < 1:
            raise InputError(f"threads = {wanted} must be 1 or more")
        self.count = min(wanted, usable_cores())
        self._pool = ThreadPoolExecutor(max(1, self.count - 1))
        threadpoolctl.threadpool_limits(1, "blas")

    def run(self, function: Callable[..., None], jobs: Sequence[tuple[Any, ...]]) -> None:
        """Call `function(*job)` for each job, side by side, and wait for all."""
        if len(jobs) == 1:
            return function(*jobs[0])
        others = [self._pool.submit(function, *job) for job in jobs[1:]]
        try:
            function(*jobs[0])
        finally:
            for other in others:
                other.result()
