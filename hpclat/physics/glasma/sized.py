"""Collisions of nuclei that have a size in fm."""

from typing import Annotated, ClassVar

from pydantic import NonNegativeFloat, PositiveFloat

from hpclat.errors import InputError
from hpclat.options.dimension import Dimension
from hpclat.physics.glasma.collision import Collision
from hpclat.plan.initial import Sized
from hpclat.plan.units import DEFAULT_COUPLING
from hpclat.state.fields.lattice import Lattice
from hpclat.state.state import State
from hpclat.state.watches import ISOLATED, LARGEST_SHARE, share_on_rim

FERMI = Dimension("fm", lattice_units=False)
GEV = Dimension("GeV", lattice_units=False)
DIRECTIONS = {"a": 1, "b": -1}
"""The sign of each nucleus's displacement along x."""


class SizedCollision(Collision, Sized):
    """A collision that may know the lattice spacing, and then gives a job its units."""

    may_be_finite: ClassVar[bool] = True

    impact_parameter_fm: Annotated[NonNegativeFloat | None, FERMI] = None
    """The impact parameter b. Nucleus A is moved by b/2 along x, and nucleus B by -b/2."""
    spacing_fm: Annotated[PositiveFloat | None, FERMI] = None
    """The lattice spacing. A job may leave it to the table [units]."""

    @property
    def needs_spacing(self) -> bool:
        return bool(self.impact_parameter_fm)

    def box(self, sites: int) -> float | None:
        return self.spacing_fm and sites * self.spacing_fm

    def spacing(self, sites: int) -> float:
        """In fm."""
        if self.spacing_fm is not None:
            return self.spacing_fm
        if (box := self.box(sites)) is None:
            raise InputError(
                f'the background "{self.kind}" needs the lattice spacing. Add a table [units] with g and '
                "box_fm, or in a script give the background spacing_fm"
            )
        return box / sites

    def shift(self, sites: int) -> int:
        """The whole sites by which half the impact parameter moves a nucleus from a file."""
        return round(self.impact_parameter_fm / 2 / self.spacing(sites)) if self.impact_parameter_fm else 0

    def warn_of_rounding(self, plane: Lattice) -> None:
        sites, b = plane.shape[0], self.impact_parameter_fm
        if b and abs((moved := 2 * self.shift(sites) * self.spacing(sites)) - b) > 1e-6:
            plane.warnings.give(
                None, f"a nucleus from a file moves by whole sites, as for b = {moved:g} fm and not {b:g} fm"
            )

    def source_rows(self, plane: Lattice, nucleus: str) -> list[int]:
        """For this rank's x, those of a centred nucleus that the impact parameter moves there."""
        sites, rows = plane.shape[0], plane.grid.block[0]
        shift = self.shift(sites)
        self.warn_of_rounding(plane)
        return [(x - DIRECTIONS[nucleus] * shift) % sites for x in range(rows.start, rows.stop)]

    def check_geometry(self, sites: int) -> None:
        """Refuse an unknown spacing that is needed, and nuclei that would meet across the box's edge."""
        if self.needs_spacing and 2 * (self.impact_parameter_fm or 0) > (box := sites * self.spacing(sites)):
            raise InputError(
                f"background.impact_parameter_fm = {self.impact_parameter_fm:g} does not fit in a box of "
                f"{box:g} fm: above half of that, the nuclei are nearer across its edge. "
                "Lower it, or take a larger box"
            )

    def is_isolated(self, state: State) -> bool:
        """Whether the fields should stay clear of the edge: by default, if they begin so. Collective."""
        return share_on_rim(state.U) <= LARGEST_SHARE

    def apply(self, state: State, seed: int) -> None:
        super().apply(state, seed)
        if box := self.box(state.lattice.shape[0]):
            state.origin["units"] = {"g": DEFAULT_COUPLING, "g2mu_gev": None, "box_fm": box}
        if self.is_isolated(state):
            state.origin[ISOLATED] = True
