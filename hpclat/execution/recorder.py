"""What a run does at given steps: operations, measurements, and their rows in the measurement file."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from halo.world import on_first_rank
from hpclat.errors import CollectiveError, InputError, RunError, warn
from hpclat.execution.directory import RunDirectory
from hpclat.formats.hdf5 import NewerFormatError
from hpclat.formats.logbook import Logbook
from hpclat.formats.origin import stored_warnings
from hpclat.plan.job import Job, require_same_options, tables_of
from hpclat.plan.kinds import Part
from hpclat.plan.observable import Observable
from hpclat.plan.setting import Setting
from hpclat.plan.simulation import Simulation
from hpclat.state import finite, standard
from hpclat.state.stores import require_keepable


class NonFiniteError(RunError):
    """The standard measurement is not finite, which all ranks see alike."""


class Recorder:
    """Rank 0 keeps the rows. Methods are collective unless they say otherwise.

    Attributes
    ----------
    latest, latest_step
        The newest standard measurement, and when it was made.
    """

    def __init__(self, job: Job, simulation: Simulation, directory: RunDirectory) -> None:
        self.simulation, self.directory = simulation, directory
        self.latest: dict[str, Any] = {}
        self.latest_step = simulation.steps_taken
        self._reported: set[tuple[str, str]] = set()
        record = job.record()
        self.logbook = Logbook(directory.measurements, record)
        self._modes = max(job.modes, simulation.modes)
        operations, observables = (tables_of(record, family) for family in ("operations", "observables"))
        self._operations = dict(zip(operations, job.operations, strict=True))
        self._observables = dict(zip(observables, job.observables, strict=True))
        self._options = operations | observables
        self._every = {"": job.output.measure_every}
        self._every |= {name: self._options[name].get("every") or self._every[""] for name in self._options}
        self._described: dict[str, int] = {}
        self._last_steps: dict[str, int] = {}
        setting = job.setting(self._modes)
        with directory.world.together():
            for part in (*job.operations, *job.observables):
                part.require_fit(setting)

    def recover(self, rows: Mapping[str, int]) -> None:
        """Take over the rows that the run had when its state was saved. This writes nothing."""
        self.directory.act(lambda: self._recover(rows))
        self._last_steps = self.directory.act(self.logbook.last_steps)
        self._require_needs()

    def steps_to_next(self) -> int:
        """Steps until something is due. Not collective."""
        return min(every - self.simulation.steps_taken % every for every in self._every.values())

    def operate(self) -> None:
        """Apply the operations that are due after this step."""
        state = self.simulation.state
        for name, operation in self._operations.items():
            if self._is_due(name):
                with np.errstate(all="ignore"):
                    values = operation.apply(state, self.simulation.seed)
                self._append(name, self._inspected(name, operation, values))
                self.logbook.tables[name].quantities = dict(operation.quantities(state))
                self._require_needs()

    def _require_needs(self) -> None:
        """A user's operation shows only now what it destroys, and a resumed state what it has lost."""
        state = self.simulation.state
        for observable in self._observables.values() if state.course.lost else ():
            observable.require_needs(Setting.of(state))

    def begins_with_standard(self) -> bool:
        """Whether the first thing to do after this step is the standard measurement."""
        return not self._operations and self._is_due("")

    def measure(self, *, closing: bool = False) -> None:
        """Record what is due at this step, or if `closing` all that has no row of it yet."""
        state = self.simulation.state
        tables: dict[str, Observable | None] = {"": None, **self._observables}
        for name, observable in tables.items():
            if self._last_steps.get(name) == state.steps_taken or not (closing or self._is_due(name)):
                continue
            self._last_steps[name] = state.steps_taken
            # Axes may depend on the modes, which can be switched on later.
            if self._described.get(name) != state.modes:
                self._described[name] = state.modes
                table = self.logbook.tables[name]
                table.axes = {} if observable is None else dict(observable.axes(state))
                table.quantities = dict((observable or standard).quantities(state))
            if observable is None:
                self.latest, self.latest_step = self.standard(), state.steps_taken
                self._append(name, self.latest)
            else:
                self._append(name, self._inspected(name, observable, observable.measure_for_record(state)))

    def standard(self) -> dict[str, Any]:
        """The standard measurement, or a `RunError` if the fields are too large for it."""
        state = self.simulation.state
        with np.errstate(all="ignore"):
            values = standard.measure(state)
        if names := finite.non_finite(values):
            cause = finite.overflow(state, names) if state.is_finite() else "The fields are non-finite"
            complaint = finite.complaint(state, "the standard measurement", names)
            raise NonFiniteError(f"{complaint}. {cause}. Earlier measurements and checkpoints are kept")
        return values

    def _keep_warnings(self) -> None:
        """Put the state's warnings into the origin of the measurements. Not collective."""
        job = self.logbook.job
        if warnings := stored_warnings(self.simulation.state.recorded_origin()):
            self.logbook.job = {**job, "origin": job.get("origin", {}) | warnings}

    def publish(self, status: str = "running") -> None:
        self._keep_warnings()
        self.directory.act(lambda: self.logbook.publish(status))

    def abandon(self) -> None:
        """Keep the rows of a failed run if that is possible. Not collective: some ranks may be elsewhere."""
        if self.directory.world.rank == 0:
            with suppress(CollectiveError):
                self.directory.verify()
                self._keep_warnings()
                self.logbook.publish("failed")

    def secure(self) -> dict[str, int]:
        """Put all rows on the disk, and return how many each table has."""
        self._keep_warnings()
        self.directory.act(self.logbook.secure)
        return self.directory.act(self.logbook.rows)

    def _is_due(self, name: str) -> bool:
        return self.simulation.steps_taken % self._every[name] == 0

    def _inspected(self, name: str, part: Part, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Non-finite values end the run if the fields are the cause. Otherwise each gets one warning."""

        def find() -> list[str]:
            if not isinstance(values, Mapping):
                raise InputError(f"{name} must return a dictionary of numbers, not {type(values).__name__}")
            return finite.non_finite(values, part.may_be_nan)

        found = on_first_rank(self.directory.world, find)
        if names := [key for key in found if (name, key) not in self._reported]:
            self.standard()
            self._reported.update((name, key) for key in names)
            warn(
                self.directory.world,
                f"{finite.complaint(self.simulation.state, name, names)}. They are recorded as they are, "
                "here and later. If NaN stands for no value, name them in the class's `may_be_nan`",
            )
        return values

    def _append(self, name: str, values: Mapping[str, Any]) -> None:
        require_keepable(self.simulation.state)  # Now, and not hours later at the first checkpoint.
        with self.directory.world.together():
            if self.directory.world.rank == 0:
                row = {key: self._for_all_modes(value) for key, value in values.items()}
                self.logbook.append(name, self.simulation.steps_taken, self.simulation.time, row)
                self.logbook.tables[name].options = self._options.get(name, {})

    def _for_all_modes(self, value: Any) -> Any:
        """Until the fluctuations are switched on, an axis over modes is empty. Fill it with NaN."""
        if self.simulation.modes or np.size(value):
            return value
        return np.full([length or self._modes for length in np.shape(value)], np.nan)

    def _recover(self, rows: Mapping[str, int]) -> None:
        path = self.directory.measurements
        try:
            if path.exists():
                self.logbook.recover(rows, self.simulation.steps_taken)
        except NewerFormatError:
            raise
        except InputError as error:
            raise InputError(f"{error}. Or move {path} away, to resume without the earlier rows") from None
        found = self.logbook.rows()
        if lost := sum(count - found.get(name, 0) for name, count in rows.items()):
            warn(
                self.directory.world, f"{lost} earlier rows are missing from {path}. The run goes on without"
            )
        for name in found.keys() & self._observables.keys():
            require_same_options(name, self.logbook.tables[name].options, self._options[name])
        for name in found.keys() & self._options.keys():
            self.logbook.tables[name].options = self._options[name]
