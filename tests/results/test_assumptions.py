"""Analyses of runs that break what they assume."""

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.physics.spectra.fits.frequencies import fit_peak
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from tests.support.glasma import glasma_job
from tests.support.runs import tiny_job
from tests.support.spectra import kicked_job


def findings(job, table, **flags):
    hpclat.run(job, quiet=True, **flags)
    run = read_run(job.output.directory)
    return report(run, run.observables[table])


def test_a_wave_at_nyquists_frequency_is_no_clear_peak():
    delay = 2.0 * np.arange(30)
    assert [fit_peak(delay, np.cos(part * np.pi / 2 * delay))[1] for part in (0.8, 1.0)] == [True, False]


@pytest.mark.parametrize(("every", "warned"), [(2, False), (20, True)])
def test_without_a_mass_sparse_rows_of_f_are_warned_of(tmp_path, every, warned):
    table = {"kind": "statistical", "momenta": [0.0], "every": every}
    changes = {"evolution.dt": 0.2, "evolution.steps": 10 * every, "observables": [table], "operations": []}
    found = findings(tiny_job(tmp_path, changes), "statistical")
    assert any("may be aliases" in each for each in found.warnings) == warned


def test_a_mode_grows_as_fast_backwards_in_time(tmp_path):
    def rate(dt):
        changes = {
            "background": {"kind": "magnetic"},
            "evolution": {"dt": dt, "steps": 300},
            "operations": [],
        }
        job = tiny_job(tmp_path / f"{dt}", changes | {"observables": [{"kind": "modes"}]})
        return findings(job, "modes").numbers["rate"].value

    assert rate(-0.1) == pytest.approx(rate(0.1), rel=1e-6)
    assert rate(0.2).min() > 0.1
    with pytest.raises(hpclat.InputError, match=r"observables\.0\.start_time needs dt above 0"):
        tiny_job(tmp_path, {"evolution.dt": -0.1, "observables": [{"kind": "heavy_quark", "start_time": -1}]})


def test_a_tensor_that_was_dropped_on_a_resume_is_not_passed_off_as_the_last(tmp_path):
    changes = {"fluctuations": None, "observables": [{"kind": "energy_momentum"}], "evolution.end_time": 0.7}
    (warning,) = findings(glasma_job(tmp_path, changes), "energy_momentum").warnings
    assert "eccentricities are NaN" in warning
    longer = glasma_job(tmp_path, changes | {"observables": [], "evolution.end_time": 1.5})
    assert "before the run does" in findings(longer, "energy_momentum", resume=True).warnings[0]


def test_runs_whose_charges_set_out_at_different_times_are_not_averaged(tmp_path, capsys):
    probe = {"observables": [{"kind": "heavy_quark"}]}
    hpclat.run(tiny_job(tmp_path / "1", {"seed": 1, "observables": [], "evolution.steps": 5}), quiet=True)
    for seed in 1, 2:
        hpclat.run(tiny_job(tmp_path / f"{seed}", probe | {"seed": seed}), resume=True, quiet=True)
    assert main(["average", f"{tmp_path}/1", f"{tmp_path}/2", "--output", f"{tmp_path}/mean"]) == 0
    assert "count their delay from different times" in "".join(capsys.readouterr())
    assert "heavy_quark" not in read_run(tmp_path / "mean").observables


def test_finished_batches_take_a_new_window_for_their_fit(tmp_path):
    changes = {"fluctuations.modes": 3, "evolution.batch": 1, "operations": []}
    for start in 0.0, 0.1:
        job = tiny_job(
            tmp_path, changes | {"observables": [{"kind": "modes", "every": 1, "fit_from": start}]}
        )
        assert findings(job, "modes", resume=True).numbers["fit_from"].value == pytest.approx(start)


def test_a_script_is_told_that_a_change_of_gauge_voids_the_response(tmp_path):
    simulation = kicked_job(tmp_path).simulation()
    simulation.step(0.1, 10)
    assert simulation.modes
    simulation.gauge_transform()
    with pytest.raises(InputError, match=r'"response".*a gauge transformation'):
        simulation.measure("response")
