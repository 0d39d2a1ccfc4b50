"""Measurements that do not give an analysis what it needs."""

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.results.fits import warnings_of
from hpclat.results.reading import read_run
from tests.support.results import MOMENTA, write_run
from tests.support.spectra import kicked_job

JOB = {"lattice": {"shape": [16, 16, 16], "group": "SU(2)"}, "background": {}}
EVEN = np.arange(1.0, 41)
ROWS = {
    "modes": lambda t: {"electric": np.exp([t]), "magnetic": np.exp([t]), "log_scale": np.zeros(1)},
    "lyapunov": lambda t: {"log_scale": np.array([t / 2])},
    "hard_scale": lambda t: {"hard_scale": t ** (1 / 7)},
    "occupation": lambda t: {
        "f": t ** (-4 / 7) * np.exp(-((2 * t ** (-1 / 7) * MOMENTA) ** 2)),
        "mass": t ** (-1 / 7),
        "converged": 1.0,
    },
}


def warnings(directory, kind, times=EVEN, window=(None, None), row=None):
    axes = {"momentum": MOMENTA, "count": MOMENTA**2} if kind == "occupation" else None
    write_run(directory, row or ROWS[kind], times=times, kind=kind, axes=axes, job=JOB)
    return " ".join(warnings_of([read_run(directory).fitted(*window)]))


@pytest.mark.parametrize("kind", ROWS)
@pytest.mark.parametrize(
    ("times", "window", "complaint"),
    [
        (np.append(EVEN, 40.3), (10, 40.3), ""),
        (np.delete(EVEN, range(25, 30)), (None, None), "none lies between 25 and 31"),
        (np.append(EVEN[:30], [32, 34, 36, 38, 40]), (None, None), "uneven"),
        (EVEN[19:], (10, None), "should begin at 10, but its first measurement is at 20"),
        (EVEN, (10, 60), "should reach 60, but its last measurement is at 40"),
    ],
)
def test_every_fit_checks_its_window(tmp_path, kind, times, window, complaint):
    found = warnings(tmp_path, kind, times, window)
    assert complaint in found if complaint else not found


@pytest.mark.parametrize(("kind", "complaint"), [("lyapunov", "not converged"), ("hard_scale", "power law")])
def test_a_short_window_is_doubted(tmp_path, kind, complaint):
    assert complaint in warnings(tmp_path, kind, window=(36, 40))


def test_an_overflow_is_not_skipped_in_silence(tmp_path):
    def row(time):
        norms = np.exp([time, time if time < 35 else np.inf])
        return {"electric": norms, "magnetic": norms, "log_scale": np.zeros(2)}

    found = warnings(tmp_path, "modes", row=row)
    assert "electric is not finite in 6 measurements from 35" in found
    assert "the modes [1] vanish or overflow" in found


def test_observables_that_a_resume_adds_are_doubted_by_every_command(tmp_path, capsys):
    vacuum = {"background": {"kind": "vacuum"}, "fluctuations.momenta": [1.0], "output.measure_every": 2}
    hpclat.run(kicked_job(tmp_path, vacuum | {"observables": []}), quiet=True)
    kinds = "response", "modes", "pressure"
    later = {"observables": [{"kind": kind} for kind in kinds], "evolution.steps": 80}
    hpclat.run(kicked_job(tmp_path, vacuum | later), resume=True, quiet=True)
    for command in ("info", "export"):
        assert main([command, str(tmp_path)]) == 0
        said = "".join(capsys.readouterr())
        assert "after the kick, and rho(omega) needs it from the kick on" in said
        assert said.count("the measurements begin only at step") == 2
    with pytest.warns(UserWarning, match="begin only|from the kick on"):
        assert hpclat.load_results(tmp_path)["pressure/fits"].warning_count == 1
    with pytest.warns(UserWarning, match="from the kick on"):
        function = hpclat.spectral_function(tmp_path)
    with pytest.raises(hpclat.InputError, match="from the kick on"):
        function.rho([1.0], 0)
    assert function.peak(0)[0].frequency == pytest.approx(10 * np.arcsin(0.1))


def test_fits_reach_csv_and_xarray_and_a_fit_error_is_named_as_such(tmp_path, capsys):
    write_run(tmp_path, ROWS["modes"], times=EVEN, kind="modes", job=JOB)
    fits = hpclat.load_results(tmp_path, fit_from=5)["modes/fits"]
    assert (fits.rate.dims, fits.rate.units, fits.fit_from) == (("mode",), "1/a", 5)
    assert fits.rate[0] == pytest.approx(0.5)
    assert main(["export", str(tmp_path), "--fit-from", "5"]) == 0
    headings, line = (tmp_path / "csv/modes-fits-mode.csv").read_text().splitlines()
    assert headings == "step,time [a],mode,warning_count,rate [1/a],rate_fit_error [1/a]"
    assert float(line.split(",")[4]) == fits.rate[0]
    assert main(["info", str(tmp_path)]) == 0
    assert "leave out the scatter between backgrounds" in capsys.readouterr().out


def test_steps_that_grow_in_the_expanding_box_are_no_gap(tmp_path):
    job = JOB | {"evolution": {"geometry": "bjorken"}}
    write_run(tmp_path, ROWS["modes"], times=np.geomspace(1, 100, 30), kind="modes", job=job)
    assert not list(warnings_of([read_run(tmp_path).fitted(5, 85)]))
