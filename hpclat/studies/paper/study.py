"""From the options of `hpclat paper` to its tables and to the paper's two figures."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from halo.split import Split, Triple
from halo.world import World, mpi, on_first_rank
from hpclat.console import sides
from hpclat.errors import InputError
from hpclat.execution.resources import refuse_beyond_memory
from hpclat.formats.writing import choose_another, refuse_existing, replacing
from hpclat.results.export.destination import prepare
from hpclat.results.export.tables import Sheet
from hpclat.results.figures.style import COLOURS, THEORY, curve, panels, points, save, style
from hpclat.state.footprint import INTERPRETER_BYTES, bytes_per_rank
from hpclat.studies.paper.runs import Scan
from hpclat.studies.paper.verdict import FITTED_UP_TO, Results, reproduce, verdict
from hpclat.version import __version__

SYMBOLS = (r"\delta_E", r"\delta_{\dot E}", r"\delta_A")


def _draw_scan(axes: Axes, scan: Scan, title: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=r"$\varepsilon$", title=title)
    fitted = scan.values <= FITTED_UP_TO
    for index, (symbol, exponent) in enumerate(zip(SYMBOLS, scan.exponents(FITTED_UP_TO), strict=True)):
        deltas, power = scan.deltas[:, index], scan.values**exponent
        points(
            axes,
            scan.values,
            deltas,
            index=index,
            label=rf"${symbol} \propto \varepsilon^{{{exponent:.3f}}}$",
        )
        axes.plot(scan.values, power * np.exp(np.log(deltas / power)[fitted].mean()), **THEORY)
    axes.legend(loc="lower right", handlelength=1)


@style()
def linearization(results: Results, label: str) -> Figure:
    """The deltas against eps, with the fits continued as lines."""
    figure, (left, right) = panels(2)
    right.sharey(left)
    _draw_scan(left, results.conserving, f"Gauss-conserving step, {label}")
    _draw_scan(right, results.naive, r"Naive step $a \to a + \mathrm{d}t\,e$")
    left.set_ylabel("squared difference from the full run")
    right.tick_params(labelleft=False)
    return figure


@style()
def gauss_law(results: Results, label: str) -> Figure:
    """Both metrics against time."""
    figure, (axes,) = panels(1)
    time = results.double.time
    for run, name in ((results.single, "single precision"), (results.double, "double precision")):
        first = run is results.single
        curve(axes, time, run.background, index=0, label="background" if first else None)
        curve(axes, time, run.fluctuation, index=1, label="fluctuation" if first else None)
        end = time[-1], max(run.background[-1], run.fluctuation[-1])
        axes.annotate(name, end, (-4, 3), textcoords="offset points", ha="right", va="bottom", size=8)
    naive = results.naive_double.fluctuation
    curve(axes, time, naive, index=2, label="fluctuation, naive step", color=COLOURS[2])
    axes.set(xlabel="time $t/a$", ylabel="violation of Gauss's law", title=label)
    axes.set(yscale="log", xlim=(0, time[-1]), ylim=(1e-33, 1e2))
    axes.yaxis.set_major_locator(LogLocator(base=1e5))
    axes.yaxis.set_major_formatter(lambda value, _: f"$10^{{{round(np.log10(value))}}}$")
    axes.minorticks_off()
    axes.legend(loc="center left", bbox_to_anchor=(0.02, 0.345))
    return figure


VERDICT = "verdict.txt"
FIGURES = {"linearization": linearization, "gauss_law": gauss_law}
FILES = (
    VERDICT,
    *(f"{name}{suffix}" for name in FIGURES for suffix in (".png", ".pdf", ".csv")),
    "naive_step.csv",
)
STATES_AT_ONCE = 4


@dataclass(frozen=True)
class Study:
    shape: Triple
    colours: int
    seed: int
    directory: Path

    def __str__(self) -> str:
        return f"hpclat {__version__} paper: SU({self.colours}), {sides(self.shape)} sites, seed {self.seed}"

    def largest_split(self, ranks: int) -> Split:
        """Among as many of the ranks as the lattice can take."""
        for count in range(min(ranks, math.prod(self.shape)), 1, -1):
            with suppress(InputError):
                return Split.choose(self.shape, count)
        return Split.choose(self.shape, 1)

    def run(self, world: World, overwrite: bool, say: Callable[[str], None]) -> Results:
        """Check the directory and the memory, do the runs, and write the files. Collective."""
        if sorted(self.shape)[1] < 2:
            raise InputError(
                f"a lattice of {sides(self.shape)} sites has no plane. Give two sides of 2 or more"
            )
        split = self.largest_split(world.size)
        fields = bytes_per_rank(split, self.colours, "double", modes=1) - INTERPRETER_BYTES
        refuse_beyond_memory(INTERPRETER_BYTES + STATES_AT_ONCE * fields, world)
        on_first_rank(world, lambda: self._claim_directory(overwrite))

        count = math.prod(split.ranks)
        spare = f", as the lattice cannot be split among all {world.size}" if count < world.size else ""
        say(f"{self}\nRunning on {count} rank{'s' * (count > 1)}{spare}")
        working = (
            World(mpi().Intracomm(world.communicator.Split(int(world.rank >= count)))) if spare else world
        )
        with world.together():
            found = (
                reproduce(self.shape, self.colours, self.seed, working, say) if world.rank < count else None
            )
        results = world.broadcast(found)
        assert results is not None
        on_first_rank(world, lambda: self._write(results))
        return results

    def _claim_directory(self, overwrite: bool) -> None:
        """The same study may replace its files, because it writes the same numbers again."""
        prepare(self.directory)
        with suppress(OSError):
            overwrite |= (self.directory / VERDICT).read_bytes().startswith(f"{self}\n".encode())
        for path in (self.directory / name for name in FILES):
            refuse_existing(path, overwrite, choose_another("--output"), and_it="is not from these options")

    def _write(self, results: Results) -> None:
        with replacing(self.directory / VERDICT) as draft:
            draft.write_text(f"{self}\n\n{verdict(results)}\n", encoding="utf-8")
        for name, columns in results.tables().items():
            with replacing(self.directory / f"{name}.csv") as draft:
                Sheet(name, columns).write(draft)
        size = f"{self.shape[0]}^3" if len(set(self.shape)) == 1 else r"\times".join(map(str, self.shape))
        for name, draw in FIGURES.items():
            figure = draw(results, f"SU({self.colours}), ${size}$")
            for suffix in (".png", ".pdf"):
                with replacing(self.directory / f"{name}{suffix}") as draft:
                    save(figure, draft)
