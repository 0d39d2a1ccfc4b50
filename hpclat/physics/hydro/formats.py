"""The text files that KoMPoST and MUSIC start from."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpclat.options.dimension import HBAR_C
from hpclat.physics.hydro.landau import COMPONENTS, Reals, landau_match, unmatched_share
from hpclat.plan.exports import Written


class Event(NamedTuple):
    """T^{mu nu} in GeV/fm^3, as (x, y, 10) in the orthonormal frame, with tau and the cells' sides in fm."""

    tensor: Reals
    tau: float
    dx: float
    dy: float


def _kompost(event: Event) -> tuple[Reals, Written]:
    """y is the outer loop. The indices are those of the orthonormal frame."""
    signs = dict.fromkeys(("tt", "xx", "yy", "zz"), 1) | dict.fromkeys(
        ("tx", "ty", "tz", "xy", "yz", "xz"), -1
    )
    columns = [sign * event.tensor[..., COMPONENTS.index(name)] for name, sign in signs.items()]
    side = len(event.tensor)
    # Whatever Ns is, xEND and yEND are 511 unless they are set.
    settings = (
        f"tIn = {event.tau:.12g}, afm = {event.dx:.12g}, Ns = {side}, "
        f"xSTART = 0, xEND = {side - 1}, ySTART = 0, yEND = {side - 1}"
    )
    return np.stack([*np.indices((side, side)), *columns], axis=-1).swapaxes(0, 1), Written(settings)


def _music(event: Event) -> tuple[Reals, Written]:
    """x is the outer loop. Each index eta brings a factor 1/tau, and the shear is in powers of the fermi."""
    fluid, (nx, ny, _) = landau_match(event.tensor), event.tensor.shape
    i, j = np.indices((nx, ny))
    first = np.stack([0 * i, (i - nx / 2) * event.dx, (j - ny / 2) * event.dy, fluid.energy_density], axis=-1)
    shear = fluid.shear / [HBAR_C * event.tau ** name.count("z") for name in COMPONENTS]
    warning = (
        f"{fluid.unmatched.sum()} cells, with {unmatched_share(event.tensor, fluid):.2g} of the energy, "
        "have no rest frame. They are written at rest and without shear, and lose their momentum"
    )
    return np.concatenate([first, fluid.flow / [1, 1, 1, event.tau], shear], axis=-1), Written(
        f"Initial_profile 9, Initial_time_tau_0 {event.tau:.12g}, s_factor 1",
        [warning] if fluid.unmatched.any() else [],
    )


class Program(NamedTuple):
    """A reader of events.

    Attributes
    ----------
    rows
        Gives the numbers of each cell, and the settings that the program does not take from the file.
    middle
        The program puts cell i of n at (i - middle(n)) dx.
    """

    rows: Callable[[Event], tuple[Reals, Written]]
    middle: Callable[[int], float]
    square: bool
    line_bytes: int


PROGRAMS = {
    "kompost": Program(_kompost, lambda n: n // 2, square=True, line_bytes=180),
    "music": Program(_music, lambda n: n / 2, square=False, line_bytes=260),
}


def write_event(path: Path, program: str, event: Event) -> Written:
    """MUSIC takes its grid from the header's words by their place, and allows no blank line."""
    rows, (settings, warnings) = PROGRAMS[program].rows(event)
    nx, ny, _ = event.tensor.shape
    grid = f"etamax= 1 xmax= {nx} ymax= {ny} deta= 0 dx= {event.dx:.12g} dy= {event.dy:.12g}"
    header = f"dummy 1 {grid} tau= {event.tau:.12g}"
    np.savetxt(path, rows.reshape(nx * ny, -1) + 0.0, "%.12g", header=header)  # The sum removes -0.
    energy = event.tau * event.dx * event.dy * event.tensor[..., 0].sum()
    return Written(f"{nx} x {ny} cells, dE/deta = {energy:.6g} GeV. Run it with {settings}", warnings)
