"""`hpclat average`, and the other commands on its output."""

import shutil

import h5py
import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.physics.instabilities.fits import growth_rates
from hpclat.results.reading import read_run
from hpclat.results.statistics import jackknife
from tests.support import paper
from tests.support.glasma import glasma_job
from tests.support.runs import contents, tiny_job
from tests.support.spectra import kicked_job


def average(*words):
    return main(["average", *map(str, words)])


def tiny_runs(folder, *changes):
    for number, change in enumerate(changes):
        hpclat.run(tiny_job(folder / str(number), {"seed": number} | change), quiet=True)
    return [folder / str(number) for number in range(len(changes))]


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble")
    runs = [folder / str(seed) for seed in (1, 2, 3)]
    for run in runs:
        hpclat.run(kicked_job(run, {"seed": int(run.name)}), quiet=True)
    assert average(*runs, "--output", folder / "mean") == 0
    return runs, folder / "mean"


def test_the_jackknife_leaves_out_one_sample_at_a_time():
    samples = np.random.default_rng(1).normal(2, 0.3, (7, 2))
    ratios = [np.divide(*np.delete(samples, k, axis=0).mean(axis=0)) for k in range(7)]
    value, error = jackknife(samples, lambda mean: mean[0] / mean[1])
    assert value == pytest.approx(samples[:, 0].sum() / samples[:, 1].sum())
    assert error == pytest.approx(np.sqrt(6 / 7 * np.sum((ratios - np.mean(ratios)) ** 2)))


def test_every_dataset_becomes_its_mean_with_the_standard_error(ensemble):
    runs, mean = [read_run(run) for run in ensemble[0]], read_run(ensemble[1])
    assert (mean.members, mean.observables.keys()) == (3, runs[0].observables.keys())
    for name, group in mean.observables.items():
        assert group.datasets.keys() == runs[0].observables[name].datasets.keys()
        assert group.quantities == runs[0].observables[name].quantities
        for key in group.datasets:
            values = np.array([run.observables[name][key] for run in runs])
            np.testing.assert_array_equal(group[key], values.mean(axis=0))
            error = values.std(axis=0, ddof=1) / np.sqrt(3)
            np.testing.assert_allclose(group.errors[key], error, rtol=1e-9, atol=1e-14)
    np.testing.assert_array_equal(
        mean.observables["occupation"].members("f"), [run.observables["occupation"]["f"] for run in runs]
    )


def test_the_spectral_function_is_exported_with_its_errors(ensemble):
    mean, function = hpclat.read_run(ensemble[1]), hpclat.spectral_function(ensemble[1])
    numbers = hpclat.report(mean, mean.observables["response"]).numbers
    rho, omega = numbers["spectral_transverse"], numbers["omega"].value
    np.testing.assert_array_equal([rho.value[0], rho.error[0]], function.rho(omega, 0))
    assert np.isfinite(rho.error[0]).all()
    assert main(["export", str(ensemble[1])]) == 0
    assert (
        "spectral_transverse_error [a^2]"
        in (ensemble[1] / "csv/response-fits-momentum-omega.csv").read_text()
    )


def test_info_plot_and_export_read_an_average(ensemble, capsys):
    mean = ensemble[1]
    for command in ("info", "plot", "export"):
        assert main([command, str(mean)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert any("an average of 3 runs" in line for line in lines)
    assert not any("failed" in line for line in lines)
    for start in ("exponent of hard_scale", "best collapse", "omega ="):
        assert any(start in line and "+-" in line for line in lines), start
    drawn = {path.stem for path in (mean / "plots").iterdir()}
    assert {"hard_scale", "occupation", "response", "dispersion"} <= drawn
    assert any("hard_scale_error" in path.read_text() for path in (mean / "csv").glob("*.csv"))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"evolution.dt": 0.04}, "evolution.dt is 0.05 and 0.04"),
        ({"background.amplitude": 0.5}, "background.amplitude is 0.9 and 0.5"),
        ({"seed": 0}, "both have seed = 0"),
    ],
)
def test_runs_that_are_no_ensemble_are_refused(tmp_path, capsys, change, complaint):
    assert average(*tiny_runs(tmp_path, {}, change), "--output", tmp_path / "mean") == 2
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "mean").exists()


def test_observables_with_other_bins_are_refused(tmp_path, capsys):
    changes = [{"observables": [{"kind": "occupation", "bin_width": w, "every": 99}]} for w in (0.5, 0.6)]
    assert average(*tiny_runs(tmp_path, *changes), "--output", tmp_path / "mean") == 2
    assert "bin_width is 0.5 and 0.6" in capsys.readouterr().err


def test_only_what_all_runs_have_is_kept_and_the_rest_is_named(tmp_path, capsys):
    longer = {"evolution.steps": 40, "output.measure_every": 10, "observables": [{"kind": "hard_scale"}]}
    assert average(*tiny_runs(tmp_path, {}, longer), "--output", tmp_path / "mean") == 0
    mean, said = read_run(tmp_path / "mean"), capsys.readouterr().out
    assert (list(mean.observables), list(mean.standard.step)) == (["standard"], [0, 10, 20])
    assert "hard_scale is left out" in said
    assert "keeps the 3 of 6 rows" in said


def test_runs_on_different_saved_backgrounds_need_a_word(tmp_path, capsys):
    saved = [
        {"background": {"kind": "file", "path": run / "final.h5"}} for run in tiny_runs(tmp_path, {}, {})
    ]
    words = *tiny_runs(tmp_path / "later", *saved), "--output", tmp_path / "mean"
    assert average(*words) == 2
    assert "--ignore background.path" in capsys.readouterr().err
    assert average(*words, "--ignore", "background.path", "--ignore", "no.such") == 2
    assert average(*words, "--ignore", "background.path") == 0


def test_no_run_is_ever_replaced_and_an_average_only_on_request(ensemble, tmp_path, capsys):
    runs, mean = ensemble
    before = contents(runs[0])
    assert average(*runs, "--output", runs[0], "--overwrite") == 2
    assert contents(runs[0]) == before
    assert average(runs[0], "--output", tmp_path) == 2
    assert average(runs[0], runs[0], "--output", tmp_path) == 2
    assert average(runs[0], mean, "--output", tmp_path) == 2
    assert "an average already" in capsys.readouterr().err
    assert average(*runs[:2], "--output", tmp_path) == 0
    assert average(*runs, "--output", tmp_path) == 2
    assert average(*runs, "--output", tmp_path, "--overwrite") == 0
    assert read_run(tmp_path).members == 3


def test_rates_and_pressures_have_the_scatter_of_the_runs_whatever_the_rescaling(tmp_path, capsys):
    common = {"operations": [{"kind": "rescale", "every": 3, "above": 1}], "fluctuations.epsilon": 0.9}
    common |= {"observables": [{"kind": "modes", "every": 1}, {"kind": "pressure"}], "evolution.dt": 0.5}
    runs = tiny_runs(tmp_path, common, common, common)
    assert average(*runs, "--output", tmp_path / "mean") == 0
    slopes = [growth_rates(read_run(run).observables["modes"])[0].slope for run in runs]
    mean = read_run(tmp_path / "mean")
    assert mean.observables["modes"].errors["log_scale"].any()
    modes = mean.observables["modes"]
    unscaled = modes.members("electric") * np.exp(2 * modes.members("log_scale"))
    np.testing.assert_allclose(modes["electric"] * np.exp(2 * modes["log_scale"]), unscaled.mean(axis=0))
    fit = growth_rates(mean.observables["modes"])[0]
    assert (fit.slope, fit.error) == pytest.approx((np.mean(slopes), np.std(slopes, ddof=1) / np.sqrt(3)))
    assert main(["info", str(tmp_path / "mean"), "--fit-from", "2", "--fit-until", "4"]) == 0
    printed = capsys.readouterr().out
    assert "fitted against t from 2 to 4" in printed
    assert "+-" in printed.partition("P_L over")[2].splitlines()[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_xarray_has_the_runs_own_measurements(ensemble):
    results = hpclat.load_results(ensemble[1])
    assert list(results["ensemble"].seeds) == [1, 2, 3]
    f = results["ensemble/occupation"].f
    assert f.dims == ("member", "time", "momentum")
    np.testing.assert_array_equal(f, [read_run(run).observables["occupation"]["f"] for run in ensemble[0]])
    assert results["hard_scale/fits"].exponent_error > 0


def test_collisions_from_different_files_may_share_a_seed_but_copies_of_one_may_not(tmp_path, capsys):
    for name, seed in (("a", 1), ("b", 2)):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["V_A"], file["V_B"] = paper.exp_i(np.random.default_rng(seed).normal(0, 0.3, (2, 6, 5, 3)))
    shutil.copy(tmp_path / "a.h5", tmp_path / "copy.h5")
    for name in ("a", "b", "copy"):
        background = {"kind": "wilson_lines", "path": tmp_path / f"{name}.h5"}
        changes = {"background": background, "fluctuations": None, "evolution.end_time": 0.7}
        hpclat.run(glasma_job(tmp_path / name, changes), quiet=True)
    words = "--ignore", "background.path", "--output", tmp_path / "mean"
    assert average(tmp_path / "a", tmp_path / "copy", *words) == 2
    assert "one background" in capsys.readouterr().err
    assert average(tmp_path / "a", tmp_path / "b", *words) == 0
    assert read_run(tmp_path / "mean").samples_backgrounds


def test_seeds_on_one_background_do_not_pass_for_an_ensemble_of_backgrounds(tmp_path):
    common = {"background": {"kind": "magnetic"}, "observables": [{"kind": "modes", "every": 1}]}
    assert average(*tiny_runs(tmp_path, common, common), "--output", tmp_path / "mean") == 0
    fits = hpclat.load_results(tmp_path / "mean")["modes/fits"]
    assert "rate_error" not in fits
    assert (fits.rate_fit_error > 0).all()
