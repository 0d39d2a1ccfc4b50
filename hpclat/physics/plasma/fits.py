"""The exponents of a self-similar cascade, f(p, t) = t^alpha f_S(p t^beta)."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from hpclat.quantity import Quantity
from hpclat.results.coverage import fit_window, within
from hpclat.results.fits import Finding, Findings, Fitted, FitWarning, fit
from hpclat.results.run import Run, Series
from hpclat.results.statistics import Estimate, jackknife

CASCADE = {3: (Fraction(-4, 7), Fraction(-1, 7)), 2: (Fraction(-3, 5), Fraction(-1, 5))}
"""The alpha and beta of energy conservation and elastic scattering, by the dimensions of space."""
ENERGY_SHARE = (0.02, 0.98)
"""The collapse is fitted between the momenta below which these shares of the energy lie."""
FEWEST_BINS = 4
SHORTEST_SPAN = 1.5
"""Over a smaller ratio of times, a power law is lost in the noise."""


THIN = 8
"""A side below this, and at most a quarter of the longest, has none of the soft momenta."""


def theory_dimensions(series: Series) -> int | None:
    """The dimensions of space, 2 or 3, if kinetic theory in so many applies to the lattice."""
    sides = series.extended_sides
    return None if len(sides) < 2 or (min(sides) < THIN and 4 * min(sides) <= max(sides)) else len(sides)


def power_law(time: NDArray[Any], members: NDArray[Any]) -> Estimate:
    """The exponent of the mean of (members, time), with its jackknife error."""
    logarithms = np.log(time)
    weights = np.sqrt(abs(np.gradient(logarithms)))  # They give each decade the same say.
    return jackknife(members, lambda mean: np.polyfit(logarithms, np.log(mean), 1, w=weights)[0])


def rescaled(
    time: NDArray[Any], momentum: NDArray[Any], f: NDArray[Any], alpha: float, beta: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """p and f of each row, carried by the scaling law to the time of the last."""
    ratio = (time / time[-1])[:, None]
    return ratio**beta * momentum, ratio**-alpha * f


class Collapse:
    """The mismatch between spectra f, as (time, momentum), after rescaling. `count` is that of each bin."""

    def __init__(self, time: NDArray[Any], momentum: NDArray[Any], count: NDArray[Any], f: NDArray[Any]):
        self.time, self.momentum = time, momentum
        energies = count * momentum * f
        below = (np.cumsum(energies, axis=1) - energies / 2) / energies.sum(axis=1, keepdims=True)
        self.used = (below > ENERGY_SHARE[0]) & (below < ENERGY_SHARE[1])

    @property
    def is_possible(self) -> bool:
        spans = len(self.time) > 1 and self.time.max() >= SHORTEST_SPAN * self.time.min()
        return bool(spans and self.used.sum(axis=1).min() >= FEWEST_BINS)

    def _mismatch(self, exponents: Any, f: NDArray[Any]) -> Any:
        """ln f of the earlier rows, rescaled, less that of the last row at the same momenta."""
        last = PchipInterpolator(np.log(self.momentum), np.log(f[-1]))
        moved, scaled = rescaled(self.time, self.momentum, f, *exponents)
        return (np.log(scaled) - last(np.log(moved)))[:-1][self.used[:-1]]

    def spread(self, exponents: Any, f: NDArray[Any]) -> float:
        """The root mean square of the mismatch in ln f under these alpha and beta."""
        return float(np.sqrt(np.mean(self._mismatch(np.array(exponents, float), f) ** 2)))

    def best(self, f: NDArray[Any]) -> NDArray[Any]:
        """The alpha and beta with the least spread."""
        return least_squares(self._mismatch, np.array(CASCADE[3], float), args=(f,)).x

    def extrapolates(self, beta: float) -> bool:
        """Whether the rescaling carries fitted bins beyond the momenta that the last row has."""
        moved = ((self.time / self.time[-1])[:, None] ** beta * self.momentum)[self.used]
        return bool(moved.max() > self.momentum.max() or moved.min() < self.momentum.min() / 2)


SCALES = {"hard_scale": "hard_scale", "occupation": "mass"}
"""The dataset of each kind that follows a power law."""


def fitted_rows(series: Series, name: str) -> NDArray[np.bool_]:
    """The rows from the observable's `fit_from` to its `fit_until`, if they can have a logarithm."""
    first = series.options.get("fit_from") or series.time[-1] / 10
    values = series[name].reshape(len(series.time), -1)
    usable = (series.time > 0) & ((values > 0) & np.isfinite(values)).all(axis=1)
    return usable & within(series.time, first, series.options.get("fit_until"))


def expected_exponents(series: Series) -> tuple[Fraction, Fraction] | None:
    """The alpha and beta of a cascade on this lattice, if there is a prediction."""
    return CASCADE.get(theory_dimensions(series) or 0)


def expected_power(series: Series) -> Fraction | None:
    """The hard scale goes as t^-beta, and the mass as t^beta."""
    exponents = expected_exponents(series)
    return None if exponents is None else exponents[1] * (-1 if series.kind == "hard_scale" else 1)


def species(series: Series) -> list[str]:
    """The datasets with an occupation: in 2+1 dimensions, the gluon's and the scalar's."""
    return ["f_gluon", "f_scalar"] if "f_scalar" in series.datasets else ["f"]


@fit(*SCALES)
def scale_exponent(run: Run, series: Series) -> Findings:
    name = SCALES[series.kind]
    rows = fitted_rows(series, name)
    time = series.time[rows]
    if len(time) < 3:
        yield Finding(f"too few rows in the fit window for the exponent of {name}")
        return
    expected, text = expected_power(series), f"exponent of {name} for t = {{0}} to {{1}}: {{2:.4f}}"
    where = " in 2+1 dimensions" if theory_dimensions(series) == 2 else ""
    yield Finding(
        text + (f" (a cascade{where} has {expected} = {float(expected):.4f})" if expected else ""),
        fit_from=Fitted(series.quantity("time"), time[0]),
        fit_until=Fitted(series.quantity("time"), time[-1]),
        exponent=Fitted(Quantity(f"exponent of {name}"), *power_law(time, series.members(name)[:, rows])),
    )
    yield from fit_window(run, series, time)
    if time.max() < SHORTEST_SPAN * time.min():
        yield FitWarning(
            f"the times span a factor of {time.max() / time.min():.3g}, too little for a power law"
        )


def _collapse(run: Run, series: Series, name: str) -> Findings:
    rows, ending = fitted_rows(series, name), name.removeprefix("f")
    f, members = series[name][rows], series.members(name)[:, rows]
    collapse = Collapse(series.time[rows], series["momentum"], series["count"], f)
    if not collapse.is_possible:
        yield Finding(f"too few bins, or too short a time, for a collapse of {name}")
        return
    best, errors = jackknife(members, collapse.best)
    exponents = {
        key + ending: Fitted(Quantity(f"$\\{key}$ of {name}"), value, error)
        for key, value, error in zip(("alpha", "beta"), best, errors, strict=True)
    }
    yield Finding(f"best collapse of {name}: alpha = {{0:.4f}}, beta = {{1:.4f}}", **exponents)
    trials, expected = {"unscaled": (0, 0), "fitted": best}, expected_exponents(series)
    spreads = {
        f"spread_{key}{ending}": Fitted(Quantity(f"spread of ln {name}, {key}"), collapse.spread(each, f))
        for key, each in (trials | ({"expected": expected} if expected else {})).items()
    }
    theory = f"{{2:.3f}} for ({expected[0]}, {expected[1]}), " if expected else ""
    yield Finding(f"spread of ln {name}: {{0:.3f}} unscaled, {theory}{{1:.3f}} fitted", **spreads)
    yield from fit_window(run, series, series.time[rows])
    if collapse.extrapolates(best[1]):
        yield FitWarning(
            f"the collapse of {name} reaches beyond the lattice's momenta; choose a finer lattice"
        )


@fit("occupation")
def self_similarity(run: Run, series: Series) -> Findings:
    if failed := int(np.count_nonzero(series["converged"] < 1)):
        yield FitWarning(f"the gauge fixing did not converge in {failed} rows; raise max_iterations")
    if len(series.extended_sides) == 2 and species(series) == ["f"]:
        yield FitWarning("f is the mean of the gluon and the scalar. Run again to have them apart")
    for name in species(series):
        yield from _collapse(run, series, name)
