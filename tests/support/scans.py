"""A tiny scan, and an observable that makes chosen members fail or stop."""

import os
import signal
from typing import ClassVar, Literal

from hpclat.errors import RunError
from hpclat.plan.job import load_job
from hpclat.plan.observable import Observable
from tests.support.runs import TINY

AMPLITUDE = "background.amplitude"
SCAN = {AMPLITUDE: [0.2, 0.4], "seed": [1, 2]}


def tiny_scan(directory, scan=SCAN, changes=None):
    return load_job(TINY | {"scan": scan}, {"output.directory": directory, **(changes or {})})


class Mishap(Observable):
    """Counts the members that a rank begins. At step 7 of those in `plan`, it raises or sends a signal."""

    kind: Literal["mishap"] = "mishap"
    every: int = 1
    plan: ClassVar[dict] = {}
    begun: ClassVar[list] = []

    def measure(self, state):
        if state.steps_taken == 0:
            self.begun.append(None)
        event = self.plan.pop(len(self.begun), None) if state.steps_taken == 7 else None
        if isinstance(event, signal.Signals):
            os.kill(os.getpid(), event)
        elif event is not None:
            raise event
        return {}

    @classmethod
    def expect(cls, plan):
        cls.plan, cls.begun = dict(plan), []
        return {"observables": [cls()]}


FAULT = RunError("the solver stalled")
