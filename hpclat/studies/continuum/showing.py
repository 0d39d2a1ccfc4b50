"""`extrapolate`, and its result as lines of text, as a table and as a figure."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated

import numpy as np
from matplotlib.figure import Figure
from pydantic import Field, PositiveFloat

from halo.world import OneProcess
from hpclat.console import speaker
from hpclat.errors import InputError, warn
from hpclat.options.arguments import checked
from hpclat.plan.manifest import is_scan
from hpclat.quantity import Quantity
from hpclat.results.export.tables import Sheet
from hpclat.results.figures import style
from hpclat.results.figures.style import axis_label, curve, legend, literal, panels, typeset
from hpclat.results.number import Number
from hpclat.results.reading import Source, expanded
from hpclat.results.scan import read_scan
from hpclat.studies.continuum.limit import Array, Limit, Request, limits, warnings_about
from hpclat.studies.continuum.ruler import Ruler


def _in(unit: str) -> str:
    return f" [{unit}]" if unit else ""


def shown(value: float, error: float, most: int = 8) -> str:
    """To the second digit of the error, or with `most` digits if there is none."""
    if not (np.isfinite(error) and error > 0):
        return f"{value:.{most}g}"
    decimals = 1 - math.floor(math.log10(error))
    if 0 <= decimals <= 8:
        return f"{value:.{decimals}f} +- {error:.{decimals}f}"
    digits = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(digits, 15)}e} +- {error:.1e}"


def _heading(limit: Limit, request: Request) -> Iterator[str]:
    reading = limit.readings[-1]
    where = (
        f"{name} = {value:.6g} {unit}".strip() if isinstance(value, float) else f"{name} = {value}"
        for name, (value, unit) in reading.place.items()
        if name.removesuffix(" of the divisor") != request.number.abscissa
    )
    unit, when = _in(reading.quantity.unit) or " [a pure number]", re.sub(r"[$\\]", "", reading.when)
    yield ", ".join([request.title + unit, when, *where])
    yield from (f"  {text}" for text in (limit.name, request.ruler.meaning) if text)


def _number_lines(limit: Limit, request: Request) -> Iterator[str]:
    symbol = request.against or "a"
    heading = symbol + _in(request.variable.unit)
    width = max(len(heading), 11)
    yield f"  {heading:{width}}  runs  value"
    for x, run, y, error in zip(limit.x, limit.runs, limit.y, limit.errors, strict=True):
        yield f"  {x:<{width}.6g}  {run.members or 1:4}  {shown(y, error)}"
    yield f"  {'limit':{width}}        {shown(*limit.fit.limit)}"
    form = " + ".join(["c0", *(f"c{k} {symbol}^{power:g}" for k, power in enumerate(request.powers, 1))])
    tested = limit.fit.freedom and np.isfinite(limit.fit.chi_squared)
    yield f"  fit: {form}" + (
        f", chi^2/dof = {limit.fit.chi_squared:.3g}/{limit.fit.freedom}" if tested else ""
    )
    if limit.finer is not None:
        shift = shown(*limit.fit.shift_to(limit.finer), most=2)
        yield f"  without the coarsest point: {shown(*limit.finer.limit)}, a shift of {shift}"


@dataclass(frozen=True)
class Limits:
    """What `extrapolate` gives. It has an entry for each point of a curve, and each value of other keys.

    Attributes
    ----------
    names, points
        The values of the scanned keys that leave the spacing alone, and the abscissae of a curve.
    values, errors, unit
        The limits, and their statistical errors.
    """

    request: Request
    limits: list[Limit]
    names: list[str]
    points: Array
    values: Array
    errors: Array
    unit: str
    warnings: list[str]

    @property
    def _abscissa(self) -> Quantity | None:
        name = self.request.number.abscissa
        return Quantity(name, self.limits[0].readings[0].place[name][1]) if name else None

    def _series(self) -> list[list[Limit]]:
        return [list(each) for _, each in groupby(self.limits, lambda limit: limit.name)]

    def lines(self) -> Iterator[str]:
        for series in self._series():
            yield from _heading(series[0], self.request)
            if (along := self._abscissa) is None:
                yield from _number_lines(series[0], self.request)
                continue
            rows = [(along.label + _in(along.unit), "finest", "limit", "shift without the coarsest")]
            for each in series:
                finest, limit = shown(each.y[-1], each.errors[-1]), shown(*each.fit.limit)
                shift = shown(*each.fit.shift_to(each.finer), most=2) if each.finer else ""
                rows.append((f"{each.point:.6g}", finest, limit, shift))
            yield from ("  {:18} {:24} {:24} {}".format(*row).rstrip() for row in rows)

    def sheet(self) -> Sheet:
        """The points of each fit, and then its limit as the line at zero."""
        rows, request, along = [], self.request, self._abscissa
        for limit in self.limits:
            counts = [run.members or 1 for run in limit.runs]
            own = [
                *zip(limit.x, counts, limit.y, limit.errors, strict=True),
                (0.0, sum(counts), *limit.fit.limit),
            ]
            rows += [(limit.name, *row, limit.point) for row in own]
        x, unit = (request.against or "a") + _in(request.variable.unit), _in(self.unit)
        headings = ["series", x, "members", f"value{unit}", f"value_error{unit}"]
        headings += [along.label + _in(along.unit)] if along else []
        columns = dict(zip(headings, map(np.array, zip(*rows, strict=True)), strict=False))
        return Sheet(request.title.replace("]", ""), columns)

    @style.style()
    def figure(self) -> Figure:
        """A number against the leading power of the spacing, or a curve and its limit."""
        drawn, (axes,) = panels(1)
        request, reading = self.request, self.limits[0].readings[-1]
        power, variable = min(request.powers), request.variable
        for index, series in enumerate(self._series()):
            limit, places = series[0], np.array([each.point for each in series])
            values, errors = np.nan_to_num([each.fit.limit for each in series]).T
            name = literal(limit.legend) or None
            if self._abscissa:
                for k, x in enumerate(limit.x):
                    y, error = np.array([(each.y[k], each.errors[k]) for each in series]).T
                    curve(axes, places, y, error, k + 1, label=style.equation(variable, x), linewidth=0.8)
                style.points(
                    axes, places, values, errors, index, marker="*", markersize=7, label=name or "limit"
                )
                continue
            x = limit.x.max() * np.linspace(0, 1, 200) ** (1 / power)
            curve(axes, x**power, *limit.fit.at(x), index, linewidth=0.8)
            style.points(axes, limit.x**power, limit.y, np.nan_to_num(limit.errors), index, label=name)
            style.points(axes, [0], values, errors, index, marker="*", markersize=7)
        if power != 1:
            name = (
                f"({literal(request.against)})$^{{{power:g}}}$" if request.against else f"$a^{{{power:g}}}$"
            )
            variable = Quantity(name, variable.unit and f"{variable.unit}^{power:g}")
        label = typeset(reading.quantity.label).replace(" / ", " /\n")
        axes.set(xlabel=axis_label(self._abscissa or variable), ylabel=axis_label(Quantity(label, self.unit)))
        if all(each.readings[-1].when == reading.when for each in self.limits):
            axes.set_title(typeset(reading.when))
        legend(axes)
        return drawn


def extrapolate(
    scan: Source,
    number: str,
    *,
    over: str | None = None,
    at: str | float | None = None,
    points: Sequence[float] = (),
    powers: Sequence[float] = (2,),
    spacing: str | None = None,
    against: str | None = None,
    where: Sequence[str] = (),
    quiet: bool = False,
) -> Limits:
    """The limit of a number or a curve at zero spacing, as from `hpclat extrapolate`. Nothing is written.

    Parameters
    ----------
    scan
        The directory of a scan over the spacing.
    number
        Such as "pressure/electric[2]", or the curve "occupation/f[momentum]".
    over, at, points, powers, spacing, against, where
        As the command's flags.
    quiet
        Print neither the table nor the warnings.

    Returns
    -------
    Limits
        With the arrays `points`, `values` and `errors`, the `unit`, the `warnings`, and the method `figure`.

    Examples
    --------
    >>> scan = tables | {"scan": {"evolution.dt": [0.1, 0.05]}, "output": {"directory": "runs/scan"}}
    >>> directory = hpclat.run(scan, quiet=True).directory
    >>> hpclat.extrapolate(directory, "standard/first_energy", against="evolution.dt", quiet=True).unit
    '1/(g^2 a^4)'
    """
    if not is_scan(directory := expanded(scan)):
        raise InputError(f"{directory} is no scan. Give the output.directory of a job with [scan]")
    powers = checked(
        "extrapolate", "powers", powers, Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
    )
    points = sorted(set(checked("extrapolate", "points", points, tuple[float, ...])))
    results = read_scan(directory, where).with_rows()
    first = results.points[0].run
    ruler = Ruler.of(first.job, spacing, fixed=bool(against))
    top, low = Number.parse(number, first), None if over is None else Number.parse(over, first)
    if (points or (low and low.abscissa)) and not top.abscissa:
        raise InputError(f"{number} is no curve. Write the name of the abscissa in place of an index")
    request = Request(
        top, low, None if at is None else ruler.time(str(at)), ruler, against, tuple(sorted(set(powers)))
    )
    found = limits(results, request, points, notes := list(results.notes))
    places: dict[str, dict[int, str]] = {}
    for place, limit in enumerate(found):
        for text in warnings_about(limit, request):
            whole = f"{limit.name}: {text}" if limit.name else text
            places.setdefault(whole, {})[place] = f"{limit.point or 0:.4g}"
    notes[:0] = [
        f"at {top.abscissa} = {', '.join(own.values())}: {text}"
        if top.abscissa and len(own) < len(found)
        else text
        for text, own in places.items()
    ]
    abscissae, (values, errors) = (
        np.array([each.point for each in found], float),
        np.array([each.fit.limit for each in found]).T,
    )
    result = Limits(
        request,
        found,
        [each.name for each in found],
        abscissae,
        values,
        errors,
        found[0].readings[0].quantity.unit,
        notes,
    )
    speaker(quiet)("\n".join(result.lines()))
    for text in () if quiet else notes:
        warn(OneProcess(), text)
    return result
