"""What can be said against a job's start and its steps before any field is made. Needs no MPI."""

from typing import TYPE_CHECKING

from hpclat.errors import InputError
from hpclat.fields.geometry import ORIGIN
from hpclat.files.glasma import ExtendedBackground, WilsonLinesBackground
from hpclat.files.header import read_header
from hpclat.files.starts import FileBackground
from hpclat.runs.clock import Clock
from hpclat.starts.boost_invariant import require_expansion
from hpclat.starts.glasma import Collision
from hpclat.starts.rapidity import RapidityFluctuations
from hpclat.starts.uniform import MagneticBackground, VacuumBackground

if TYPE_CHECKING:
    from hpclat.runs.job import Job


def check_start_and_steps(job: "Job") -> None:
    """Refuse starts that do not fit the geometry, and unstable steps. A user's own start may set any time."""
    geometry, (*_, eta_sites) = job.evolution.build_geometry(), job.lattice.shape
    if isinstance(job.fluctuations, RapidityFluctuations):
        job.fluctuations.harmonics(geometry, eta_sites)
    if type(job.background).__module__.startswith("hpclat."):
        Clock(job.evolution).check_from(_start_time(job), 0, eta_sites)


def _start_time(job: "Job") -> float:
    start, lattice, evolution = job.background, job.lattice, job.evolution
    name = f'the background "{getattr(start, "kind", type(start).__name__)}"'
    if isinstance(start, Collision | ExtendedBackground):
        require_expansion(evolution.build_geometry(), name)
    if isinstance(start, WilsonLinesBackground):
        start.check_file(lattice.shape, lattice.colours)
    if isinstance(start, ExtendedBackground):
        start.matching_header(lattice.shape, lattice.colours, evolution.a_eta)
    if isinstance(start, FileBackground | ExtendedBackground):
        time = read_header(start.path).time
        if evolution.start_time is not None:
            raise InputError(f"{name} starts at its file's time, {time:.6g}. Remove evolution.start_time")
        return time
    time = evolution.start_time or 0.0
    regular = isinstance(start, Collision | VacuumBackground | MagneticBackground)
    if evolution.a_eta is not None and time < ORIGIN and not regular:
        raise InputError(
            f"{name} is made for a static box, and cannot start an expanding one at tau = 0. "
            'Set evolution.start_time above 0, or choose kind = "mv"'
        )
    return time
