"""From a scan to the limit of a number at zero spacing or time step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from hpclat.errors import InputError
from hpclat.plan.members import folder_name, label, name_part
from hpclat.quantity import Quantity
from hpclat.results.number import SAME, Number, Reading
from hpclat.results.run import Run
from hpclat.results.scan import Point, ScanResults
from hpclat.studies.continuum.ruler import Ruler, number_in

Array = NDArray[Any]


def deviations(left_out: Array) -> Array:
    """From values with one sample left out at a time, terms whose squares sum to the jackknife variance."""
    return np.sqrt(1 - 1 / len(left_out)) * (left_out - left_out.mean())


@dataclass(frozen=True)
class Extrapolation:
    """The fit of y = c_0 + sum_k c_k x^(p_k).

    Attributes
    ----------
    coefficients
        The limit c_0 and then the c_k, for x in units of `unit`.
    terms
        Their `deviations`, as (coefficients, samples). Without errors there are no samples.
    chi_squared
        With the points taken as independent. NaN without errors.
    """

    powers: tuple[float, ...]
    unit: float
    coefficients: Array
    terms: Array
    chi_squared: float
    freedom: int

    def at(self, x: Array) -> tuple[Array, Array]:
        """The curve, and its error."""
        design = _design(x / self.unit, self.powers)
        return design @ self.coefficients, error_of(design @ self.terms)

    @property
    def limit(self) -> tuple[float, float]:
        return float(self.coefficients[0]), float(error_of(self.terms[0]))

    def shift_to(self, other: "Extrapolation") -> tuple[float, float]:
        """How far the limit of another fit to the same samples lies from this one, and the error of that."""
        return other.limit[0] - self.limit[0], float(error_of(other.terms[0] - self.terms[0]))


def error_of(terms: Array) -> Array:
    """From `deviations` along the last axis. NaN if there are none."""
    return np.linalg.norm(terms, axis=-1) if terms.shape[-1] else np.full(terms.shape[:-1], np.nan)


def _design(x: Array, powers: Sequence[float]) -> Array:
    return np.power.outer(x, np.array([0.0, *powers]))


def least_squares(x: Array, y: Array, terms: Array, powers: Sequence[float]) -> Extrapolation:
    """Least squares, weighted with the errors if there are any.

    `terms` has the `deviations` of y as (points, samples), with 0 where a point lacks a sample. The fit is
    linear in y, so a sample that several points share carries their correlation into the errors.
    """
    weights = 1 / error_of(terms) if terms.size else np.ones(len(x))
    design = _design(x / x.max(), powers)
    solution = np.linalg.pinv(weights[:, None] * design) * weights
    coefficients = solution @ y
    chi_squared = np.sum((weights * (y - design @ coefficients)) ** 2) if terms.size else np.nan
    freedom = len(x) - len(coefficients)
    return Extrapolation(tuple(powers), x.max(), coefficients, solution @ terms, float(chi_squared), freedom)


FEW_SEEDS = 8
UNLIKELY = 0.01
"""The chance of a chi^2, below which the fit is called poor."""
ROUNDING = 1e-12
"""A scatter below this part of a number is no statistical error."""


@dataclass(frozen=True)
class Request:
    """What to extrapolate, and how. `against` is a key that takes the place of the spacing.

    A curve is read at `point`.
    """

    number: Number
    over: Number | None
    moment: float | None
    ruler: Ruler
    against: str | None
    powers: tuple[float, ...]
    point: float | None = None

    @property
    def title(self) -> str:
        return self.number.text + (f" over {self.over.text}" if self.over else "")

    @property
    def variable(self) -> Quantity:
        return Quantity(self.against) if self.against else Quantity("$a$", self.ruler.symbol)

    def x(self, run: Run) -> float:
        return number_in(run.job, self.against, "--against") if self.against else self.ruler.spacing(run.job)

    def read(self, run: Run) -> Reading:
        top = self.number.read(run, self.ruler.converted, self.moment, self.point)
        if self.over is None:
            return top
        low = self.over.read(run, self.ruler.converted, self.moment, self.point)
        units = top.quantity.unit, low.quantity.unit
        unit = "" if units[0] == units[1] else f"({units[0] or 1})/({units[1]})" if units[1] else units[0]
        if not np.isclose(top.time, low.time, SAME, 0):
            raise InputError(
                f"{self.number.text} and {self.over.text} are at different times. Choose one with --at"
            )
        with np.errstate(all="ignore"):
            value = np.divide(top.value, low.value)
            blur = np.divide(top.value - top.blur, low.value - low.blur) - value
        place = top.place | {f"{name} of the divisor": each for name, each in low.place.items()}
        quantity = Quantity(f"{top.quantity.label} / {low.quantity.label}", unit)
        return Reading(value, quantity, top.time, top.when, place, blur, top.warnings + low.warnings)


@dataclass(frozen=True)
class Limit:
    """One extrapolation, with the points from coarse to fine. `finer` is the fit without the first.

    `name` and `legend` tell it from those at other values of the scanned keys.
    """

    name: str
    legend: str
    point: float | None
    runs: list[Run]
    readings: list[Reading]
    x: NDArray[Any]
    y: NDArray[Any]
    errors: NDArray[Any]
    fit: Extrapolation
    finer: Extrapolation | None


def _series(scan: ScanResults, request: Request) -> dict[tuple[str, str], list[Point]]:
    """The points, by the name and the legend of the keys that leave x as it is."""

    def apart_from(axis: Sequence[str]) -> dict[tuple[str, str], list[Point]]:
        series: dict[tuple[str, str], list[Point]] = {}
        others = [each for each in scan.axes if each != axis and len(scan.rows(each)) > 1]
        for point in scan.points:
            parts = (name_part(key, point.values[key]) for each in others for key in each)
            series.setdefault((folder_name(parts), scan.legend(point, others)), []).append(point)
        return series

    def moves(axis: Sequence[str]) -> bool:
        return any(len({f"{request.x(p.run):.9g}" for p in each}) > 1 for each in apart_from(axis).values())

    what, moving = request.against or "the spacing", [axis for axis in scan.axes if moves(axis)]
    if not moving:
        hint = (
            "" if request.against else ". Name the key that sets it with --spacing, or another with --against"
        )
        raise InputError(f"{what} is the same in all members of {scan.directory} that have results{hint}")
    if len(moving) > 1:
        keys = " and ".join(axis[0] for axis in moving)
        raise InputError(f"{what} changes with {keys}. Fix all but one of them with --where")
    return apart_from(moving[0])


def _terms(points: Sequence[Point], y: NDArray[Any], request: Request) -> NDArray[Any]:
    """The jackknife's deviations as (points, seeds), or no seeds if some point has no scatter."""
    seeds = {seed: place for place, seed in enumerate(sorted({s for each in points for s in each.run.seeds}))}
    terms = np.zeros((len(points), len(seeds)))
    for row, point in zip(terms, points, strict=True):
        if not (run := point.run).seeds:
            return terms[:, :0]
        values = np.array([request.read(each).value for each in point.left_out])
        if not np.isfinite(values).all():
            raise InputError(
                f"{request.number.text} of {run.name} is lost without one of the seeds. Add more"
            )
        row[[seeds[seed] for seed in run.seeds]] = deviations(values)
    return terms if (error_of(terms) > ROUNDING * np.abs(y)).all() else terms[:, :0]


def _require_comparable(runs: Sequence[Run], readings: Sequence[Reading], request: Request) -> None:
    text, first = request.number.text, readings[0]
    for run, reading in zip(runs, readings, strict=True):
        if not np.isfinite(reading.value):
            raise InputError(f"{text} is not finite in {run.name}. Choose other members with --where")
        if not np.isclose(reading.time, first.time, SAME, 0):
            raise InputError(
                f"{runs[0].name} ends at the time {first.time:.6g} and {run.name} at {reading.time:.6g}, in "
                f"units of {request.ruler.symbol}. Choose a time with --at, or end the job at one time"
            )
        for name, (one, _) in first.place.items():
            other, _ = reading.place.get(name, (np.nan, ""))
            numbers = isinstance(one, np.number) and isinstance(other, np.number)
            if not (np.isclose(one, other, SAME, 0, equal_nan=True) if numbers else one == other):
                raise InputError(
                    f"{text} is at {name} = {one} in {runs[0].name}, but at {other} in {run.name}. "
                    "Let the job measure it at one physical value"
                )


def _limit(name: str, legend: str, points: list[Point], request: Request) -> Limit:
    runs = [point.run for point in points]
    x, needed = np.array([request.x(run) for run in runs]), len(request.powers) + 1
    if len({f"{each:.9g}" for each in x}) < len(x):
        raise InputError(
            f"{name or 'the scan'} has a spacing twice, in {label(x.tolist())}. Choose with --where"
        )
    if len(x) < needed:
        raise InputError(f"the fit needs {needed} points, and {name or 'the scan'} has {len(x)}")
    readings = [request.read(run) for run in runs]
    _require_comparable(runs, readings, request)
    y = np.array([each.value for each in readings])
    terms = _terms(points, y, request)
    fit = least_squares(x, y, terms, request.powers)
    finer = least_squares(x[1:], y[1:], terms[1:], request.powers) if fit.freedom else None
    return Limit(name, legend, request.point, runs, readings, x, y, error_of(terms), fit, finer)


def limits(
    scan: ScanResults, request: Request, places: Sequence[float | None], notes: list[str]
) -> list[Limit]:
    """A curve is taken at the `places`, or else at those of the coarsest lattice that the others reach."""
    found, abscissa = [], request.number.abscissa
    for names, points in _series(scan, request).items():
        points.sort(key=lambda point: -request.x(point.run))
        if places or not abscissa:
            found += [_limit(*names, points, replace(request, point=each)) for each in places or [None]]
            continue
        coarsest = request.number.read(points[0].run, request.ruler.converted, request.moment)
        faults = [f"{request.number.text} is nowhere finite in {points[0].run.name}"]
        for place in (own := coarsest.place[abscissa][0].tolist()):
            try:
                found.append(_limit(*names, points, replace(request, point=place)))
            except InputError as error:
                faults.append(str(error))
                notes.append(f"{abscissa} = {place:.6g} is left out: {error}")
        if len(faults) > len(own):
            raise InputError(faults[-1])
    return found


def _undeclared(limit: Limit, request: Request) -> Iterator[str]:
    """A formula has an option `unit`, which is easily left out. So are an observable's `quantities`."""
    for number in filter(None, (request.number, request.over)):
        series = limit.runs[0].observables[number.table]
        bare = [
            each
            for each in (number.name, number.abscissa)
            if each in {*series.datasets, *series.axes} - {*series.quantities}
        ]
        if bare or series.options.get("unit") == "":
            yield (
                f"{bare[0] if bare else 'the formula ' + number.table} has no unit, so it is taken as a pure "
                'number and not converted. Give it one, such as unit = "1/(g^2 a^4)", or "1" if it has none'
            )


def _flat(limit: Limit, request: Request) -> Iterator[str]:
    """Units are those of three dimensions. In fewer, the coupling has a dimension too."""
    series = limit.runs[0].observables[request.number.table]
    if not series.expands and (flat := 3 - len(series.extended_sides)):
        yield (
            "the lattice is flat, so g^2 has a dimension. Occupation numbers, F and temperatures, in the "
            f"job and in its results, need a further factor a^{flat}, which is not applied"
        )


def warnings_about(limit: Limit, request: Request) -> Iterator[str]:
    """All reasons to distrust the limit or its error."""
    yield from request.ruler.drifting([run.job for run in limit.runs])
    if len({request.ruler.spacing(run.job) for run in limit.runs}) > 1:  # At one spacing no unit matters.
        yield from _undeclared(limit, request)
        yield from _flat(limit, request)
    value, error = limit.fit.limit
    # Without a statistical error, a fault counts if it is a good part of the extrapolation itself.
    tolerance = error if np.isfinite(error) else max(abs(limit.y[-1] - value) / 4, ROUNDING * abs(value))
    for run, reading in zip(limit.runs, limit.readings, strict=True):
        yield from (f"{run.name}: {text}" for text in reading.warnings)
        if abs(reading.blur) > tolerance / 2:
            yield f"{run.name}: the interpolation errs by about {abs(reading.blur):.2g}. Measure more densely"
    fewest = min(run.members or 1 for run in limit.runs)
    if fewest == 1:
        yield "some point is a single run, so there is no statistical error. If it is random, scan the seed"
    elif np.isfinite(error) and fewest < FEW_SEEDS:
        yield f"with {fewest} seeds at a point, the errors are uncertain by {(2 * fewest - 2) ** -0.5:.0%}"
    if np.isfinite(error) and not all(run.samples_backgrounds for run in limit.runs):
        yield "the seeds share one background, so the error leaves out the scatter between backgrounds"
    if limit.finer is None:
        yield "the fit has as many parameters as points, so nothing tests its form. Add a spacing"
        return
    shift, shift_error = limit.fit.shift_to(limit.finer)
    remedy = "Add a finer point, leave the coarsest out with --where, or try other --powers"
    if chdtrc(limit.fit.freedom, limit.fit.chi_squared) < UNLIKELY:
        yield f"the points do not follow the fit. {remedy}"
    elif abs(shift) > np.fmax(tolerance, 2 * shift_error):
        yield f"the limit depends on the coarsest point. {remedy}"
