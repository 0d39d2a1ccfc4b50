"""The fits of each kind: numbers with their meaning, in sentences, and warnings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat import subjects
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
        shape = np.broadcast_shapes(*(each.value.shape for each in self.numbers.values()))
        for place, index in enumerate(np.ndindex(shape)):
            text = self.text if isinstance(self.text, str) else self.text[place]
            if line := text.format(*(each.entry(index) for each in self.numbers.values())):
                yield line + (caveat if " +- " in line else "")


@dataclass(frozen=True)
class FitWarning:
    """A reason to doubt the numbers. Whatever shows or exports them repeats it."""

    text: str


Findings = Iterator[Finding | FitWarning]


Summary = Callable[[Run, Series], Findings]

SUMMARIES: dict[Summary, tuple[str, ...]] = {}
FIT_ERROR = "_fit_error"
"""The ending of an error that leaves out the scatter between backgrounds."""
ONE_BACKGROUND = " (one background)"


def fit(*kinds: str) -> Callable[[Summary], Summary]:
    """A decorator: call this generator for each group of these kinds that has a row."""

    def register(function: Summary) -> Summary:
        SUMMARIES[function] = kinds
        return function

    return register


@dataclass
class Report:
    """All that the summaries found in one group."""

    lines: list[str] = field(default_factory=list)
    numbers: dict[str, Fitted] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def _lost_values(run: Run, series: Series) -> Findings:
    """NaN stands for what is not measured yet, so only NaN after a number is a fault."""
    for name, values in series.datasets.items():
        was_finite = np.logical_or.accumulate(np.isfinite(values), axis=0)
        lost = (np.isinf(values) | (np.isnan(values) & was_finite)).reshape(len(values), -1).any(axis=1)
        if lost.any():
            yield FitWarning(
                f"{name} is not finite in {lost.sum()} measurements from {series.time[lost][0]:.6g}"
            )


def _unsubtracted(run: Run, series: Series) -> Findings:
    """For a formula, which may be of any kind, on the glasma's vacuum modes."""
    if "one_loop" in series.datasets and "nu" in series.axes:
        yield Finding(
            "one_loop includes the vacuum's term; subtract that of the same job with background.kind = vacuum"
        )


def _report(run: Run, series: Series) -> Report:
    subjects.load("fits")
    found, caveat = Report(), "" if run.samples_backgrounds else ONE_BACKGROUND
    own = (each for each, kinds in SUMMARIES.items() if series.kind in kinds or not kinds)
    for function in (_lost_values, _unsubtracted, *own):
        try:
            for item in function(run, series):
                if isinstance(item, Finding):
                    found.lines += item.lines(caveat)
                    found.numbers |= item.numbers
                elif item.text not in found.warnings:
                    found.warnings.append(item.text)
        except Exception as error:  # A fit that fails must not hide the rest.
            found.warnings.append(f"the analysis failed: {type(error).__name__}: {error}")
    if any(line.endswith(ONE_BACKGROUND) for line in found.lines):
        between = "collisions" if series.expands else "backgrounds"
        found.lines.append(
            f"these errors leave out the scatter between {between}, which can be far larger; "
            "`hpclat average` gives it"
        )
    return found


def report(run: Run, series: Series) -> Report:
    """The fits of a group. They are made once for each run."""
    if series.name not in run.reports:
        with np.errstate(all="ignore"):
            run.reports[series.name] = _report(run, series) if len(series.step) else Report()
    return run.reports[series.name]


def warnings_of(runs: Iterable[Run]) -> Iterator[str]:
    for run in runs:
        for name, series in run.observables.items():
            yield from (f"{run.name}, {name}: {text}" for text in report(run, series).warnings)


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
