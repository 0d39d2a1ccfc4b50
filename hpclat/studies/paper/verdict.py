"""The numbers of the paper's runs, and its claims, each with the range that it allows."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halo.world import World
from hpclat.state.fields.lattice import Lattice
from hpclat.studies.paper.runs import (
    DELTAS,
    DT,
    FEW_STEPS,
    STEPS,
    History,
    Scan,
    energies,
    follow_gauss_law,
    scan_epsilon,
    scan_time_step,
)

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


FITTED_UP_TO = 1e-2
"""The largest eps in a fit. Above it the next order in eps shows."""

ROUNDING = {"double": 1e-12, "single": 1e-4}
"""The relative error that rounding can add up to in a run. The Gauss metrics are squares of such errors."""


@dataclass(frozen=True)
class Claim:
    text: str
    measured: float
    low: float
    high: float
    expected: str
    style: str = ".1e"

    @classmethod
    def exponent(cls, text: str, measured: float, power: int, margin: float = 0.02) -> "Claim":
        return cls(text, measured, power - margin, power + margin, f"{power} +- {margin}", ".4f")

    @classmethod
    def at_most(cls, text: str, measured: float, limit: float, style: str = ".1e") -> "Claim":
        return cls(text, measured, -math.inf, limit, f"<= {limit:g}", style)

    @classmethod
    def at_least(cls, text: str, measured: float, limit: float, style: str = ".1e") -> "Claim":
        return cls(text, measured, limit, math.inf, f">= {limit:g}", style)

    @property
    def holds(self) -> bool:
        """A NaN never does."""
        return bool(self.low <= self.measured <= self.high)

    def __str__(self) -> str:
        mark = "ok" if self.holds else "FAILED"
        return f"  {mark:7}{self.text:52}{self.measured:>9{self.style}}   {self.expected}"


def _linearization(results: Results) -> Iterator[Claim]:
    for label, scan, power in (("", results.conserving, 4), ("naive step, ", results.naive, 2)):
        for name, exponent in zip(DELTAS, scan.exponents(FITTED_UP_TO), strict=True):
            yield Claim.exponent(f"{label}power of eps in {name}", exponent, power)


def _naive_step(results: Results) -> Iterator[Claim]:
    # The naive step omits i [E, a] from da/dt, and E starts as t. So the error grows as t^2 in a and in the
    # force, and as t^3 in E, whatever dt is.
    for name, exponent, power in zip(DELTAS, results.fixed_steps.exponents(), (6, 4, 4), strict=True):
        yield Claim.exponent(f"power of dt in {name} after {FEW_STEPS} steps", exponent, power, 0.1)
    for name, exponent in zip(DELTAS, results.fixed_time.exponents(), strict=True):
        yield Claim.exponent(f"power of dt in {name} at t = {DT * STEPS:g}", exponent, 0, 0.1)


def _gauss_law(results: Results) -> Iterator[Claim]:
    for precision, run in (("double", results.double), ("single", results.single)):
        for part, metric in (("background", run.background), ("fluctuation", run.fluctuation)):
            yield Claim.at_most(
                f"{precision}, largest metric of the {part}", metric.max(), ROUNDING[precision] ** 2
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = run.fluctuation.max() / run.background.max()
        yield Claim.at_most(f"{precision}, the fluctuation's over the background's", ratio, 100, ".2f")
    yield Claim.at_least(
        "naive step, largest metric of the fluctuation", results.naive_double.fluctuation.max(), 1e-3
    )


def _gauge_fixing(results: Results) -> Iterator[Claim]:
    for precision, run in (("double", results.double), ("single", results.single)):
        iterations = np.mean([fixing.iterations for fixing in run.fixings])
        yield Claim.at_most(
            f"{precision}, largest divergence ({iterations:.0f} iterations a fixing)",
            float(np.max([fixing.residual for fixing in run.fixings])),
            run.fixings[0].tolerance,
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            change = np.abs(run.energies - results.energies).max() / results.energies.sum()
        yield Claim.at_most(f"{precision}, relative change of the energies", change, ROUNDING[precision])


def claims(results: Results) -> dict[str, list[Claim]]:
    """By heading."""
    return {
        f"Figure 1: linearization, fitted for eps <= {FITTED_UP_TO:g}": list(_linearization(results)),
        "The naive step's error against dt": list(_naive_step(results)),
        "Figure 2: Gauss's law": list(_gauss_law(results)),
        "Gauge transformations and Coulomb gauge": list(_gauge_fixing(results)),
    }


def failures(results: Results) -> list[Claim]:
    return [claim for group in claims(results).values() for claim in group if not claim.holds]


def _remark(results: Results) -> Sequence[str]:
    steps, time = results.fixed_steps.exponents()[-1], results.fixed_time.exponents()[-1]
    text = (
        "The paper gives the naive step's error as eps^2 dt^4. Here delta_A goes as "
        f"dt^{steps:.2f} at a fixed number of steps, and as dt^{abs(time):.2f} at a fixed time. "
        "The ranges above are those of the derivation in docs/paper.md."
    )
    return textwrap.wrap(text, 90)


def verdict(results: Results) -> str:
    """Every claim with its number, and a last line that sums them up."""
    lines, count, failed = [], 0, len(failures(results))
    for heading, group in claims(results).items():
        lines += [f"{heading:61}{'measured':>9}   required", *map(str, group), ""]
        count += len(group)
    summary = (
        f"FAILED: {failed} of {count} claims do not hold" if failed else f"PASSED: all {count} claims hold"
    )
    return "\n".join([*lines, *_remark(results), "", summary])
