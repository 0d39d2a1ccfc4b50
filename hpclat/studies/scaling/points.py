"""One timing of a scaling series, and the JSON file that keeps it."""

import math
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, PositiveFloat, PositiveInt, ValidationError

from halo.split import Split
from hpclat.console import describe, sides
from hpclat.errors import InputError
from hpclat.formats.writing import write_text

Series = Literal["strong", "weak"]
Sides = tuple[PositiveInt, PositiveInt, PositiveInt]


class Workload(NamedTuple):
    """What sets the cost of a site."""

    colours: int
    precision: Literal["double", "single"]
    modes: int
    threads: int

    def __str__(self) -> str:
        threads = f", {self.threads} threads a rank" if self.threads > 1 else ""
        return describe(self.colours, self.precision, self.modes) + threads


class Case(NamedTuple):
    """What the points of one curve share."""

    series: Series
    shape: Sides
    """Of the lattice in a strong series, and of one rank's block in a weak one."""
    workload: Workload

    def __str__(self) -> str:
        sites = "sites" if self.series == "strong" else "sites a rank"
        return f"{self.series} scaling, {sides(self.shape)} {sites}, {self.workload}"

    def path(self, directory: Path, ranks: int) -> Path:
        shape = "{}x{}x{}".format(*self.shape)
        workload = "su{}-{}-modes{}-threads{}".format(*self.workload)
        return directory / f"{self.series}-{shape}-{workload}-ranks{ranks}.json"


class Point(BaseModel):
    """Times are in seconds a step, and like `bytes_packed` they are means over the ranks."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    version: str
    case: Case
    lattice: Sides
    grid: Sides
    nodes: PositiveInt
    oversubscribed: bool
    """Whether some node had more threads than CPUs to run them on."""
    step: PositiveFloat
    kernels: PositiveFloat
    packing: NonNegativeFloat
    waiting: NonNegativeFloat
    bytes_packed: NonNegativeFloat
    memory: PositiveInt
    """The largest peak of resident memory among the ranks, in bytes."""

    @property
    def ranks(self) -> int:
        return math.prod(self.grid)

    @property
    def sites_per_rank(self) -> float:
        return math.prod(self.lattice) / self.ranks

    @property
    def block(self) -> Sides:
        return Split(self.lattice, self.grid).largest_block

    @property
    def compute(self) -> float:
        """The kernels and the Python around them."""
        return self.step - self.packing - self.waiting

    def efficiency(self, base: "Point") -> float:
        """The sites that a rank advances in a second, relative to `base`. This serves both series."""
        return (self.sites_per_rank / self.step) / (base.sites_per_rank / base.step)

    def save(self, directory: Path) -> None:
        write_text(
            self.case.path(directory, self.ranks), self.model_dump_json(indent=1) + "\n", overwrite=True
        )


def load_curves(directory: Path) -> dict[Case, list[Point]]:
    """The points in a directory and those below it, by case and in the order of their ranks."""
    points = []
    for path in sorted(directory.rglob("*-ranks*.json")):
        try:
            points.append(Point.model_validate_json(path.read_bytes()))
        except (OSError, ValidationError):
            raise InputError(
                f"{path} is damaged, or is from a newer hpclat. Remove it, or measure that point again"
            ) from None
    if not points:
        raise InputError(f"{directory} holds no scaling points. `hpclat scaling strong JOB` measures some")
    curves: dict[Case, list[Point]] = {}
    for point in sorted(points, key=lambda point: (point.case, point.ranks)):
        curves.setdefault(point.case, []).append(point)
    return curves
