"""The renormalised corrections in units of the mass M, and the classical-statistical method beside them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hpclat.physics.one_loop.fits.vacuum import NAMES, in_time, vacuum_of
from hpclat.plan.records import differences
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import THEORY, curve, legend, literal, look, panels, points
from hpclat.results.run import Run, Series, measured
from hpclat.results.statistics import jackknife

SIGNS = {"energy_density": 1, "lagrangian": -1}


def _with_masses(runs: Sequence[Run]) -> list[tuple[Run, Series, float]]:
    found = ((run, series, vacuum_of(series)) for run, series in measured(runs, "one_loop"))
    return [(run, series, table["mass"]) for run, series, table in found if table]


@figure("renormalised", "one_loop")
def draw_renormalised(runs: Sequence[Run]) -> Figure | None:
    if not (found := _with_masses(runs)):
        return None
    page, all_axes = panels(len(NAMES))
    apart = len({mass for *_, mass in found}) == len(found)
    for name, axes in zip(NAMES, all_axes, strict=True):
        for index, (run, series, mass) in enumerate(found):
            values, errors = np.divide(in_time(series, f"renormalised_{name}"), mass**4)
            label = f"$aM = {mass:.3g}$" if apart else literal(run.name)
            curve(axes, series.time * mass, values, errors, index, linestyle="-", label=label)
            subtracted = series[f"subtracted_{name}"][:, 0] / mass**4
            curve(axes, series.time * mass, subtracted, None, index, linestyle=":", marker=None)
        axes.plot([], [], ":", color="0.2", label="without counterterms")
        axes.set(xlabel="time $Mt$", ylabel=series.quantity(f"renormalised_{name}").label + "$\\,/\\,M^4$")
        legend(axes)
    return page


def _densities(run: Run, name: str) -> NDArray[Any]:
    """Of the run's own fields, as (members, rows)."""
    return run.standard.members("energy/electric") + SIGNS[name] * run.standard.members("energy/magnetic")


class _Methods(NamedTuple):
    """On one lattice: the one-loop run, and full runs with noise of size g, with and without the field."""

    run: Run
    series: Series
    mass: float
    g: float
    full: Run
    empty: Run

    def statistical(self, name: str) -> NDArray[Any]:
        """Less that of the noise alone, seed by seed, as (members, rows)."""
        return (_densities(self.full, name) - _densities(self.empty, name)) / self.mass**4


def _methods(runs: Sequence[Run]) -> Iterator[_Methods]:
    for run, series, mass in _with_masses(runs):
        same = [
            (other, seeding.options["amplitude"])
            for other, seeding in measured(runs, "seed")
            if not any(differences(run.job[key], other.job[key], ()) for key in ("lattice", "evolution"))
        ]
        for full, g in (each for each in same if each[0].job["background"] == run.job["background"]):
            for empty, _ in same:
                alike = all(full.job[key] == empty.job[key] for key in ("fluctuations", "operations"))
                if (
                    alike
                    and full.seeds == empty.seeds
                    and not _densities(empty, "energy_density")[:, 0].any()
                ):
                    yield _Methods(run, series, mass, g, full, empty)


@figure("classical-statistical", "seed")
def draw_both_methods(runs: Sequence[Run]) -> Figure | None:
    if not (found := list(_methods(runs))):
        return None
    page, (energy, full_energy, course, full_course) = panels(4)
    spacings = np.array([each.mass for each in found])
    for index, form in enumerate(("renormalised", "subtracted")):
        last = [np.array(in_time(each.series, f"{form}_energy_density"))[:, -1] for each in found]
        values, errors = np.transpose(last) / spacings**4
        points(energy, spacings, values, errors, index, linestyle="-", label=form)
    changes = []
    for index, each in enumerate(found):
        run, mass, g = each.run, each.mass, each.g
        classical = {name: _densities(run, name)[0] / mass**4 for name in SIGNS}
        change = each.statistical("energy_density")[:, -1] - classical["energy_density"][-1]
        changes.append(jackknife(change / g**2))
        values, errors = np.multiply(in_time(each.series, "renormalised_lagrangian"), g**2 / mass**4)
        values += np.interp(each.series.time, run.standard.time, classical["lagrangian"])
        style: dict[str, Any] = look(index) | {"marker": None, "label": f"$aM = {mass:.3g}$"}
        curve(course, each.series.time * mass, values, errors, **style)
        curve(
            full_course, each.full.standard.time * mass, *jackknife(each.statistical("lagrangian")), **style
        )
    values, errors = np.transpose(changes)
    points(full_energy, spacings, values, errors, 1, linestyle="-", label="subtracted")
    for axes, title in (energy, "one loop"), (full_energy, "classical-statistical"):
        axes.set(
            xscale="log", xlabel="spacing $aM$", ylabel=r"correction $\delta\epsilon\,/\,M^4$", title=title
        )
        axes.set_xticks(spacings, [f"{each:.3g}" for each in spacings])
        axes.set_xticks([], minor=True)
        legend(axes)
    for axes in course, full_course:
        axes.plot(run.standard.time * mass, classical["lagrangian"], **THEORY, label="classical")
        axes.set(xlabel="time $Mt$", ylabel=rf"$g^2 (E^2 - B^2)\,/\,2M^4$ at $g = {g:g}$")
    full_course.sharey(course)
    course.margins(y=0.25)
    legend(course, loc="lower center", ncols=3, columnspacing=1, handlelength=2)
    return page
