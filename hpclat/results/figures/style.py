"""The look of every figure, sized for a journal page, and labels, units and users' names as its text.

Build a figure inside `with style():`, or in a function decorated with `@style()`, and write it with `save`.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from hpclat.quantity import Quantity

LONGEST_LINE = 34


def literal(text: str) -> str:
    """A name that Matplotlib shows as it is. It would take dollars for TeX, and hide `_name` from legends."""
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    return re.sub("^_", " _", printable.replace("$", r"\$"))


def typeset(label: str) -> str:
    """A declared label, with its TeX if Matplotlib can set that."""
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return literal(label)
    return label


def unit_text(unit: str) -> str:
    """A unit such as "1/(g^2 a^4)", with raised powers, and single letters in italics."""

    def symbol(match: re.Match[str]) -> str:
        name = match[1] if len(match[1]) == 1 else rf"\mathrm{{{match[1]}}}"
        return f"${name}^{{{match[2].strip('()')}}}$" if match[2] else f"${name}$"

    if "$" in unit:
        return typeset(unit)
    return typeset(re.sub(r"([A-Za-z]+)(?:\^(-?[\d.]+|\([-\d./]+\)))?", symbol, unit))


def axis_label(quantity: Quantity) -> str:
    """As in "time $t$ [$a$]". The unit goes on a second line where one would not fit beside a panel."""
    label = typeset(quantity.label)
    if not quantity.unit:
        return label
    letters = len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[$^_{}]", "", quantity.label + quantity.unit)))
    return label + ("\n" if letters > LONGEST_LINE else " ") + f"[{unit_text(quantity.unit)}]"


def equation(quantity: Quantity, value: Any) -> str:
    """As in "mode = 2"."""
    text = literal(value) if isinstance(value, str) else f"{value.item():.4g}"
    return f"{typeset(quantity.label)} = {text}" + (f" [{unit_text(quantity.unit)}]" if quantity.unit else "")


PANEL = (3.4, 2.6)
"""Inches: one column of a two-column journal."""

# Okabe and Ito's colours for colour-blind readers. Dashes and markers tell curves apart without them.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 0.7)), (0, (6, 1.5, 2, 1.5)))
MARKERS = "os^Dv<>p"

THEORY: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "-", "zorder": 1}
"""For `axes.plot` of an expectation or a fit."""

# From dark to light, so the order survives in grey. The palest end would vanish on paper.
SHADES = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.88, 256)))

FEW_POINTS = 12

_SETTINGS: dict[str, Any] = {
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
    "axes.titlesize": 9,
    "errorbar.capsize": 1.5,
    "figure.constrained_layout.use": True,
    "figure.dpi": 200,
    "figure.titlesize": 9,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "legend.handlelength": 2.6,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "xtick.direction": "in",
    "xtick.labelsize": 9,
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.labelsize": 9,
    "ytick.right": True,
}


@contextmanager
def style() -> Iterator[None]:
    """Our settings in place of the user's, for as long as the block lasts."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def panels(count: int = 1, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, filled row by row."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows))
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def look(index: int) -> dict[str, Any]:
    """The colour and dashes of a panel's curve number `index`."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def curve(
    axes: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None, index: int = 0, **options: Any
) -> None:
    """A line, with its error as a band. The `options` are those of `axes.plot`, such as `label`."""
    marker = MARKERS[index % len(MARKERS)] if np.size(x) <= FEW_POINTS else None
    (line,) = axes.plot(x, y, **{**look(index), "marker": marker, **options})
    if error is not None and np.isfinite(error).any():
        low, high = np.subtract(y, error), np.add(y, error)
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def points(
    axes: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None, index: int = 0, **options: Any
) -> None:
    """Markers with error bars, filled and open in turn. The `options` are those of `axes.errorbar`."""
    chosen = {**look(index), "linestyle": "none", "marker": MARKERS[index % len(MARKERS)], "elinewidth": 0.7}
    axes.errorbar(x, y, error, **{**chosen, "markerfacecolor": "white" if index % 2 else None, **options})


def shades(axes: Axes, values: ArrayLike, label: str) -> Sequence[Any]:
    """A colour for each of many ordered curves, explained by a colour bar that this adds."""
    numbers = np.asarray(values)
    scale = ScalarMappable(Normalize(numbers.min(), numbers.max()), SHADES)
    ticks = MaxNLocator(6, integer=numbers.dtype.kind in "iu")
    axes.figure.colorbar(scale, ax=axes, label=label, ticks=ticks, pad=0.02)
    return [tuple(colour) for colour in scale.to_rgba(numbers)]


def legend(axes: Axes, **options: Any) -> None:
    """A legend with each label once, unless there is no label or another panel has the same legend."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        entries.setdefault(
            label if "$" in label or len(label) <= LONGEST_LINE else fill(label, LONGEST_LINE), handle
        )
    others = (each.get_legend() for each in axes.figure.axes if each is not axes)
    if entries and list(entries) not in [[text.get_text() for text in each.texts] for each in others if each]:
        axes.legend(entries.values(), entries.keys(), **{"loc": "best", **options})


def lower_bands(figure: Figure) -> None:
    """On a logarithmic axis, take a band that reaches zero to the bottom. Masked corners would tear it."""
    for axes in (each for each in figure.axes if each.get_yscale() == "log"):
        for band in (each for each in axes.collections if isinstance(each, PolyCollection)):
            for heights in (np.asarray(path.vertices)[:, 1] for path in band.get_paths()):
                heights[heights <= 0] = min(axes.get_ylim()) / 1e9


@style()
def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's suffix."""
    lower_bands(figure)
    figure.savefig(path)
