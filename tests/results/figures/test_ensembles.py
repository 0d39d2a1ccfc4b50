"""The figures of averages, and of runs that are compared."""

import numpy as np
import pytest
from matplotlib.image import imread

import hpclat
from hpclat.cli.main import main
from hpclat.physics.basics import figures as pressure
from hpclat.physics.basics import figures as standard
from hpclat.physics.instabilities import figures as instabilities
from hpclat.physics.instabilities import figures as saturation
from hpclat.physics.plasma import figures as cascade
from hpclat.physics.spectra import figures as response
from hpclat.results.figures import style
from hpclat.results.reading import read_runs
from tests.support.spectra import KICKED, kicked_job

MOMENTA = [0, 1, 1.2, 1.4, 1.7, 2, 2.4]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two runs and their average."""
    folder = tmp_path_factory.mktemp("runs")
    further = [{"kind": kind, "every": 4} for kind in ("pressure", "modes", "kz_spectrum")]
    changes = {"observables": KICKED["observables"] + further, "fluctuations.momenta": MOMENTA}
    for seed in (1, 2):
        hpclat.run(kicked_job(folder / str(seed), changes | {"seed": seed}), quiet=True)
    assert main(["average", str(folder / "1"), str(folder / "2"), "--output", str(folder / "mean")]) == 0
    return read_runs([folder / name for name in ("1", "2", "mean")])


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def curves(axes):
    """Those with data, and not a theory's grey or a fit's two points."""
    return [line for line in axes.lines if len(line.get_xdata()) > 2 and line.get_zorder() == 2]


@pytest.mark.parametrize(
    "draw",
    [
        standard.draw_energy,
        standard.draw_constraints,
        pressure.draw,
        saturation.draw,
        cascade.draw_hard_scale,
        response.draw_response,
    ],
)
def test_every_curve_of_an_average_has_its_band(runs, draw):
    for axes in panels(draw(runs[2:])):
        assert len(axes.collections) >= len(curves(axes)) > 0


@pytest.mark.parametrize("draw", [instabilities.draw_growth, saturation.draw, response.draw_response])
def test_runs_are_overlaid(runs, draw):
    alone, together = (panels(draw(chosen)) for chosen in (runs[:1], runs[:2]))
    assert len(together) == len(alone)
    assert len(curves(together[0])) == 2 * len(curves(alone[0]))


def test_the_response_shows_every_shell_in_one_colour(runs):
    colours = [
        [line.get_color() for line in curves(axes)] for axes in panels(response.draw_response(runs[:1]))
    ]
    assert np.shape(colours) == (4, len(MOMENTA), 4)
    assert (np.array(colours) == colours[0]).all()
    assert len(np.unique(colours[0], axis=0)) == len(MOMENTA)


def test_a_band_that_reaches_zero_runs_to_the_bottom_of_a_logarithmic_axis(tmp_path):
    figure, (axes,) = style.panels()
    style.curve(axes, [0, 1, 2, 3], [1, 1, 1, 100], [0.1, 2, 2, 1])
    axes.set_yscale("log", nonpositive="mask")
    style.save(figure, tmp_path / "band.png")
    picture = imread(tmp_path / "band.png")[::-1]
    places = axes.transAxes.transform([(0.5, 0.01), (0.5, 0.9)]).astype(int)
    assert [bool((picture[y, x] == 1).all()) for x, y in places] == [False, True]
