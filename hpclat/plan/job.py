"""A job: everything that defines a run. Loading and checking one needs no MPI."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from halo.agreement import agree
from halo.world import Communicator, World, on_first_rank
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_name, numbered
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker
from hpclat.plan.batch import Batch, obstacle
from hpclat.plan.exports import export_bytes
from hpclat.plan.implied import fill_in
from hpclat.plan.initial import Background, Divisible, Fluctuations
from hpclat.plan.kinds import Force, Operation, Part
from hpclat.plan.members import Member
from hpclat.plan.observable import Observable
from hpclat.plan.records import differences
from hpclat.plan.registry import kinds
from hpclat.plan.resolver import with_kinds
from hpclat.plan.scan import Scan, take_scan
from hpclat.plan.sections import (
    MOST_MODES,
    MOST_MODES_IN_BATCHES,
    EvolutionOptions,
    LatticeOptions,
    OutputOptions,
)
from hpclat.plan.setting import Setting
from hpclat.plan.simulation import Simulation
from hpclat.plan.units import UnitsOptions, charge_density
from hpclat.state.facts import SECOND_ORDER


class Job(Options):
    """A checked job, with an attribute for each table and key, as in `job.evolution.dt`. See `load_job`."""

    seed: int = Field(default=1, ge=0, lt=2**63)
    """The seed of all random numbers. It gives the same fields on any number of ranks."""
    lattice: LatticeOptions
    """The lattice, the gauge group, and how the work is shared."""
    evolution: EvolutionOptions
    """The time steps and the geometry."""
    background: SerializeAsAny[Background]
    """How U and E start."""
    fluctuations: SerializeAsAny[Fluctuations] | None = None
    """How a and e start. Leave it out for the background alone."""
    forces: tuple[SerializeAsAny[Force], ...] = ()
    """Further terms in dE/dt, made with [`hpclat.force`](forces.md) and registered."""
    operations: tuple[SerializeAsAny[Operation], ...] = ()
    """Changes made to the fields after a step and before measuring, in this order."""
    observables: tuple[SerializeAsAny[Observable], ...] = ()
    """What to measure besides the energies and the Gauss laws."""
    units: UnitsOptions | None = None
    """The physical scale, for keys and plots in fm and GeV. By default that of the background's file."""
    output: OutputOptions
    """Where results go, how often, and how long the run may take."""
    scan: Scan | None = Field(default=None, exclude=True)
    """Run a member for each combination of values, in a folder below `output.directory`. Any key of the job
    may be given a list here, as in `seed = [1, 2]` or `"background.g2mu" = [0.5, 1]`, or a range of whole
    numbers, as in `seed = {from = 1, to = 20}`. There may be up to 100,000 members."""
    origin: dict[str, Any] = {}  # noqa: RUF012
    """What the state files of the initial conditions remember. `load_job` fills it in."""

    @model_validator(mode="after")
    def _observables_keep_apart(self) -> Self:
        owners: dict[str, int] = {}
        for place, observable in enumerate(self.observables):
            for entry in observable.claims():
                if (first := owners.setdefault(entry, place)) != place:
                    raise ValueError(
                        f'observables.{first} and observables.{place}, both "{kind_name(observable)}", would '
                        "overwrite what the other keeps in the state. Remove one, or its sites = true"
                    )
        for force in self.forces:
            for entry in owners.keys() & set(getattr(force, "inputs", ())):
                raise ValueError(
                    f"{force.in_a_message()} reads {entry}, which observables.{owners[entry]} changes only "
                    "when it is measured. Call that formula within the force instead"
                )
        return self

    @model_validator(mode="after")
    def _parts_are_reached(self) -> Self:
        keys = ["fluctuations", *(f"observables.{place}" for place in range(len(self.observables)))]
        for key, part in zip(keys, (self.fluctuations, *self.observables), strict=True):
            waits = part and (part.is_ours() or part is self.fluctuations) and dict(part).get("start_time")
            if self.evolution.dt < 0 and isinstance(waits, float):
                raise ValueError(
                    f"{key}.start_time needs dt above 0. Run back to that time, and start a new job there"
                )
        return self

    @model_validator(mode="after")
    def _settle_units(self) -> Self:
        """The record holds the background in lattice units, however it was given."""
        object.__setattr__(self, "background", self.background.with_units(self.record()))
        charge_density(self.record())
        return self

    @model_validator(mode="after")
    def _add_implied_observables(self) -> Self:
        asked = set(map(type, self.observables))
        unasked = (each for each in self.background.implied_observables() if type(each) not in asked)
        object.__setattr__(self, "observables", (*self.observables, *unasked))
        return self

    @model_validator(mode="after")
    def _can_be_exported(self) -> Self:
        if self.output.export:
            try:
                export_bytes(self.record())
            except InputError as error:
                raise ValueError(f"output.export: {error}") from None
        return self

    @model_validator(mode="after")
    def _place_fluctuations(self) -> Self:
        """If they repeat the lattice, the record holds the whole box, which is what every result is of."""
        if self.fluctuations is not None:
            cell, box = self.fluctuations.cell_and_box(shape := self.lattice.shape)
            placed = self.fluctuations.placed(cell, self.lattice.colours, self.background)
            units = self.units or (UnitsOptions(**self.origin["units"]) if self.origin.get("units") else None)
            if box[0] != shape[0] and units and units.box_fm:
                longer = units.model_copy(update={"box_fm": units.box_fm * box[0] / shape[0]})
                object.__setattr__(self, "units", longer)
            object.__setattr__(self, "fluctuations", placed)
            object.__setattr__(self, "lattice", self.lattice.model_copy(update={"shape": box}))
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.modes > MOST_MODES_IN_BATCHES:
            raise ValueError(
                f"fluctuations has {self.modes} modes, and the limit is {MOST_MODES_IN_BATCHES}. "
                "Share them among several runs on one background"
            )
        if self.modes_at_once < self.modes and self.batch_obstacle:
            batch = self.evolution.batch
            limit = f"evolution.batch = {batch}" if batch else f"the limit is {MOST_MODES} at a time"
            raise ValueError(
                f"fluctuations has {self.modes} modes, and {limit}. "
                f"They cannot run in batches, as {self.batch_obstacle}"
            )
        return self

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        """As far as their declarations say. `preflight` also makes their own checks, which may read files."""
        setting = self.setting(self.modes)
        unread = self.fluctuations is not None and not self.modes  # A resume does without their file.
        for part in (self.background,) if unread else self.parts:
            part.require_needs(setting)
        return self

    @property
    def parts(self) -> tuple[Part, ...]:
        """Its tables that have a kind."""
        starts = filter(None, (self.background, self.fluctuations))
        return *starts, *self.forces, *self.operations, *self.observables

    @property
    def modes(self) -> int:
        """The number of fluctuations, once they are switched on."""
        return 0 if self.fluctuations is None else self.fluctuations.count

    @property
    def second_order(self) -> bool:
        """Whether the run carries second-order fields."""
        return any(SECOND_ORDER in each.declared_facts("needs") for each in self.observables)

    @property
    def modes_at_once(self) -> int:
        """The most modes that are evolved together, memory permitting."""
        return min(self.modes, self.evolution.batch or MOST_MODES)

    @property
    def batch_obstacle(self) -> str | None:
        """Why the modes cannot run in batches, if they cannot."""
        parts = *self.operations, *self.observables
        return None if self.fluctuations is None else obstacle(self.fluctuations, parts)

    def real_modes(self, setting: Setting) -> int:
        """The most real pairs (a, e) in memory with the setting's modes, in the lattice's precision."""
        modes = setting.modes
        shares = self.fluctuations.sets().most_shares(modes) if self.fluctuations and self.second_order else 0
        parts = modes * (1 + setting.complex_modes)
        return (math.ceil(parts / 2) if self.mode_precision != self.lattice.precision else parts) + shares

    @property
    def mode_precision(self) -> str:
        own = self.lattice.precision
        return own if self.fluctuations is None else self.fluctuations.precision_on(own)

    def for_batch(self, modes: range, directory: Path) -> Self:
        """The same job for some of its modes."""
        whole = self.fluctuations
        assert isinstance(whole, Divisible)
        common = {name: getattr(whole, name) for name in Fluctuations.model_fields}
        batch = Batch(first=modes.start, stop=modes.stop, of=whole, **common)
        output = self.output.model_copy(update={"directory": directory})
        return self.model_copy(update={"fluctuations": batch, "output": output})

    @property
    def fewest_ranks(self) -> int:
        """The ranks that the job itself asks for, or 1."""
        return (self.scan and self.scan.ranks_per_member) or math.prod(self.lattice.ranks or ())

    def member(self, member: Member) -> "Job":
        """The job of one of `scan.members()`."""
        if self.scan is None:
            raise InputError("the job has no [scan], and so no members")
        return _member(self.scan, member, self.output.directory)

    def single(self, purpose: str) -> Self:
        """The job itself, unless it is a scan. Its own tables are then only those of the first member."""
        if self.scan is not None:
            keys = ", ".join(key for axis in self.scan.axes for key in axis)
            raise InputError(
                f"{purpose} needs one job, and this is a scan. Choose a member by giving a value to {keys}, "
                "with --set or in `load_job`"
            )
        return self

    def setting(self, modes: int) -> Setting:
        """What the parts of this job are checked against."""
        lattice, evolution = self.lattice, self.evolution
        setting = Setting(lattice.shape, lattice.colours, evolution.build_geometry(), modes)
        setting = replace(setting, second_order=self.second_order, precision=lattice.precision)
        setting = replace(setting, integrator=evolution.integrator, scheme=evolution.scheme)
        whole = self.fluctuations.of if isinstance(self.fluctuations, Batch) else self.fluctuations
        setting = with_kinds(setting, self.background, self.fluctuations, self.parts)
        return replace(setting, modes=modes, fluctuations=whole)

    def record(self, defaults: bool = True) -> dict[str, Any]:
        """The job as plain data, as every output file stores it."""
        tables = self.model_dump(exclude_defaults=not defaults)
        if not self.origin:
            tables.pop("origin", None)
        # A user's class may have no `kind`, and must still be told from others on a resume.
        for name, value in self:
            if isinstance(value, Part):
                tables[name]["kind"] = kind_name(value)
                if isinstance(value, Batch):
                    tables[name]["of"]["kind"] = kind_name(value.of)
            elif isinstance(value, tuple):
                for part, table in zip(value, tables.get(name, ()), strict=True):
                    table["kind"] = kind_name(part)
        return json.loads(json.dumps(tables, default=_describe))

    def simulation(self, start: bool = True, *, comm: Communicator = None) -> Simulation:
        """The job's fields, to step by hand. Collective.

        Parameters
        ----------
        start
            If false, leave out the initial conditions.
        comm
            The mpi4py communicator whose ranks share the lattice.

        Returns
        -------
        Simulation
            At step 0, tracking the job's integrals.

        Examples
        --------
        >>> hpclat.load_job(tables).simulation().steps_taken
        0
        """
        self.single("a simulation")
        simulation = Simulation(
            self.lattice.shape,
            colours=self.lattice.colours,
            precision=self.lattice.precision,
            seed=self.seed,
            a_eta=self.evolution.a_eta,
            start_time=self.evolution.start_time or 0.0,
            scheme=self.evolution.scheme,
            integrator=self.evolution.integrator,
            ranks=self.lattice.ranks,
            threads=self.lattice.threads,
            second_order=self.second_order,
            forces=self.forces,
            comm=comm,
        )
        if start:
            setting = self.setting(self.modes)
            for part in filter(None, (self.background, self.fluctuations)):
                on_first_rank(simulation.state.lattice.world, partial(part.require_fit, setting))
            self.begin(simulation)
        return simulation

    def begin(self, simulation: Simulation) -> None:
        """Bring the job's vacuum to step 0, once the initial conditions have been checked. Collective."""
        simulation._begin(self.background, self.fluctuations)
        known = {
            "g2mu": charge_density(self.record()),
            "units": self.units and self.units.model_dump(),
            "chosen_a_eta": self.origin.get("chosen_a_eta"),
        }
        simulation.state.origin |= {key: value for key, value in known.items() if value}
        for observable in self.observables:
            simulation.track(observable)


def _describe(value: Any) -> Any:
    """A stand-in for what JSON cannot hold, the same in every process so that a resume can compare it."""
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.ndarray):
        return f"array {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
    if isinstance(value, np.number | complex):
        return str(value)
    return getattr(value, "__qualname__", type(value).__qualname__)


def load_job(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[str] | Mapping[str, Any] = ()
) -> Job:
    """Read and check a job, or raise an `InputError` that names each bad key. Not collective.

    Parameters
    ----------
    source
        The path of a job file, or its tables as a dictionary.
    overrides
        Texts like "evolution.steps=400", or a dictionary like {"evolution.steps": 400}. A dictionary
        may give your own objects for "background", "fluctuations", "observables" and "operations".

    Returns
    -------
    Job
        With its defaults filled in.

    Examples
    --------
    >>> hpclat.load_job(tables, ["evolution.steps=400"]).evolution.steps
    400
    """
    if isinstance(source, Mapping):
        file = JobFile.from_tables(source)
    elif isinstance(source, str | os.PathLike):
        file = JobFile.read(Path(source))
    else:
        raise InputError(f"a job is the path of a job file or a dictionary, not {type(source).__name__}")
    file.override(overrides)
    if (scan := take_scan(file)) is None:
        return _checked(file)
    first = next(scan.members())
    output = Checker(scan.file_with(first.values), kinds()).preview(OutputOptions, "output")
    job = _member(scan, first, None if output is None else output.directory)
    return job.model_copy(update={"scan": scan, "output": output})


def _member(scan: Scan, member: Member, directory: Path | None) -> Job:
    """Without a directory, [output] is faulty, and the checker will say how."""
    file = scan.file_with(
        member.values | ({"output.directory": directory / member.folder} if directory else {})
    )
    try:
        return _checked(file)
    except InputError as error:
        raise InputError(f"{error}\n(in the member {member.folder})") from None


def _checked(file: JobFile) -> Job:
    checker = Checker(file, kinds())
    unread = fill_in(checker)
    try:
        return checker.build(Job)
    except InputError as error:
        if unread is None:
            raise
        raise InputError(
            f"{unread}\nThat file might have given a_eta or units. Without it:\n{error}"
        ) from None


Source = Job | str | os.PathLike[str] | Mapping[str, Any]


def common_job(world: World, source: Source, overrides: Sequence[str] = ()) -> Job:
    """The checked job, or an `InputError` if the ranks were given different ones. Collective."""
    agree(world, "run")
    given = (
        (Path.cwd(), os.fspath(source), list(overrides)) if isinstance(source, str | os.PathLike) else None
    )
    if not world.max(int(world.broadcast(given) != given or given is None)):
        # Thousands of ranks need not all open one file.
        return on_first_rank(world, lambda: load_job(source, overrides))  # type: ignore[arg-type]
    with world.together():
        job = source if isinstance(source, Job) else load_job(source, overrides)
    record = job.record()
    record["output"]["directory"] = job.output.directory.absolute()
    del record["lattice"]["threads"]
    if job.scan is not None:
        record["scan"] = [job.scan.ranks_per_member, *job.scan.axes]
    agree(world, "run", **record)
    return job


def tables_of(record: Mapping[str, Any], family: str) -> dict[str, dict[str, Any]]:
    """The options by name. A table is named after its kind; a second of one kind gets "_2", and so on."""
    names = numbered(options["kind"] for options in record[family])
    return {f"{family}/{name}": options for name, options in zip(names, record[family], strict=True)}


def require_same_options(name: str, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key, (before, after) in differences(earlier, now, ignore=["every"]).items():
        # A key that came with a later version of hpclat is in the new options only.
        if key.partition(".")[0] in earlier:
            raise InputError(
                f"cannot resume: {key} of {name} was {before} and is now {after}, so its rows would "
                "not match. Restore it, and add a second [[observables]] table after it"
            )
