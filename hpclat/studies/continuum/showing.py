"""An extrapolation as lines of text, as a table and as a figure."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from hpclat.quantity import Quantity
from hpclat.results.export.tables import Sheet
from hpclat.results.figures.style import (
    axis_label,
    curve,
    legend,
    literal,
    panels,
    points,
    style,
    typeset,
    unit_text,
)
from hpclat.studies.continuum.limit import Limit, Request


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


def title(request: Request) -> str:
    return request.number.text + (f" over {request.over.text}" if request.over else "")


def _time_unit(request: Request) -> str:
    return "fm/c" if request.ruler.symbol == "fm" else request.ruler.symbol


def lines(limit: Limit, request: Request) -> Iterator[str]:
    reading, symbol = limit.readings[0], request.against or "a"
    unit = _in(reading.quantity.unit) or " [a pure number]"
    where = "".join(
        f", {name} = {value:.6g}" if isinstance(value, float) else f", {name} = {value}"
        for name, value in reading.place.items()
    )
    yield f"{title(request)}{unit}, at the time {reading.time:.6g} {_time_unit(request)}{where}"
    yield from (f"  {text}" for text in (limit.name, request.ruler.meaning) if text)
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


def sheet(name: str, limits: Sequence[Limit], request: Request) -> Sheet:
    """The points of each series, and then its limit as the line at zero."""
    rows = []
    for limit in limits:
        counts = [run.members or 1 for run in limit.runs]
        rows += [(limit.name, *row) for row in zip(limit.x, counts, limit.y, limit.errors, strict=True)]
        rows.append((limit.name, 0.0, sum(counts), *limit.fit.limit))
    unit = _in(limits[0].readings[0].quantity.unit)
    x = (request.against or "a") + _in(request.variable.unit)
    headings = "series", x, "members", f"value{unit}", f"value_error{unit}"
    return Sheet(name, dict(zip(headings, map(np.array, zip(*rows, strict=True)), strict=True)))


@style()
def figure(limits: Sequence[Limit], request: Request) -> Figure:
    """Against the leading power, in which the fit of one term is a straight line."""
    drawn, (axes,) = panels(1)
    power, reading = min(request.powers), limits[0].readings[0]
    for index, limit in enumerate(limits):
        x = limit.x.max() * np.linspace(0, 1, 200) ** (1 / power)
        curve(axes, x**power, *limit.fit.at(x), index, linewidth=0.8)
        errors = np.nan_to_num([*limit.errors, limit.fit.limit[1]])
        points(axes, limit.x**power, limit.y, errors[:-1], index, label=literal(limit.name) or None)
        points(axes, [0], [limit.fit.limit[0]], errors[-1:], index, marker="*", markersize=7)
    variable = request.variable
    if power != 1:
        name = f"({literal(request.against)})$^{{{power:g}}}$" if request.against else f"$a^{{{power:g}}}$"
        variable = Quantity(name, variable.unit and f"{variable.unit}^{power:g}")
    label = typeset(reading.quantity.label).replace(" / ", " /\n")
    axes.set(xlabel=axis_label(variable), ylabel=axis_label(Quantity(label, reading.quantity.unit)))
    if all(np.isclose(each.readings[0].time, reading.time) for each in limits):
        axes.set_title(f"at the time {reading.time:.4g} {unit_text(_time_unit(request))}")
    legend(axes)
    return drawn
