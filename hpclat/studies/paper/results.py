"""All runs of the study, and their numbers as tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halo.world import World
from hpclat.fields.lattice import Lattice
from hpclat.studies.paper.gauss import History, energies, follow_gauss_law
from hpclat.studies.paper.linearization import DELTAS, Scan, scan_epsilon, scan_time_step

Table = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Results:
    """The numbers behind the figures and the verdict. They do not depend on the ranks.

    Attributes
    ----------
    conserving, naive
        The deltas against eps.
    fixed_time, fixed_steps
        The naive step's deltas against dt.
    energies
        Those at the end of a run whose gauge was left alone.
    double, single, naive_double
        The runs that follow Gauss's law.
    """

    conserving: Scan
    naive: Scan
    fixed_time: Scan
    fixed_steps: Scan
    energies: NDArray[np.float64]
    double: History
    single: History
    naive_double: History

    def tables(self) -> dict[str, Table]:
        """By file name, the columns of each table."""

        def columns(scan: Scan, suffix: str) -> Table:
            return {name + suffix: column for name, column in zip(DELTAS, scan.deltas.T, strict=True)}

        gauss = {"time": self.double.time}
        for name, run in (("double", self.double), ("single", self.single), ("naive", self.naive_double)):
            gauss |= {f"background_{name}": run.background, f"fluctuation_{name}": run.fluctuation}
        return {
            "linearization": {
                "epsilon": self.conserving.values,
                **columns(self.conserving, ""),
                **columns(self.naive, "_naive"),
            },
            "naive_step": {
                "dt": self.fixed_time.values,
                **columns(self.fixed_time, "_fixed_time"),
                **columns(self.fixed_steps, "_fixed_steps"),
            },
            "gauss_law": gauss,
        }


def reproduce(
    shape: Sequence[int], colours: int, seed: int, world: World, say: Callable[[str], None]
) -> Results:
    """Do all runs, and `say` which is next. Collective."""
    lattice = Lattice(shape, colours, world=world)
    say("Figure 1: linearized runs against perturbed full runs")
    scans, linear = scan_epsilon(lattice, seed)
    untransformed = energies(linear)
    del linear
    say("Figure 1: the naive step against dt")
    fixed_time = scan_time_step(lattice, seed, fixed_time=True)
    fixed_steps = scan_time_step(lattice, seed, fixed_time=False)
    say("Figure 2: Gauss's law in double precision")
    double = follow_gauss_law(lattice, seed)
    say("Figure 2: Gauss's law in single precision")
    single = follow_gauss_law(Lattice(shape, colours, "single", world=world), seed)
    say("Figure 2: Gauss's law with the naive step")
    naive = follow_gauss_law(lattice, seed, "naive")
    return Results(
        scans["conserving"], scans["naive"], fixed_time, fixed_steps, untransformed, double, single, naive
    )
