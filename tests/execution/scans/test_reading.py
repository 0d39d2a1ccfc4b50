"""The commands that read a scan, and those that plan one."""

import csv
import shutil

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.results.scan import read_scan
from tests.support.runs import tiny_job_file
from tests.support.scans import AMPLITUDE, SCAN, tiny_scan

STEPS = {"evolution.dt": [0.1, 0.05], "evolution.steps": [6, 12]}
MEASURED = {"observables": [{"kind": "pressure", "every": 3}], "output.measure_every": 3}


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    directory = tmp_path_factory.mktemp("scan")
    hpclat.run(tiny_scan(directory, SCAN | {"together": STEPS}, MEASURED), quiet=True)
    return directory


def members(scan, amplitude, dt):
    return sorted(scan.glob(f"{AMPLITUDE}={amplitude},evolution.dt={dt},*"))


def test_load_results_has_the_keys_as_dimensions_and_the_numbers_of_hpclat_average(scan, tmp_path):
    tree = hpclat.load_results(scan)
    assert tree["pressure"].electric.dims[:3] == ("evolution.dt", AMPLITUDE, "time")
    assert tree["evolution.steps"].sel({"evolution.dt": 0.05}) == 12
    assert (tree.members == 2).all()
    np.testing.assert_allclose(tree["standard"].time, [0, 0.15, 0.3, 0.45, 0.6], atol=1e-14)
    for amplitude, dt in [(0.2, 0.1), (0.4, 0.05), (0.4, 0.1)]:
        mean = tmp_path / f"{amplitude}-{dt}"
        assert main(["average", *map(str, members(scan, amplitude, dt)), "--output", str(mean)]) == 0
        for node in hpclat.load_results(mean).descendants:
            found = tree[node.path].to_dataset().sel({AMPLITUDE: amplitude, "evolution.dt": dt})
            if "time" in node.to_dataset(inherit=False).dims:
                found = found.dropna("time", subset=["step"])
            for name, values in node.data_vars.items():
                np.testing.assert_array_equal(found[name], values, err_msg=name)


def test_export_has_the_keys_as_columns(scan, tmp_path):
    assert main(["export", str(scan), "--output", str(tmp_path), "--where", "evolution.dt=0.10"]) == 0
    with (tmp_path / "standard.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row[AMPLITUDE], row["members"], row["step"]) for row in rows] == [
        (amplitude, "2", step) for amplitude in ("0.2", "0.4") for step in "036"
    ]
    own = [hpclat.load_results(each)["standard"].energy_electric[-1] for each in members(scan, 0.4, 0.1)]
    last = {name.split()[0]: float(text) for name, text in rows[-1].items()}
    assert last["energy/electric"] == pytest.approx(np.mean(own), rel=1e-14)
    assert last["energy/electric_error"] == pytest.approx(abs(own[0] - own[1]).item() / 2, rel=1e-10)


def test_plot_draws_a_scan(scan, capsys):
    assert main(["plot", str(scan), "--where", f"{AMPLITUDE}=0.4"]) == 0
    assert (scan / "plots" / "background_amplitude_0_4" / "pressure.png").exists()
    assert main(["plot", str(scan), "--where", f"{AMPLITUDE}=7"]) == 2
    assert "only the values 0.2, 0.4" in capsys.readouterr().err


def test_members_that_failed_or_wait_are_left_out_and_named(scan, tmp_path, capsys):
    copy = shutil.copytree(scan, tmp_path / "copy")
    (members(copy, 0.2, 0.1)[0] / "error.txt").write_text("the solver stalled\n")
    for folder in members(copy, 0.4, 0.05):
        shutil.rmtree(folder)
    assert main(["info", str(copy), "--verify"]) == 0
    printed = capsys.readouterr().out
    for text in ("5 finished", "1 failed", "2 not begun", "seed=1: the solver stalled", "biased sample"):
        assert text in printed
    assert printed.count("an average of 2 runs") == 2
    assert "seed=2/final.h5: the checksums match" in printed
    with pytest.warns(UserWarning, match="members are left out"):
        tree = hpclat.load_results(copy)
    assert tree.members.values.tolist() == [[2, 0], [1, 2]]
    assert np.isfinite(tree["standard"].energy_electric_error[..., 0]).values.tolist() == [[1, 0], [0, 1]]
    assert np.isfinite(tree["standard"].energy_electric[..., 0]).values.tolist() == [[1, 0], [1, 1]]


def test_files_that_vary_with_the_seed_are_samples_and_other_keys_are_not(scan, tmp_path):
    files = [str(each / "final.h5") for each in members(scan, 0.2, 0.1)]
    together = {"seed": [1, 2, 3, 4], "background.path": 2 * files, "evolution.dt": [0.1, 0.1, 0.2, 0.2]}
    hpclat.run(tiny_scan(tmp_path, {"together": together}, {"background.kind": "file", "evolution.steps": 1}))
    found = [(point.values, point.run.seeds) for point in read_scan(tmp_path).points]
    assert found == [({"evolution.dt": 0.1}, (1, 2)), ({"evolution.dt": 0.2}, (3, 4))]


def test_check_and_slurm_plan_every_member(tmp_path, capsys):
    job = [str(tiny_job_file(tmp_path)), "--set", "scan.seed=[1,2,3]"]
    assert main(["check", *job, "--ranks=2"]) == 0
    assert "2 groups of 1 rank, load balance about 75%" in capsys.readouterr().out
    assert main(["slurm", *job, "--tasks=67", "--template=requeue"]) == 0
    assert "--set=scan.seed=[1,2,3]" in capsys.readouterr().out
    assert main(["slurm", *job, "--template=ensemble"]) == 2
    for command in ("check", "slurm"):
        assert main([command, *job, "scan.evolution.dt=[0.1, 0.9]"]) == 2
        assert "(in the member evolution.dt=0.9,seed=1)" in capsys.readouterr().err
