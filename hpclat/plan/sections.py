"""The fixed tables of a job file: [lattice], [evolution] and [output]."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from hpclat.errors import InputError
from hpclat.options.base import Options, spell_group
from hpclat.options.dimension import TIME, Dimension
from hpclat.plan.exports import export_named, exports
from hpclat.state.fields.coarse import LARGEST_MAP
from hpclat.state.geometry import Bjorken, Static

MOST_MODES = 1024
MOST_MODES_IN_BATCHES = 2**20
LONGEST_SIDE = 65536
MOST_STEPS = 10**12

Side = Annotated[int, Field(ge=1, le=LONGEST_SIDE)]


class LatticeOptions(Options):
    """The lattice, the gauge group, and how the work is shared."""

    shape: tuple[Side, Side, Side]
    """Sites along x, y and z, up to 65536 each. One number gives a cube."""
    group: str = "SU(2)"
    """The gauge group, from "SU(2)" to "SU(8)". "su2" and "SU2" mean the same."""
    precision: Literal["double", "single"] = "double"
    """The precision of the fields. Sums are always taken in double precision."""
    ranks: tuple[PositiveInt, PositiveInt, PositiveInt] | None = None
    """Ranks along x, y and z. When absent, the grid with the least surface is chosen."""
    threads: int = Field(default=1, ge=1, le=1024)
    """Threads of each rank."""

    @field_validator("shape", mode="before")
    @classmethod
    def _cube(cls, shape: Any) -> Any:
        return (shape,) * 3 if isinstance(shape, int | float) else shape

    @field_validator("group")
    @classmethod
    def _spell_group(cls, group: str) -> str:
        return spell_group(group)

    @property
    def colours(self) -> int:
        """The N of SU(N)."""
        return int(self.group[3:-1])


class EvolutionOptions(Options):
    """The time steps and the geometry."""

    dt: Annotated[float, TIME]
    """The time step; negative to go back. A static box needs |dt| < 1/sqrt(3)."""
    steps: int | None = Field(default=None, ge=0, le=MOST_STEPS)
    """The number of steps in total, also when resuming. Raise it to extend a finished run."""
    end_time: Annotated[float | None, TIME] = None
    """End exactly at this time, or after `steps` if that is sooner. Raise it to extend a finished run."""
    start_time: Annotated[float | None, TIME] = None
    """The time of step 0, by default 0. A state file brings its own, and a glasma is evolved up to it."""
    dt_per_tau: float | None = Field(default=None, ge=1e-5, le=1)
    """In the Bjorken geometry, let the step grow: it is this times tau, but between |dt| and `dt_max`."""
    dt_max: Annotated[PositiveFloat | None, TIME] = None
    """The ceiling of the growing step."""
    geometry: Literal["static", "bjorken"] = "static"
    """A static box, or one that expands along z, which is then the rapidity eta."""
    a_eta: PositiveFloat | None = None
    """The lattice spacing in rapidity. By default a state file's, or on one eta site a safe one."""
    scheme: Literal["conserving", "naive"] = "conserving"
    """The step of the fluctuation a. "naive" breaks its Gauss law and is there for comparison."""
    integrator: Literal["leapfrog", "fourth_order"] = "leapfrog"
    """A step of "fourth_order" costs six of the leapfrog, and its error falls as dt^4."""
    batch: int | None = Field(default=None, ge=1, le=MOST_MODES)
    """Evolve at most so many modes at a time. By default all, or as many as fit in memory."""

    @field_validator("dt")
    @classmethod
    def _moves(cls, dt: float) -> float:
        if dt == 0:
            raise ValueError("must not be zero")
        return dt

    @model_validator(mode="after")
    def _geometry_is_complete(self) -> Self:
        if self.geometry == "bjorken" and self.a_eta is None:
            raise ValueError('geometry = "bjorken" needs a_eta, the spacing in rapidity')
        if self.geometry == "static" and self.a_eta is not None:
            raise ValueError('a_eta has no meaning in a static box. Remove it, or set geometry = "bjorken"')
        # The limit of an expanding box depends on the start's time, and is checked once that is known.
        if self.geometry == "static" and abs(self.dt) >= (limit := Static().largest_step(0.0)):
            raise ValueError(f"dt = {self.dt} is unstable. Choose |dt| below {limit:.6g}")
        return self

    @model_validator(mode="after")
    def _steps_are_complete(self) -> Self:
        if self.steps is None and self.end_time is None:
            raise ValueError("has no end: evolution.steps is missing. Add it, or end_time in its place")
        if self.geometry == "bjorken" and min(self.start_time or 0, self.end_time or 0) < 0:
            raise ValueError("start_time and end_time must not be before the collision at tau = 0")
        if self.dt_per_tau is None and self.dt_max is None:
            return self
        if self.geometry == "static":
            raise ValueError('a growing step needs geometry = "bjorken". Remove dt_per_tau and dt_max')
        if self.dt_per_tau is None or self.dt_max is None:
            raise ValueError("a growing step needs both dt_per_tau and its ceiling dt_max. Add the other")
        if self.dt_max < abs(self.dt):
            raise ValueError(f"dt_max = {self.dt_max} is below the first step, dt = {self.dt}. Raise it")
        if self.dt_max >= (limit := self.build_geometry().largest_step(math.inf)):
            raise ValueError(f"dt_max = {self.dt_max} is unstable at any time. Choose it below {limit:.6g}")
        return self

    def build_geometry(self) -> Static | Bjorken:
        return Static() if self.a_eta is None else Bjorken(self.a_eta)


def _registered_export(name: str) -> str:
    try:
        return export_named(name).name
    except InputError as error:
        raise ValueError(f"is refused: {error}") from None


ExportName = Annotated[
    str,
    AfterValidator(_registered_export),
    Field(json_schema_extra=lambda schema: schema.update(enum=list(exports()))),
]


class OutputOptions(Options):
    """Where results go, how often, and how long the run may take."""

    directory: Path
    """The directory of the results. Like every path, it is relative to where the command is started."""
    measure_every: PositiveInt = 10
    """Steps between measurements. The first and the last step are always measured."""
    checkpoint_every: PositiveInt | None = None
    """Steps between checkpoints. One is always written when the run ends or is stopped."""
    checkpoint_minutes: PositiveFloat = 30.0
    """The longest wall time between checkpoints."""
    wall_minutes: PositiveFloat | None = None
    """Stop with a checkpoint within this wall time. SLURM's time limit is obeyed without it."""
    keep_batches: bool = True
    """If the modes run in batches, keep the state files of those that have finished."""
    keep_states: bool = True
    """If false, a finished run leaves no state file, and so cannot be extended."""
    export: tuple[ExportName, ...] = ()
    """At the end, write the file from which each of these programs starts, as NAME.dat."""
    export_times_fm: Annotated[tuple[PositiveFloat, ...], Dimension("fm/c", lattice_units=False)] = Field(
        default=(), max_length=1000
    )
    """Also write those files at exactly these times in fm/c, as in NAME-0.4fm.dat."""
    export_box_fm: Annotated[PositiveFloat | None, Dimension("fm", lattice_units=False)] = None
    """The side of their grid in fm, if it is to be larger than the box. The added cells are empty."""
    export_cells: int | None = Field(default=None, ge=1, le=LARGEST_MAP)
    """The cells a side in those files. By default there is one for each site, up to 512."""

    @model_validator(mode="after")
    def _exports_are_named(self) -> Self:
        if not self.export and (self.export_times_fm or self.export_box_fm):
            raise ValueError("export_times_fm and export_box_fm need export, which names the programs")
        return self
