"""The fits of each kind: numbers with their meaning, in sentences, and warnings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.world import OneProcess
from hpclat import subjects
from hpclat.errors import InputError, RunError, warn
from hpclat.quantity import Quantity
from hpclat.results.run import Run, Series


class Fitted:
    """A number, or an array along the `dimensions` of its quantity. An unknown error is NaN.

    One that is named after its only dimension gives that dimension's values.
    """

    def __init__(self, quantity: Quantity, value: ArrayLike, error: ArrayLike = np.nan) -> None:
        self.quantity = quantity
        self.value: NDArray[Any] = np.asarray(value)
        self.error: NDArray[Any] = np.broadcast_to(error, self.value.shape)

    def entry(self, index: tuple[int, ...]) -> "Fitted":
        return Fitted(self.quantity, self.value[index], self.error[index]) if self.value.ndim else self

    def __format__(self, form: str) -> str:
        """As in "0.1429 +- 0.0012", or the value alone if its error is unknown."""
        error = f" +- {self.error.item():{form if form.endswith('f') else '.2g'}}"
        return f"{self.value.item():{form or '.6g'}}" + (error if np.isfinite(self.error) else "")


class Finding:
    """A line of `hpclat info`, and numbers under the names that they have in CSV and xarray.

    `text` is a format string, in which {0} is the first number, and so on. Arrays give a line for each entry,
    and `text` may then be a list with a string for each. Without text the numbers are only exported.
    """

    def __init__(self, text: str | Sequence[str] = "", /, **numbers: Fitted) -> None:
        self.text, self.numbers = text, numbers

    def lines(self, caveat: str = "") -> Iterator[str]:
        """`caveat` follows each line that shows an error."""
        shape = np.broadcast_shapes(*(each.value.shape for each in self.numbers.values() if self.text))
        for place, index in enumerate(np.ndindex(shape) if self.text else ()):
            text = self.text if isinstance(self.text, str) else self.text[place]
            if line := text.format(*(each.entry(index) for each in self.numbers.values())):
                yield line + (caveat if " +- " in line else "")


@dataclass(frozen=True)
class FitWarning:
    """A reason to distrust the numbers. Whatever shows or exports them repeats it."""

    text: str


Findings = Iterator[Finding | FitWarning]
Fit = Callable[[Run, Series], Iterable[Finding | FitWarning]]

FITS: dict[str, tuple[Fit, tuple[str, ...]]] = {}
FIT_ERROR = "_fit_error"
"""The ending of an error that leaves out the scatter between backgrounds."""
ONE_BACKGROUND = " (one background)"


def fit(*kinds: str) -> Callable[[Fit], Fit]:
    """A decorator: `info`, `export`, `extrapolate` and `load_results` give what this generator yields.

    Parameters
    ----------
    kinds
        Those of the observables or operations to fit, or none for all. For each that has a measurement,
        the function gets the `Run` and the `Series`, and yields `Finding` objects and `FitWarning` objects.

    Returns
    -------
    callable

    Examples
    --------
    >>> from hpclat import Finding, Fitted, Quantity, fit
    >>> @fit("decay")
    ... def last(run, series):
    ...     number = Fitted(Quantity("last norm"), *series.estimate(lambda norm: norm[-1], "norm"))
    ...     yield Finding("norm at last: {0:.4f}", last_norm=number)
    """
    if not all(isinstance(kind, str) for kind in kinds):
        raise InputError('fit takes the names of kinds, as in @hpclat.fit("pressure")')

    def register(function: Fit) -> Fit:
        FITS[f"{function.__module__}.{function.__qualname__}{kinds}"] = function, kinds
        return function

    return register


@dataclass
class Report:
    """All that the fits found in one series. The `failures` are among the `warnings` too."""

    lines: list[str] = field(default_factory=list)
    numbers: dict[str, Fitted] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def _lost_values(run: Run, series: Series) -> Findings:
    """NaN stands for what is not measured yet, so only NaN after a number is a fault."""
    for name, values in series.datasets.items():
        was_finite = np.logical_or.accumulate(np.isfinite(values), axis=0)
        lost = (np.isinf(values) | (np.isnan(values) & was_finite)).reshape(len(values), -1).any(axis=1)
        if lost.any():
            yield FitWarning(
                f"{name} is not finite in {lost.sum()} measurements from {series.time[lost][0]:.6g}"
            )


def _report(run: Run, series: Series) -> Report:
    subjects.load("fits")
    found, caveat = Report(), "" if run.samples_backgrounds else ONE_BACKGROUND
    own = (each for each, kinds in FITS.values() if series.kind in kinds or not kinds)
    for function in (_lost_values, *own):
        try:
            for item in function(run, series):
                if isinstance(item, Finding):
                    found.lines += item.lines(caveat)
                    found.numbers |= item.numbers
                elif item.text not in found.warnings:
                    found.warnings.append(item.text)
        except Exception as error:  # A fit that fails must not hide the rest.
            found.failures.append(f"the fit {function.__name__} failed: {type(error).__name__}: {error}")
    found.warnings += found.failures
    if any(line.endswith(ONE_BACKGROUND) for line in found.lines):
        between = "collisions" if series.expands else "backgrounds"
        found.lines.append(
            f"these errors leave out the scatter between {between}, which can be far larger; "
            "`hpclat average` gives it"
        )
    return found


def report(run: Run, series: Series) -> Report:
    """The fits of a series. They are made only once.

    Parameters
    ----------
    run, series
        A run, and one of its `observables`.

    Returns
    -------
    Report
        With `numbers`, a `Fitted` for each name, and the `lines` and `warnings` of `hpclat info`.

    Examples
    --------
    >>> run = hpclat.read_run("runs/small")
    >>> value = hpclat.report(run, run.standard).numbers["last_energy"].value
    """
    if series.name not in run.reports:
        with np.errstate(all="ignore"):
            run.reports[series.name] = _report(run, series) if len(series.step) else Report()
    return run.reports[series.name]


def warnings_of(runs: Iterable[Run]) -> Iterator[str]:
    for run in runs:
        for name, series in run.observables.items():
            yield from (f"{run.name}, {name}: {text}" for text in report(run, series).warnings)


def require_fits(runs: Iterable[Run], failures: Iterable[str] = ()) -> None:
    """Once all else is shown, raise a `RunError` for the fits that crashed, and any other `failures`."""
    reports = ((f"{run.name}, {name}", found) for run in runs for name, found in run.reports.items())
    if failed := [*failures, *(f"{name}: {text}" for name, found in reports for text in found.failures)]:
        raise RunError("\n".join(failed))


def repeat_warnings(runs: Sequence[Run], notes: Iterable[str], failures: Iterable[str] = ()) -> None:
    for text in (*notes, *warnings_of(runs)):
        warn(OneProcess(), text)
    require_fits(runs, failures)


def fits_of(run: Run, series: Series) -> Series:
    """The fitted numbers as a table with one row, which has the step and time of the last measurement."""
    found = report(run, series)
    used = {each for number in found.numbers.values() for each in number.quantity.dimensions}
    axes = {name: values for name, values in series.axes.items() if name in used}
    axes["warning_count"] = np.array(len(found.warnings))
    quantities = {name: series.quantity(name) for name in ("time", *axes)}
    quantities["warning_count"] = Quantity("number of warnings about these fits")
    datasets, errors = {}, {}
    for name, number in found.numbers.items():
        quantities[name] = number.quantity
        if number.quantity.dimensions == (name,):
            axes[name] = number.value
            continue
        datasets[name] = number.value[None]
        if np.isfinite(number.error).any() and run.samples_backgrounds:
            errors[name] = number.error[None]
        elif np.isfinite(number.error).any():
            datasets[name + FIT_ERROR] = number.error[None]
            label = f"error on one background of {number.quantity.label}"
            quantities[name + FIT_ERROR] = replace(number.quantity, label=label)
    row = series.step[-1:], series.time[-1:]
    return Series(
        f"{series.name}-fits", "fits", series.options, run.job, *row, datasets, axes, errors, quantities
    )
