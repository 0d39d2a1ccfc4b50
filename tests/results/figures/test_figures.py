"""What the figures show."""

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from hpclat import subjects
from hpclat.cli.main import main
from hpclat.physics.basics.figures import draw_constraints, draw_energy
from hpclat.results import fits as registry
from hpclat.results.figures import drawing as figures_module
from hpclat.results.figures.drawing import draw_all
from hpclat.results.figures.generic import draw_generic
from hpclat.results.figures.style import style
from hpclat.results.fits import Finding
from hpclat.results.reading import read_run, read_runs
from tests.support.results import MOMENTA, TIMES, probe_row, write_run


def panels_by_label(figures):
    return {axes.get_ylabel(): axes for figure in figures for axes in figure.axes}


def test_energy_figure_shows_the_parts_their_sum_and_its_drift(tmp_path):
    parts, drift = draw_energy([read_run(write_run(tmp_path))]).axes
    assert [line.get_label() for line in parts.lines] == ["electric", "magnetic", "total"]
    assert len({line.get_linestyle() for line in parts.lines}) == 3
    assert (parts.get_xlabel(), parts.get_ylabel()) == (
        "time $t$ [$a$]",
        "energy density [1/($g^{2}$ $a^{4}$)]",
    )
    np.testing.assert_allclose(drift.lines[0].get_ydata(), 1e-3 * TIMES, atol=1e-15)


def test_expanding_box_has_proper_time_and_no_drift(tmp_path):
    (axes,) = draw_energy([read_run(write_run(tmp_path, job={"evolution": {"geometry": "bjorken"}}))]).axes
    assert axes.get_xlabel().startswith("proper time")
    assert axes.get_ylabel().startswith(r"$\tau\varepsilon$")


def test_physical_units_are_used_only_if_all_runs_have_them(tmp_path):
    job = {"lattice": {"shape": [10, 10, 1]}, "background": {}, "units": {"g": 2, "g2mu_gev": 2, "box_fm": 5}}
    runs = read_runs([write_run(tmp_path / "physical", job=job), write_run(tmp_path / "plain")])
    alone, together = (draw_energy(chosen).axes[0] for chosen in (runs[:1], runs))
    assert "GeV" in alone.get_ylabel()
    assert np.array_equal(alone.lines[0].get_xdata(), TIMES / 2)
    assert [list(line.get_xdata()) for line in together.lines] == [list(TIMES)] * 2


def test_constraints_show_the_worst_mode_on_a_logarithmic_axis(tmp_path):
    (axes,) = draw_constraints([read_run(write_run(tmp_path))]).axes
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(axes.lines[1].get_ydata(), 2e-29 * TIMES)


def test_generic_figure_draws_each_shape_of_dataset(tmp_path):
    shown = panels_by_label(draw_generic([read_run(write_run(tmp_path, probe_row))], "probe"))
    mass, occupancy, norm = (
        shown["mass $m$ [1/$a$]"],
        shown["occupancy $f$"],
        shown["norm [1/($g^{2}$ $a^{4}$)]"],
    )
    band = mass.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((1 / 3 - 0.1, 7 / 3 + 0.1))
    np.testing.assert_allclose(shown["Im loop"].lines[0].get_ydata(), np.sin(TIMES), atol=1e-15)
    assert np.array_equal(occupancy.lines[-1].get_xydata().T, [MOMENTA, probe_row(2.0)["f"]])
    assert (norm.get_yscale(), [line.get_label() for line in norm.lines]) == ("log", ["mode = 0", "mode = 1"])
    assert np.array_equal(shown["omega"].collections[0].get_array(), probe_row(2.0)["rho"].T)


def test_a_run_keeps_its_look_in_panels_that_others_lack(tmp_path):
    first = write_run(tmp_path / "first", lambda time: {"both": time})
    second = write_run(tmp_path / "_$econd$", lambda time: {"both": -time, "one": time})
    with style():
        shown = panels_by_label(draw_generic(read_runs([first, second]), "probe"))
    assert [text.get_text() for text in shown["both"].get_legend().texts] == ["first", r" _\$econd\$"]
    assert shown["one"].lines[0].get_color() == shown["both"].lines[1].get_color()


def test_runs_share_the_panels_of_arrays_and_a_legend_is_not_repeated(tmp_path):
    runs = read_runs([write_run(tmp_path / name, probe_row) for name in "ab"])
    with style():
        pages, energy = draw_generic(runs, "probe"), draw_energy(runs)
    (occupancy,) = [axes for page in pages for axes in page.axes if axes.get_ylabel() == "occupancy $f$"]
    last = [line for line in occupancy.lines if np.array_equal(line.get_ydata(), probe_row(2.0)["f"])]
    assert [line.get_linestyle() for line in last] == ["-", "--"]
    assert last[0].get_color() == last[1].get_color()
    assert [axes.get_legend() is not None for axes in energy.axes] == [True, False, False, False]


@pytest.mark.parametrize("times", [TIMES[:1], TIMES])
def test_awkward_data_are_drawn_without_failure_or_warning(tmp_path, times, recwarn):
    def row(time):
        return {
            r"$\nonsense$": 0.0,
            "never": np.nan,
            "empty": np.empty(0),
            "late": np.full(9, np.inf if time else 1.0),
            "flag": time > 1,
            "block": np.ones((2, 1, 5, 5)),
        }

    figures, failures = draw_all([read_run(write_run(tmp_path, row, times=times))])
    assert (list(figures), failures) == (["energy", "constraints", "probe"], [])
    # An old matplotlib calls names that a new pyparsing has deprecated.
    assert not [each for each in recwarn.list if "Pyparsing" not in each.category.__name__]


def test_style_leaves_the_users_settings_alone():
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        with style():
            assert not matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["font.size"] == 31


def test_registered_figure_replaces_the_generic_one_unless_it_declines(tmp_path, monkeypatch):
    runs = [read_run(write_run(tmp_path, lambda time: {"x": time}))]

    def names(draw, everything=False):
        plots = {"own": ("probe", draw), "plain": ("standard", lambda runs: Figure())}
        monkeypatch.setattr(figures_module, "FIGURES", plots | {"absent": ("other", lambda runs: 1 / 0)})
        figures, failures = draw_all(runs, everything)
        return list(figures) + failures

    assert names(lambda runs: Figure()) == ["plain", "own"]
    assert names(lambda runs: None) == ["plain", "probe"]
    assert names(lambda runs: Figure(), True) == ["plain", "own", "standard-all", "probe-all"]


def test_a_failing_analysis_is_reported_and_spares_the_rest(tmp_path, monkeypatch, capsys):
    write_run(tmp_path, lambda time: {"x": time})
    monkeypatch.setattr(figures_module, "FIGURES", {"own": ("probe", lambda runs: 1 / 0)})
    subjects.load("fits")
    fits = {"bad": lambda run, series: 1 / 0, "good": lambda run, series: [Finding("rate 0.5")]}
    monkeypatch.setattr(registry, "FITS", {name: (each, ("probe",)) for name, each in fits.items()})
    assert main(["plot", str(tmp_path)]) == 1
    assert "cannot draw own: ZeroDivisionError" in capsys.readouterr().err
    assert (tmp_path / "plots/probe.png").exists()
    assert main(["info", str(tmp_path)]) == main(["export", str(tmp_path)]) == 1
    text, errors = capsys.readouterr()
    assert "failed: ZeroDivisionError" in errors
    assert "rate 0.5" in text
