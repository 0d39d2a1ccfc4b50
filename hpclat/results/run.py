"""A run's measurements in memory, as plots and analyses receive them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PositiveFloat

from hpclat.options.arguments import checked
from hpclat.plan.records import FIT_WINDOW, flatten
from hpclat.quantity import Quantity
from hpclat.results.statistics import Estimate, jackknife

STANDARD = "standard"
"""The name and the kind of the series that every run has."""

ERROR = "_error"
"""The ending that marks a dataset as the statistical error of another."""

MAP = {"x", "y"}
"""The dimensions of a map of the transverse plane."""

TIMES = ("time", "delay")
"""Lengths share their lattice unit, so only the name tells fm/c from fm."""

SAME_BACKGROUND = 1e-9
"""Runs whose energies never differ by more than this part have one background."""

Window = tuple[float | None, float | None, Sequence[float] | None]
"""What replaces `fit_from`, `fit_until` and `nu_window` of the job."""

Conversions = Mapping[str, tuple[float, str]]
"""For a declared unit, a factor and the unit that it leads to, as in {"a": (0.05, "fm/c")}."""


@dataclass(frozen=True)
class Series:
    """What one observable measured. `series[name]` is a dataset, an axis, "step" or "time".

    Attributes
    ----------
    name, kind, options
        Its name in the file, and the observable's table in the job.
    job
        The whole job, as plain data with the defaults filled in.
    datasets
        Arrays with a row for each entry of `step` and `time`.
    axes
        Constant arrays, such as momenta.
    errors
        The statistical errors of those datasets that have any, as in the average of an ensemble.
    ensemble
        In an average, each dataset of the runs themselves, along a new first axis.
    """

    name: str
    kind: str
    options: Mapping[str, Any]
    job: Mapping[str, Any]
    step: NDArray[Any]
    time: NDArray[Any]
    datasets: Mapping[str, NDArray[Any]]
    axes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    errors: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    ensemble: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return {"step": self.step, "time": self.time, **self.axes, **self.datasets}[name]

    def members(self, name: str) -> NDArray[Any]:
        """A dataset as (members, rows, ...). A single run is its only member."""
        return self.ensemble[name] if self.ensemble else self.datasets[name][None]

    def estimate(self, function: Callable[..., ArrayLike], name: str, *further: str) -> Estimate:
        """A function of the means of some datasets.

        Parameters
        ----------
        function, name, further
            The function gets an array for each of these names.

        Returns
        -------
        value, error
            The jackknife error is NaN in a single run.

        Examples
        --------
        >>> series = hpclat.read_run("runs/small").standard
        >>> total, error = series.estimate(np.add, "energy/electric", "energy/magnetic")
        """
        return jackknife(self.members(name), function, *map(self.members, further))

    @property
    def extended_sides(self) -> list[int]:
        """The sides of more than one site. Their number is that of the dimensions of space."""
        return [side for side in self.job["lattice"]["shape"] if side > 1]

    @property
    def expands(self) -> bool:
        """Whether the geometry is Bjorken's."""
        return flatten(self.job).get("evolution.geometry") == "bjorken"

    def quantity(self, name: str) -> Quantity:
        """The label and the unit of a dataset, an axis, a dimension or "time"."""
        if name == "time" and name not in self.quantities:
            return Quantity(r"proper time $\tau$" if self.expands else "time $t$", "a")
        return self.quantities.get(name, Quantity(name))

    def dimensions(self, name: str) -> tuple[str, ...]:
        """The dimensions of an axis, or of one row of a dataset. Undeclared ones are guessed, or numbered."""
        shape = self.datasets[name].shape[1:] if name in self.datasets else self.axes[name].shape
        declared = self.quantity(name).dimensions
        if len(declared) != len(shape):
            is_dimension = name not in self.datasets and len(shape) == 1
            declared = (name,) if is_dimension else tuple(map(self._only_axis_of, shape))
        fitting = [
            each not in ("", "step", "time", *self.datasets, *declared[:place])
            and self.coordinates(each, length).shape == (length,)
            for place, (each, length) in enumerate(zip(declared, shape, strict=True))
        ]
        return tuple(each if fitting[k] else f"{name}_index{k}" for k, each in enumerate(declared))

    def is_map(self, name: str) -> bool:
        return MAP.issubset(self.dimensions(name))

    def _only_axis_of(self, length: int) -> str:
        names = [name for name, values in self.axes.items() if values.shape == (length,)]
        return names[0] if len(names) == 1 else ""

    def coordinates(self, dimension: str, length: int) -> NDArray[Any]:
        """The values along a dimension: its axis, or else a count from 0."""
        return self.axes.get(dimension, np.arange(length))

    def converted(self, conversions: Conversions) -> "Series":
        """The same in other units. What `conversions` does not name stays as it is."""
        quantities = {name: self.quantity(name) for name in ("time", *self.axes, *self.datasets)}
        changes = {name: conversions[q.unit] for name, q in quantities.items() if q.unit in conversions}

        def scaled(arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
            return {name: v * changes[name][0] if name in changes else v for name, v in arrays.items()}

        renamed = {
            name: replace(quantities[name], unit=unit if name in TIMES else unit.removesuffix("/c"))
            for name, (_, unit) in changes.items()
        }
        return replace(
            self,
            time=scaled({"time": self.time})["time"],
            datasets=scaled(self.datasets),
            axes=scaled(self.axes),
            errors=scaled(self.errors),
            ensemble=scaled(self.ensemble),
            quantities={**self.quantities, **renamed},
        )


@dataclass(frozen=True)
class Run:
    """The measurements of a run so far, in lattice units.

    Attributes
    ----------
    name
        What tells it from the other runs in a figure.
    path
        The measurement file.
    status
        "running", "stopped", "failed" or "finished", when the file was last written.
    observables
        The `Series` of each observable and operation by its name, and "standard".
    seeds
        Those of the runs in an average. A single run has none.
    reports
        The fits that have been made so far, by the name of their series.
    """

    name: str
    path: Path
    job: Mapping[str, Any]
    version: str
    observables: Mapping[str, Series]
    status: str = "finished"
    seeds: tuple[int, ...] = ()
    reports: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def members(self) -> int | None:
        """The number of runs in an average."""
        return len(self.seeds) or None

    @property
    def standard(self) -> Series:
        """The energies and the Gauss laws, as in `run.standard["energy/electric"]`."""
        return self.observables[STANDARD]

    @property
    def samples_backgrounds(self) -> bool:
        """Whether this is an average whose errors include the scatter between backgrounds."""
        if not self.members:
            return False
        names = [name for name in self.standard.datasets if name.startswith("energy/")]
        energies = np.stack([self.standard.members(name) for name in names], axis=1)
        return not np.allclose(energies, energies[0], rtol=SAME_BACKGROUND, atol=0, equal_nan=True)

    def fitted(self, start: float | None, end: float | None, nu: Sequence[float] | None = None) -> "Run":
        """The same, with `fit_from`, `fit_until` and `nu_window` of every series replaced where given."""
        nu = None if nu is None else checked("a fit", "nu_window", nu, tuple[PositiveFloat, PositiveFloat])
        window = {
            key: value for key, value in zip(FIT_WINDOW, (start, end, nu), strict=True) if value is not None
        }
        observables = {
            name: replace(each, options={**each.options, **window}) for name, each in self.observables.items()
        }
        return replace(self, observables=observables)

    def converted(self, conversions: Conversions) -> "Run":
        return replace(
            self, observables={name: each.converted(conversions) for name, each in self.observables.items()}
        )


def measured(runs: Iterable[Run], *kinds: str) -> list[tuple[Run, Series]]:
    """Every series of these kinds that has a row, with its run.

    Parameters
    ----------
    runs, kinds
        Some `Run` objects, and the names of kinds.

    Returns
    -------
    list of (Run, Series)

    Examples
    --------
    >>> [(run, series)] = hpclat.measured([hpclat.read_run("runs/small")], "pressure")
    """
    observables = ((run, series) for run in runs for series in run.observables.values())
    return [(run, series) for run, series in observables if series.kind in kinds and len(series.step)]
