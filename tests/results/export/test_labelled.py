"""Runs in memory, as xarray, and as CSV."""

import csv
import sys

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.results.export import tables
from hpclat.results.reading import read_run, read_runs
from tests.support.results import FREQUENCIES, MOMENTA, TIMES, probe_row, write_run


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        headings, *lines = csv.reader(file)
    return dict(zip(headings, np.array(lines, float).T, strict=True))


def test_one_call_gives_arrays_with_labels_units_and_errors(tmp_path):
    results = hpclat.load_results(write_run(tmp_path, probe_row))
    assert results["standard"].energy_electric.sel(time=1.0) == np.sin(1.0) ** 2
    assert results["standard"].gauss_fluctuations.dims == ("time", "mode")
    probe = results["probe"]
    assert probe.rho.sel(time=1.0, momentum=3.0, omega=2.0) == 7.0
    assert probe.mass.attrs == {"long_name": "mass $m$", "units": "1/a"}
    assert (probe.mass_error == 0.1).all()
    assert probe.norm.sel(mode=1).nu == 7.0


def test_missing_xarray_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"hpclat\[xarray\]"):
        hpclat.load_results(write_run(tmp_path))


def test_undeclared_dimensions_are_guessed_only_without_doubt(tmp_path):
    def row(time):
        return {"clear": np.ones(3), "square": np.ones((3, 3)), "doubtful": np.ones(2), "a/b": 1, "a_b": 2}

    write_run(tmp_path, row, axes={"p": np.arange(3.0), "q": np.ones(2), "r": np.zeros(2)})
    probe = hpclat.load_results(tmp_path)["probe"]
    assert probe.clear.dims == ("time", "p")
    assert probe.square.dims == ("time", "p", "square_index1")
    assert probe.doubtful.dims == ("time", "doubtful_index0")
    assert (probe["a.b"][0], probe["a_b"][0]) == (1, 2)


def test_conversion_rescales_times_axes_values_errors_and_units(tmp_path):
    run = read_run(write_run(tmp_path, probe_row))
    probe = run.converted({"a": (0.5, "fm/c"), "1/a": (4.0, "GeV")}).observables["probe"]
    assert np.array_equal(probe.time, TIMES / 2)
    assert np.array_equal(probe["momentum"], 4 * MOMENTA)
    assert np.array_equal(probe["mass"], 4 * (1 / 3 + TIMES))
    assert (probe.errors["mass"] == 0.4).all()
    assert [probe.quantity(name).unit for name in ("time", "mass", "rho")] == ["fm/c", "GeV", "a^2"]
    assert np.array_equal(run.observables["probe"].time, TIMES)


def test_runs_are_named_by_what_tells_them_apart(tmp_path):
    paths = [write_run(tmp_path / name / "seed1") for name in ("weak", "strong")]
    assert [run.name for run in read_runs([*paths, paths[0]])] == ["weak/seed1", "strong/seed1"]


def test_csv_restores_every_number_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "LINES_AT_ONCE", 100)
    assert main(["export", str(write_run(tmp_path, probe_row))]) == 0
    numbers = read_csv(tmp_path / "csv/probe.csv")
    assert list(numbers) == ["step", "time [a]", "loop.real", "loop.imag", "mass [1/a]", "mass_error [1/a]"]
    assert np.array_equal(numbers["mass [1/a]"], 1 / 3 + TIMES)
    assert np.array_equal(numbers["loop.imag"], [np.exp(1j * time).imag for time in TIMES])
    rho = read_csv(tmp_path / "csv/probe-momentum-omega.csv")
    assert len(rho["step"]) == len(TIMES) * len(MOMENTA) * len(FREQUENCIES)
    assert np.array_equal(rho["rho [a^2]"], rho["time [a]"] + rho["momentum [1/a]"] * rho["omega"])
    modes = read_csv(tmp_path / "csv/probe-mode.csv")
    assert np.array_equal(modes["nu"], 3 + 4 * modes["mode"])


def test_names_stay_text_and_stay_inside_the_directory(tmp_path):
    name = '=SUM(1,"2")'
    write_run(tmp_path, lambda time: {name: time}, kind="..\\ü $", axes={"edges": np.arange(4.0)})
    assert main(["export", str(tmp_path)]) == 0
    assert np.array_equal(read_csv(tmp_path / "csv/_ü_.csv")[f"'{name}"], TIMES)
    assert np.array_equal(read_csv(tmp_path / "csv/_ü_-edges.csv")["edges"], np.arange(4))
