"""`hpclat info`, `plot` and `export` on real runs, on bad files, and beside other people's files."""

import math
import os
import shutil
import subprocess
import sys
from contextlib import closing

import h5py
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.formats.logbook import Logbook
from hpclat.results.export import destination
from hpclat.results.reading import read_run
from tests.support.manual import DOCS, snippets
from tests.support.results import TIMES, read_image, standard_row, write_run


def run_into(directory, observables=()):
    job = {
        "lattice": {"shape": [4, 3, 5]},
        "evolution": {"dt": 0.05, "steps": 12},
        "background": {"kind": "random"},
        "fluctuations": {"kind": "random", "modes": 2},
        "output": {"directory": str(directory), "measure_every": 4},
    }
    hpclat.run(hpclat.load_job(job, {"observables": observables}), quiet=True)
    return directory


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_into(tmp_path_factory.mktemp("finished"))


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def command(*words):
    return main([str(word) for word in words])


def test_info_summarises_a_run_and_each_of_its_files(run, capsys):
    assert command("info", run, "--verify") == 0
    text = capsys.readouterr().out
    for fact in ("finished at step 12 of 12, time 0.6", "SU(2)", "4 rows", "final.h5: the checksums match"):
        assert fact in text
    assert command("info", run / "measurements.h5", next(run.glob("checkpoint-*.h5"))) == 0
    text = capsys.readouterr().out
    for fact in ("largest Gauss metric of the fluctuations", "4 x 3 x 5", "2 modes", "lag by 0.025"):
        assert fact in text


def test_info_counts_long_lists_of_tables(tmp_path, capsys):
    job = {"fluctuations": {"kind": "waves", "waves": [{"colour": 0}] * 9}}
    assert command("info", write_run(tmp_path, job=job)) == 0
    assert "waves, waves = 9 tables\n" in capsys.readouterr().out


def test_info_tells_a_live_run_from_a_killed_one(tmp_path, capsys):
    lock = write_run(tmp_path, status="running") / ".lock"
    lock.touch()
    assert command("info", tmp_path) == 0
    assert "running, last measured at step 20" in capsys.readouterr().out
    os.utime(lock, (0, 0))
    assert command("info", tmp_path) == 0
    assert "killed" in capsys.readouterr().out


def test_all_three_work_where_mpi_and_pyplot_cannot_be_imported(run):
    checkpoint = next(run.glob("checkpoint-*.h5"))
    script = f"""
import sys
sys.modules["mpi4py"] = sys.modules["matplotlib.pyplot"] = sys.modules["xarray"] = None
from hpclat.cli.main import main
for words in (["info", "--verify", "."], ["plot", "."], ["export", "."], ["export", "{checkpoint.name}"]):
    assert main(words) == 0
"""
    subprocess.run([sys.executable, "-c", script], cwd=run, check=True, timeout=300)
    assert (run / "plots/energy.png").read_bytes().startswith(b"\x89PNG")
    assert "energy/electric [1/(g^2 a^4)]" in (run / "csv/standard.csv").read_text()
    density = read_image(checkpoint.with_suffix(".vti"))
    for part in ("electric", "magnetic"):
        assert density[part].mean() == pytest.approx(read_run(run).standard[f"energy/{part}"][-1], rel=1e-13)


def test_results_follow_a_run_that_goes_on(tmp_path, capsys):
    with closing(Logbook(tmp_path / "measurements.h5", {})) as logbook:
        logbook.publish()
        assert [command(name, tmp_path) for name in ("info", "plot", "export")] == [0, 2, 2]
        assert "no rows yet" in capsys.readouterr().err
        pictures = set()
        for step in range(2):
            logbook.append("", step, TIMES[step], standard_row(TIMES[step]))
            logbook.publish()
            assert command("plot", tmp_path, "--format", "PDF") == command("export", tmp_path) == 0
            pictures.add((tmp_path / "plots/energy.pdf").stat().st_size)
            assert len((tmp_path / "csv/standard.csv").read_text().splitlines()) == step + 2
    assert len(pictures) == 2


def test_runs_drawn_together_leave_each_ones_figures_alone(tmp_path):
    assert command("plot", write_run(tmp_path / "a"), write_run(tmp_path / "b"), "--format", "svg") == 0
    assert sorted(tmp_path.rglob("energy.*")) == [tmp_path / "a/plots/with-b/energy.svg"]


def test_changed_and_foreign_files_are_replaced_only_when_asked(tmp_path, capsys):
    first, second, output = write_run(tmp_path / "a"), write_run(tmp_path / "b"), tmp_path / "out"
    assert command("export", first, "--output", output) == 0
    assert command("export", second, "--output", output) == 2
    for path in output.glob("*.csv"):
        path.unlink()
    (output / "standard-mode.csv").write_text("my notes")
    assert command("export", first, "--output", output) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert [path.read_text() for path in output.glob("*.csv")] == ["my notes"]
    assert command("export", first, "--output", output, "--overwrite") == 0
    assert (output / "standard-mode.csv").read_text().startswith("step,")


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    def fill_disk(path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(hpclat.RunError, match="is full"):
        list(destination.write_files(tmp_path, [("table", fill_disk)], ".csv", [], overwrite=True))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_field_export_never_replaces_a_file_unasked(run):
    state, before = run / "final.h5", (run / "final.h5").read_bytes()
    (run / "final.vti").write_text("mine")
    assert command("export", state) == 2
    assert command("export", state, "--output", state, "--overwrite") == 2
    assert (state.read_bytes(), (run / "final.vti").read_text()) == (before, "mine")
    assert command("export", state, "--overwrite") == 0
    assert read_image(run / "final.vti")["TimeValue"] == pytest.approx(0.6)


@pytest.mark.parametrize("name", ["info", "plot", "export"])
def test_bad_paths_get_a_message_that_names_them(name, run, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.h5").write_text("words")
    (tmp_path / "job.toml").write_text("seed = 1")
    h5py.File(tmp_path / "other.h5", "w").close()
    for file in ("measurements.h5", "final.h5"):
        (tmp_path / f"cut-{file}").write_bytes((run / file).read_bytes()[:3000])
    with h5py.File(run / "measurements.h5", "r+") as file:
        del file["time"]
    for path in [tmp_path, tmp_path / "missing", *tmp_path.iterdir()]:
        assert command(name, path) == 2, path
        assert str(path) in capsys.readouterr().err


def test_a_flipped_bit_in_the_fields_is_found_and_nothing_is_written(run, capsys):
    with h5py.File(run / "final.h5", "r+") as file:
        file["E"][2, 3, 2, 4, 2] += 1e-9
    assert command("info", run) == 0
    assert command("info", run, "--verify") == command("export", run / "final.h5") == 2
    assert capsys.readouterr().err.count("checksum of E is wrong") == 2
    assert not list(run.glob("*vti"))


def test_info_shows_the_rest_of_a_run_with_a_damaged_file(run, capsys):
    (run / "measurements.h5").write_bytes(b"")
    assert command("info", run) == 2
    text, errors = capsys.readouterr()
    assert "final.h5: step 12" in text
    assert "measurements.h5" in errors


def test_the_manuals_observable_carries_its_labels_into_the_results(tmp_path, monkeypatch):
    _, (_, declaring) = snippets(DOCS / "results.md", "python")
    names = {}
    exec(declaring, names)
    monkeypatch.chdir(tmp_path)
    run_into("runs/quickstart", [names["Decay"]()])
    occupancy = hpclat.load_results("runs/quickstart")["Decay"].f
    assert (occupancy.long_name, occupancy.momentum.units) == ("occupancy $f$", "1/a")
    assert occupancy[-1].sel(momentum=3) == pytest.approx(math.exp(-0.6 * 3))


def test_info_imports_neither_matplotlib_nor_llvm(run):
    script = """
import sys
sys.modules["matplotlib"] = sys.modules["llvmlite"] = None
from hpclat.cli.main import main
assert main(["info", "."]) == 0
"""
    printed = subprocess.run(
        [sys.executable, "-c", script], cwd=run, check=True, capture_output=True, text=True
    )
    assert "largest relative change of the energy" in printed.stdout
