"""Classical plus one loop, beside full runs whose background was given the same fluctuation.

The operation "seed" with the amplitudes g and -g makes a pair of such runs. In their mean the odd orders
cancel, so what remains beyond the one-loop term is of order g^4, sample by sample.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.plan.records import NOT_PHYSICS, differences
from hpclat.quantity import Quantity
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import Estimate, jackknife

FAILED = 0.5
"""Perturbation theory has failed once the remainder is this part of the one-loop term."""


def size(components: NDArray[Any]) -> NDArray[Any]:
    """The root of the summed squares of the six energy densities. Unlike any one, it never crosses zero."""
    return np.linalg.norm(components, axis=-1)


@dataclass(frozen=True)
class Comparison:
    """The electric and the magnetic energy densities by direction, each as (samples, rows, 6).

    Attributes
    ----------
    one_loop
        At g = 1.
    full
        For each coupling, in rising order, the mean of its pair of runs.
    """

    clock: Quantity
    unit: str
    time: NDArray[Any]
    classical: NDArray[Any]
    one_loop: NDArray[Any]
    full: dict[float, NDArray[Any]]

    def remainder(self, g: float) -> NDArray[Any]:
        return self.full[g] - self.classical - g**2 * self.one_loop

    def power(self, g: float, other: float) -> Estimate:
        """At each time, the power of the coupling with which the remainder grows between two couplings."""
        return jackknife(
            self.remainder(g),
            lambda one, two: np.log(size(one) / size(two)) / math.log(g / other),
            self.remainder(other),
        )

    def failure(self, g: float) -> Estimate:
        """The time at which perturbation theory fails, or NaN."""

        def time(remainder: NDArray[Any], one_loop: NDArray[Any]) -> float:
            excess = np.log(size(remainder) / (FAILED * g**2 * size(one_loop)))
            for row in np.flatnonzero(excess > 0)[:1]:
                around = slice(max(row - 1, 0), row + 1)
                return float(np.interp(0, excess[around], self.time[around]))
            return math.nan

        return jackknife(self.remainder(g), time, self.one_loop)


def _seeds(run: Run) -> tuple[int, ...]:
    return run.seeds or (run.job["seed"],)


def _amplitude(run: Run, reference: Run) -> float:
    """That with which a run differs from the reference, or 0 if it differs otherwise."""
    seeding = [series for _, series in measured([run], "seed")]
    if len(seeding) != 1 or differences(reference.job, run.job, (*NOT_PHYSICS, "operations")):
        return 0.0
    return seeding[0].options["amplitude"]


def _require_same_noise(run: Run, reference: Run) -> None:
    ((_, seeding),) = measured([run], "seed")
    begins, dt = run.job["fluctuations"]["start_time"], abs(run.job["evolution"]["dt"])
    if sorted(_seeds(run)) != sorted(_seeds(reference)):
        raise InputError(f"{run.name} and {reference.name} have different seeds, and so different noise")
    if run.standard["gauss/fluctuations"].shape[1] != 1:
        raise InputError(f"{run.name} has several modes. Take one, and a seed for each sample")
    if begins is None or not (seeding.members("seeded_at")[:, -1] < begins + 0.999 * dt).all():
        raise InputError(
            f"{run.name} is seeded after its mode begins. Let fluctuations.start_time be the time of the "
            "seed's first step"
        )


def comparison(runs: Sequence[Run]) -> Comparison | None:
    """From a run with "one_loop" and pairs with "seed", all with "pressure". None if they are not there."""
    runs = [run for run, _ in measured(runs, "pressure")]
    found = (_compared(reference, series, runs) for reference, series in measured(runs, "one_loop"))
    return next(filter(None, found), None)


def _compared(reference: Run, one_loop: Series, runs: Sequence[Run]) -> Comparison | None:
    seeded = {_amplitude(run, reference): run for run in runs}
    if not (couplings := sorted(g for g in seeded if g > 0 and -g in seeded)):
        return None
    pairs = [seeded[sign * g] for g in couplings for sign in (1, -1)]
    for run in pairs:
        _require_same_noise(run, reference)
    observables = [(reference, one_loop), *(measured([run], "pressure")[0] for run in (reference, *pairs))]
    steps = one_loop.step[np.isfinite(one_loop["energy_density"][:, 0])]
    steps = reduce(np.intersect1d, (series.step for _, series in observables), steps)

    def components(run: Run, series: Series) -> NDArray[Any]:
        both = np.concatenate([series.members("electric"), series.members("magnetic")], axis=-1)
        return both[np.argsort(_seeds(run))][:, np.isin(series.step, steps)].reshape(len(both), -1, 6)

    correction, classical, *others = (components(*each) for each in observables)
    full = {g: (others[2 * k] + others[2 * k + 1]) / 2 for k, g in enumerate(couplings)}
    time, unit = one_loop.time[np.isin(one_loop.step, steps)], observables[1][1].quantity("electric").unit
    return Comparison(one_loop.quantity("time"), unit, time, classical, correction, full)
