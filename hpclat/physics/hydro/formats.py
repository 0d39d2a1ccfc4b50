"""The text files that KoMPoST and MUSIC start from.

Both programs label a cell (i, j) of n by m with the position ((i - n/2) dx, (j - m/2) dy), which is its lower
corner in our box.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.options.dimension import HBAR_C, Dimension, Scale
from hpclat.physics.hydro.landau import COMPONENTS, Fluid, landau_match, unmatched_share
from hpclat.state.fields.coarse import CoarseGrid
from hpclat.state.geometry import ORIGIN

Program = Literal["kompost", "music"]
Reals = NDArray[np.float64]

FILE_NAMES: dict[Program, str] = {"kompost": "kompost.dat", "music": "music.dat"}
"""In a run's directory."""

_NUMBER = "%.12g"
_KOMPOST_SIGNS = dict.fromkeys(("tt", "xx", "yy", "zz"), 1) | dict.fromkeys(
    ("tx", "ty", "tz", "xy", "yz", "xz"), -1
)


@dataclass(frozen=True)
class Event:
    """T^{mu nu} in GeV/fm^3, as (x, y, 10) in the orthonormal frame, with tau and the cells' sides in fm."""

    tensor: Reals
    tau: float
    dx: float
    dy: float

    @classmethod
    def of(cls, tensor: Reals, time: float, coarse: CoarseGrid, scale: Scale) -> Self:
        """From lattice units."""
        unit = Dimension("GeV/fm^3", coupling=2).physical(1.0, scale)
        return cls(unit * tensor, *(scale.spacing * each for each in (time, *map(coarse.spacing, (0, 1)))))

    @cached_property
    def fluid(self) -> Fluid:
        return landau_match(self.tensor)

    def description(self, program: Program) -> str:
        """The energy, and the settings that the program does not take from the file."""
        energy = self.tau * self.dx * self.dy * self.tensor[..., 0].sum()
        settings = {
            "kompost": f"tIn = {self.tau:.12g}, afm = {self.dx:.12g}, Ns = {len(self.tensor)}",
            "music": f"Initial_profile 9, Initial_time_tau_0 {self.tau:.12g}, s_factor 1",
        }
        nx, ny, _ = self.tensor.shape
        return f"{nx} x {ny} cells, dE/deta = {energy:.6g} GeV. Run it with {settings[program]}"

    def doubt(self, program: Program) -> str | None:
        """A warning, where the file does not hold the whole tensor."""
        if program != "music" or not self.fluid.unmatched.any():
            return None
        return (
            f"{self.fluid.unmatched.sum()} cells, with {unmatched_share(self.tensor, self.fluid):.2g} of the "
            "energy, have no rest frame. They are written at rest and without shear, and lose their momentum"
        )


def checked_grid(
    program: Program, shape: tuple[int, ...], cells: int | None, expands: bool, scale: Scale | None
) -> CoarseGrid:
    """The grid of a program's file, or an `InputError` for a run that cannot give one."""
    if not expands:
        raise InputError(
            f'a {program} file needs the expanding box, geometry = "bjorken", and this is static'
        )
    if scale is None:
        raise InputError(
            f"a {program} file is in GeV and fm, and the run has no physical scale. Give its job a table "
            "[units] with g and box_fm. A finished run takes that with --resume"
        )
    if cells is not None and not 1 <= cells <= max(shape[:2]):
        raise InputError(
            f"a grid of {cells} cells a side cannot be made from {shape[0]} x {shape[1]} sites. "
            f"Choose 1 to {max(shape[:2])}"
        )
    if program == "kompost" and shape[0] != shape[1]:
        raise InputError(f"KoMPoST needs a square lattice, and this one has {shape[0]} x {shape[1]} sites")
    return CoarseGrid.of(shape, cells)


def require_after_collision(program: Program, time: float) -> None:
    if time < ORIGIN:
        raise InputError(f"a {program} file needs tau above 0, and the fields are at tau = 0. Evolve them")


def _kompost_rows(event: Event) -> Reals:
    """y is the outer loop. The indices are those of the orthonormal frame."""
    columns = [sign * event.tensor[..., COMPONENTS.index(name)] for name, sign in _KOMPOST_SIGNS.items()]
    return np.stack([*np.indices(event.tensor.shape[:2]), *columns], axis=-1).swapaxes(0, 1)


def _music_rows(event: Event) -> Reals:
    """x is the outer loop. Each index eta brings a factor 1/tau, and the shear is in powers of the fermi."""
    fluid, (nx, ny, _) = event.fluid, event.tensor.shape
    i, j = np.indices((nx, ny))
    first = np.stack([0 * i, (i - nx / 2) * event.dx, (j - ny / 2) * event.dy, fluid.energy_density], axis=-1)
    shear = fluid.shear / [HBAR_C * event.tau ** name.count("z") for name in COMPONENTS]
    return np.concatenate([first, fluid.flow / [1, 1, 1, event.tau], shear], axis=-1)


def write_event(path: Path, program: Program, event: Event) -> None:
    """MUSIC takes its grid from the header's words by their place, and allows no blank line."""
    rows = {"kompost": _kompost_rows, "music": _music_rows}[program](event)
    nx, ny, _ = event.tensor.shape
    grid = f"etamax= 1 xmax= {nx} ymax= {ny} deta= 0 dx= {event.dx:.12g} dy= {event.dy:.12g}"
    header = f"dummy 1 {grid} tau= {event.tau:.12g}"
    np.savetxt(path, rows.reshape(nx * ny, -1) + 0.0, _NUMBER, header=header)  # The sum removes -0.
