"""What a run tells its user: a bar on a terminal, plain lines in a log, and a summary."""

import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from tqdm import tqdm

from hpclat.console import describe, say, sides
from hpclat.execution.stopping import SUPERVISOR
from hpclat.plan.simulation import Simulation

LINE_SECONDS = 10.0
_LAUNCHERS = ("mpiexec", "mpirun", "prterun", "orterun")


def on_terminal() -> bool:
    """Whether a person watches the output.

    MPICH gives its ranks pipes and Open MPI gives them terminals, wherever the output goes in the end.
    So under a launcher, the launcher's own output decides.
    """
    with suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents()[:3]:
            if parent.name().startswith(_LAUNCHERS):
                return str(Path(f"/proc/{parent.pid}/fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return sys.stdout.isatty()


def _energy(row: Mapping[str, Any]) -> float:
    return row["energy/electric"] + row["energy/magnetic"]


def _gauss_metrics(row: Mapping[str, Any]) -> str:
    text = f"background {row['gauss/background']:.1e}"
    modes = row["gauss/fluctuations"]
    return f"{text}, fluctuations {np.max(modes):.1e}" if len(modes) else text


class Progress:
    """Reports on standard output, unless `silent`. Not collective."""

    def __init__(self, simulation: Simulation, total: int, silent: bool) -> None:
        self.simulation, self.total, self.silent = simulation, total, silent
        self._bar: Any = None
        self._since: tuple[int, float] | None = None
        self._next_line = 0.0
        self._first = simulation.steps_taken
        if not silent and on_terminal():
            self._bar = tqdm(total=total, initial=self._first, unit="step", file=sys.stdout, ncols=80)

    def update(self, latest: Mapping[str, Any], measured_at: int) -> None:
        """`latest` is the standard measurement of the step `measured_at`."""
        step, now = self.simulation.steps_taken, time.monotonic()
        if supervisor := SUPERVISOR.get():
            supervisor.report(step / max(self.total, 1))
        if self._bar is not None:
            self._bar.update(step - self._bar.n)
        elif not self.silent and (now >= self._next_line or step == self.total):
            line = f"step {step}/{self.total}  time {self.simulation.time:.6g}"
            if latest:
                line += "" if measured_at == step else f"  measured at step {measured_at}:"
                line += f"  energy {_energy(latest):.8g}  Gauss: {_gauss_metrics(latest)}"
            if self._since is not None and step < self.total:
                left = (self.total - step) * (now - self._since[1]) / (step - self._since[0])
                line += f"  {tqdm.format_interval(left)} left"
            say(line)
            self._next_line = now + LINE_SECONDS
        # The first step may compile, so the rate is taken from its end.
        if self._since is None and step > self._first:
            self._since = step, now

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def announce(simulation: Simulation, modes: int, resumed: bool) -> None:
    lattice = simulation.state.lattice
    fields = describe(lattice.colours, lattice.precision, modes)
    say(f"{sides(lattice.shape)} sites, {fields}, on {sides(lattice.grid.split.ranks)} ranks")
    if resumed:
        say(f"Resuming at step {simulation.steps_taken}")


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    Attributes
    ----------
    simulation, measured
        The fields at the end, and their standard measurement.
    stopped_by
        Why the run stopped early with a checkpoint; None if it finished.
    seconds
        The wall time of this call.
    nanoseconds_per_site_step
        The wall time of stepping alone, with all modes and ranks; None after fewer than two steps.
    batches
        If the modes ran in batches, how many have finished and how many there are. `simulation` then has the
        modes of the latest.
    exported
        A line about each file of `output.export` that this call has written.
    """

    simulation: Simulation
    measured: dict[str, Any]
    directory: Path
    stopped_by: str | None
    seconds: float
    nanoseconds_per_site_step: float | None
    batches: tuple[int, int] | None = None
    exported: tuple[str, ...] = ()

    @property
    def finished(self) -> bool:
        """Whether the run reached its end."""
        return self.stopped_by is None

    def summary(self) -> str:
        how = "Finished" if self.finished else f"Stopped by {self.stopped_by}"
        speed = self.nanoseconds_per_site_step
        lines = {
            "batches": self.batches and "{} of {} finished".format(*self.batches),
            "energy per site": f"{_energy(self.measured):.10g}",
            "Gauss-law metrics": _gauss_metrics(self.measured),
            "speed": None if speed is None else f"{speed:.{1 if speed >= 10 else 4}f} ns per site and step",
            "results": f"{self.directory}" + ("" if self.finished else " (go on with --resume)"),
        }
        where = f"step {self.simulation.steps_taken}, time {self.simulation.time:.6g}"
        rows = (f"  {name:<18} {text}" for name, text in lines.items() if text)
        return "\n".join([f"{how} at {where}, after {self.seconds:.1f} s", *rows, *self.exported])
