"""The keys that say which nuclei collide, and where their nucleons lie in the box."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import PositiveFloat, field_validator, model_validator

from hpclat.errors import InputError
from hpclat.physics.glasma.sized import FERMI, SizedCollision
from hpclat.physics.nuclei.files import read_configurations
from hpclat.physics.nuclei.glauber import Event, Glauber, cross_section
from hpclat.physics.nuclei.nucleons import MOST_NUCLEONS, Configurations, Nucleus, Species, WoodsSaxon
from hpclat.physics.nuclei.observable import NUCLEONS

NUCLEI = ("a", "b")
SOURCES = ("nucleus", "nucleons", "configurations", "map")
DEFAULT_ENERGY = 5020.0


class Geometry(SizedCollision):
    """Two nuclei, and the impact parameter between them."""

    impact_parameter_fm: Annotated[float | tuple[float, float] | None, FERMI] = None  # type: ignore[assignment]
    """The impact parameter b, along x. A range, as in [0, 20], means minimum bias: b is drawn with the weight
    b until nucleons collide."""
    nucleus_a: Species | WoodsSaxon | None = None
    """Nucleus A by name, or as a table of the parameters of its Woods-Saxon density."""
    nucleus_b: Species | WoodsSaxon | None = None
    """That of B."""
    nucleons_a: Path | None = None
    """A file with x y or x y z in fm for each nucleon of A, which are used as they are."""
    nucleons_b: Path | None = None
    """That of B."""
    configurations_a: Path | None = None
    """A file of many nuclei, as text or float32. Each event draws one, centres it and turns it at random."""
    configurations_b: Path | None = None
    """That of B."""
    mass_number_a: int | None = Key(default=None, ge=1, le=MOST_NUCLEONS)
    """The nucleons in each nucleus of A's file, where its layout does not tell."""
    mass_number_b: int | None = Key(default=None, ge=1, le=MOST_NUCLEONS)
    """That of B."""
    map_a: Path | None = None
    """g^2 mu of A in GeV on each site: a .npy file of the shape (nx, ny), or text with a line for each x."""
    map_b: Path | None = None
    """That of B."""
    minimum_distance_fm: Annotated[float, FERMI] = Key(default=0.9, ge=0, le=1.2)
    """Between the nucleons of a Woods-Saxon nucleus."""
    energy_gev: PositiveFloat | None = None
    """The beam energy sqrt(s) of a pair of nucleons. It sets the cross section, and the x of "ip-sat"."""
    cross_section_mb: float | None = Key(default=None, ge=10, le=1000)
    """That of two nucleons, as black discs. By default the inelastic one at `energy_gev`, or at 5020 GeV."""
    centrality: tuple[float, float] | None = None
    """Keep only this class of a minimum-bias sample by N_part, in percent, as in [0, 10]."""

    @field_validator("impact_parameter_fm", mode="wrap")
    @classmethod
    def _is_a_number_or_a_range(cls, given: Any, check: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) != 2:
            raise ValueError("must be a number, or a range such as [0, 20]")
        ends = np.atleast_1d((b := check(given)) or 0)
        if not 0 <= ends[0] <= ends[-1]:
            raise ValueError("must not be negative, and a range must have its lower end first")
        return b

    @model_validator(mode="after")
    def _has_two_nuclei(self) -> Self:
        for each in NUCLEI:
            given = [name for name in SOURCES if self.key(name, each) is not None]
            if len(given) != 1:
                raise ValueError(f"needs exactly one of {', '.join(f'{name}_{each}' for name in SOURCES)}")
            if self.key("mass_number", each) and given[0] in ("nucleus", "map"):
                raise ValueError(f"has mass_number_{each}, which is only for a file of nucleons. Remove it")
            if self.is_drawn and given == ["map"]:
                raise ValueError(
                    f"needs one impact parameter for map_{each}, which has no nucleons to collide"
                )
        if self.centrality and not self.is_drawn:
            raise ValueError("needs a range for its centrality, such as impact_parameter_fm = [0, 20]")
        if self.centrality and not 0 <= self.centrality[0] <= self.centrality[1] - 1 <= 99:
            raise ValueError("needs a centrality within 0 to 100 percent, and at least 1 wide, as in [0, 10]")
        return self

    def key(self, name: str, nucleus: str) -> Any:
        return getattr(self, f"{name}_{nucleus}")

    @property
    def needs_spacing(self) -> bool:
        return True

    @property
    def gives(self) -> tuple[str, ...]:
        return (*super().gives, *(NUCLEONS,) * (not self.has_map))

    @property
    def has_map(self) -> bool:
        return bool(self.map_a or self.map_b)

    @property
    def is_drawn(self) -> bool:
        return isinstance(self.impact_parameter_fm, tuple)

    @property
    def diameter(self) -> float:
        """The distance in fm within which two nucleons collide."""
        millibarn = self.cross_section_mb or cross_section(self.energy_gev or DEFAULT_ENERGY)
        return math.sqrt(0.1 * millibarn / math.pi)

    def nucleus(self, each: str) -> Nucleus | None:
        turned = self.key("configurations", each)
        if path := turned or self.key("nucleons", each):
            return read_configurations(
                path, self.key("mass_number", each), f"mass_number_{each}", bool(turned)
            )
        return self.key("nucleus", each)

    def guess(self, each: str, event: Event) -> str | None:
        """What was made of a file `nucleons_a` or `nucleons_b` whose layout left a choice."""
        nucleus, number = self.nucleus(each), event.configurations[NUCLEI.index(each)]
        if not isinstance(nucleus, Configurations) or nucleus.turned or not (number or nucleus.joined):
            return None
        nuclei, nucleons, _ = nucleus.positions.shape
        drawn = f"{nuclei} nuclei of {nucleons} nucleons, and the seed has drawn configuration {number}"
        read = drawn if number else "one nucleus, across its blank line"
        return f"{self.key('nucleons', each)} is read as {read}. If that is wrong, give mass_number_{each}"

    def glauber(self) -> Glauber:
        """It reads the files of nucleons. Needs no MPI."""
        nuclei, b = tuple(map(self.nucleus, NUCLEI)), self.impact_parameter_fm or 0.0
        return Glauber(nuclei, self.minimum_distance_fm, self.diameter, b, self.centrality)

    def is_framed(self, sites: int) -> bool:
        """Whether the box is put around the overlap, and not between the nuclei's centres."""
        b = self.impact_parameter_fm or 0
        return isinstance(b, tuple) or (2 * b > sites * self.spacing(sites) and not self.has_map)

    def event(self, seed: int, sites: int) -> Event:
        """With its nucleons counted from the middle of a box of so many sites. Needs no MPI."""
        event = self.glauber().event(seed)
        if not self.is_framed(sites):
            return event
        if not event.collisions:
            raise InputError(
                f"no nucleons collide at background.impact_parameter_fm = {event.impact_parameter:g}, which "
                f"does not fit in a box of {sites * self.spacing(sites):g} fm: the nuclei are nearer across "
                "its edge. Take a larger box, or write it as a range, which draws until there is a collision"
            )
        centre = np.average(np.concatenate(event.nucleons), axis=0, weights=np.concatenate(event.hits))
        return event._replace(nucleons=tuple(each - centre for each in event.nucleons))


def would_wrap(event: Event, index: int, box: NDArray[Any], margin: float) -> NDArray[np.bool_]:
    """The spectators within `margin` of the box's edge that would meet the other nucleus across it."""
    own, other = event.nucleons[index], event.nucleons[1 - index]
    near = np.zeros(len(own), bool)
    for side in (1, -1):
        # The distances to the edge on this side, and on from there to the other nucleus.
        before, beyond = box / 2 - side * own, np.maximum(box / 2 + side * other, 0).min(axis=0)
        near |= np.any((before < margin) & (before + beyond < 2 * margin), axis=1)
    return near & (event.hits[index] == 0)
