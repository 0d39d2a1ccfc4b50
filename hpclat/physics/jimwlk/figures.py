"""The dipole amplitude at each rapidity, and the saturation momentum against rapidity."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpclat.physics.jimwlk.fits import saturation
from hpclat.results.figures.drawing import figure
from hpclat.results.figures.style import literal
from hpclat.results.figures.traces import Strand, Trace, figure_of, label_axes, paint_family, painters, spread
from hpclat.results.run import Run, measured
from hpclat.results.statistics import jackknife
from hpclat.results.units import for_display


def _paint_amplitude(runs: Sequence[Run], nucleus: int, axes: Axes) -> None:
    strands = []
    for run, series in measured(runs, "dipole"):
        Y, (mean, error) = series["rapidity"][nucleus], jackknife(series.members("amplitude")[:, -1, nucleus])
        strands += [Strand(run, Y[k], series["distance"], mean[k], error[k]) for k in spread(len(Y), 3)]
    paint_family(axes, strands, series.quantity("rapidity"), runs)
    label_axes(axes, series.quantity("distance"), series.quantity("amplitude"))
    axes.set(xscale="log", title=f"nucleus {'AB'[nucleus]}")


def _traces(runs: Sequence[Run]) -> Iterator[Trace]:
    for run, series in measured(runs, "dipole"):
        Qs, Y = saturation(series), series["rapidity"]
        for n, name in enumerate("AB"):
            label = f"{literal(run.name)}, {name}" if len(runs) > 1 else f"nucleus {name}"
            yield Trace(series.quantity("rapidity"), Qs.quantity, label, Y[n], Qs.value[n], Qs.error[n])


@figure("dipole", "dipole")
def draw(runs: Sequence[Run]) -> Figure | None:
    shown = for_display(runs)
    return figure_of([*(partial(_paint_amplitude, shown, n) for n in range(2)), *painters(_traces(runs))], 3)
