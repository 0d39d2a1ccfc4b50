"""The figures of the observables "hard_scale" and "occupation"."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator
from numpy.typing import NDArray

from hpclat.physics.plasma.fits import (
    SCALES,
    expected_exponents,
    expected_power,
    fitted_rows,
    rescaled,
    species,
)
from hpclat.plan.records import traced
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import SHADES, THEORY, axis_label, curve, legend, literal
from hpclat.results.figures.traces import (
    Painter,
    Strand,
    figure_of,
    label_axes,
    paint_family,
    place_of,
    some_rows,
)
from hpclat.results.fits import report
from hpclat.results.run import Run, Series, measured

Found = Sequence[tuple[Run, Series]]

DECADES = 6
"""Of f that a panel shows. The tail of a Gaussian start would take hundreds."""
ON_TOP: dict[str, Any] = THEORY | {"linestyle": "--", "zorder": 3}


class _PlainNumbers(LogFormatter):
    """For a logarithmic axis that spans a decade or so."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _paint_power_law(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    for run, series in found:
        rows, fit = (series.time > 0) & (series[name] > 0), report(run, series).numbers.get("exponent")
        error = series.errors[name][rows] if name in series.errors else None
        label = literal(run.name) + (f": exponent {fit:.3f}".replace("+-", "±") if fit else "")
        curve(axes, series.time[rows], series[name][rows], error, place_of(run, runs), label=label)
        if fit and (power := expected_power(series)):
            time, values = (each[fitted_rows(series, name)] for each in (series.time, series[name]))
            law = time ** float(power)
            axes.plot(time, np.exp(np.mean(np.log(values / law))) * law, **ON_TOP, label=f"$t^{{{power}}}$")
    label_axes(axes, series.quantity("time"), series.quantity(name), logarithmic=True)
    axes.set_xscale("log")
    for axis, thresholds in ((axes.xaxis, (1, 0.4)), (axes.yaxis, (2, 0.7))):
        axis.set(major_formatter=_PlainNumbers(), minor_formatter=_PlainNumbers(minor_thresholds=thresholds))
    legend(axes)


def _power_law_panel(runs: Sequence[Run], kind: str) -> list[Painter]:
    name = SCALES[kind]
    found = [each for each in measured(runs, kind) if np.sum((each[1].time > 0) & (each[1][name] > 0)) > 1]
    return [partial(_paint_power_law, runs, found, name)] if found else []


def _initial_occupation(run: Run, momentum: NDArray[Any]) -> NDArray[Any] | None:
    """The f that the job asked for, if that is known and depends on |p| alone."""
    table = traced(run.job).get("background", {})
    if table.get("kind") != "overoccupied" or table.get("squeeze") != 1:
        return None
    # Slow to import, and seldom needed.
    from hpclat.physics.plasma.backgrounds import OveroccupiedBackground

    return OveroccupiedBackground(**table).occupation(momentum, 0 * momentum, 0 * momentum)


def _error(series: Series, name: str) -> NDArray[Any]:
    return series.errors.get(name, np.full(series[name].shape, np.nan))


def _paint_spectra(runs: Sequence[Run], found: Found, name: str, axes: Axes) -> None:
    strands = []
    for run, series in found:
        p, f, error = series["momentum"], series[name], _error(series, name)
        strands += [Strand(run, series.time[k], p, f[k], error[k]) for k in some_rows(len(f), runs)]
        line = np.geomspace(p[0], p[-1], 200)
        if (initial := _initial_occupation(run, line)) is not None:
            axes.plot(line, initial, **ON_TOP, label="initial condition")
    f = np.concatenate([strand.y for strand in strands])
    highest = np.nanmax(f)
    axes.set(xscale="log", yscale="log", ylim=(max(np.nanmin(f) / 2, highest * 10.0**-DECADES), 2 * highest))
    label_axes(axes, series.quantity("momentum"), series.quantity(name))
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    paint_family(axes, strands, series.quantity("time"), runs)


def _paint_collapse(runs: Sequence[Run], found: Found, name: str, exponents: Any, axes: Axes) -> None:
    """In d dimensions p^d f is the energy at each momentum, and on linear axes hides no mismatch."""
    strands, d = [], len(found[0][1].extended_sides)
    alpha, beta = exponents or (0, 0)
    for run, series in found:
        rows = fitted_rows(series, name)
        time, both = series.time[rows], np.array([series[name][rows], _error(series, name)[rows]])
        p, scaled = rescaled(time, series["momentum"], both, float(alpha), float(beta))
        strands += [Strand(run, time[k], p[k], *(p**d * scaled)[:, k]) for k in some_rows(len(time), runs)]
    paint_family(axes, strands, series.quantity("time"), runs)
    reach = max(each.x[each.y >= each.y.max() / 200].max() for each in strands)
    axes.set(xlim=(0, 1.05 * reach), ylim=(0, None))
    f = "g^2 f" + {"f_gluon": r"_\mathrm{gluon}", "f_scalar": r"_\mathrm{scalar}"}.get(name, "")
    if exponents:
        axes.set(
            xlabel=rf"$\tilde p = (t/t_1)^{{{beta}}} p$ [1/$a$]", title="rescaled to the last time $t_1$"
        )
        axes.set_ylabel(rf"$\tilde p^{d}\, (t/t_1)^{{{-alpha}}} {f}$ [1/$a^{d}$]")
    else:
        axes.set(xlabel=axis_label(series.quantity("momentum")), ylabel=f"$p^{d} {f}$ [1/$a^{d}$]")
        axes.set_title("as measured")


def _paint_cylindrical(series: Series, title: str, axes: Axes) -> None:
    f = series["f_cylindrical"][-1]
    norm = LogNorm(np.nanmax(f) * 10.0**-DECADES, np.nanmax(f))
    mesh = axes.pcolormesh(series["momentum_across"], series["momentum_along"], f.T, norm=norm, cmap=SHADES)
    axes.figure.colorbar(mesh, ax=axes, label=axis_label(series.quantity("f_cylindrical")), pad=0.02)
    label_axes(axes, series.quantity("momentum_across"), series.quantity("momentum_along"))
    axes.set_title(f"{title}$t$ = {series.time[-1]:g}")


@figure("hard_scale", "hard_scale")
def draw_hard_scale(runs: Sequence[Run]) -> Figure | None:
    return figure_of(_power_law_panel(runs, "hard_scale"))


@figure("occupation", "occupation")
def draw_occupation(runs: Sequence[Run]) -> Figure | None:
    spectra, collapses = defaultdict(list), defaultdict(list)
    maps: list[Painter] = []
    for run, series in measured(runs, "occupation"):
        for name in (each for each in species(series) if (series[each][-1] > 0).any()):
            spectra[name].append((run, series))
            if fitted_rows(series, name).sum() > 1:
                for exponents in dict.fromkeys([None, expected_exponents(series)]):
                    collapses[name, exponents, len(series.extended_sides)].append((run, series))
        if (
            (f := series.datasets.get("f_cylindrical")) is not None
            and min(f.shape[1:]) > 1
            and (f[-1] > 0).any()
        ):
            maps.append(
                partial(_paint_cylindrical, series, f"{literal(run.name)}, " if len(runs) > 1 else "")
            )
    chosen: list[Painter] = [partial(_paint_spectra, runs, found, name) for name, found in spectra.items()]
    mass = _power_law_panel(runs, "occupation")
    pairs: list[Painter] = [
        partial(_paint_collapse, runs, found, *key[:2]) for key, found in collapses.items()
    ]
    # The mass fills the first row if that has room, so that each collapse stays beside what was measured.
    return figure_of(chosen + (mass + pairs if len(chosen) % 2 else pairs + mass) + maps)
