"""What a run writes, and when it refuses or stops."""

import errno
import json
import os
import sys

import h5py
import numpy as np
import pytest

import hpclat
from hpclat import InputError, RunError, run
from hpclat.cli.main import main
from hpclat.execution import progress
from hpclat.execution import stopping as pacing
from hpclat.formats.measurements import read_measurements
from hpclat.plan.kinds import Operation
from tests.support import paper
from tests.support.runs import Corner, Shake, assert_same_results, contents, datasets, tiny_job, tiny_job_file
from tests.support.states import REFERENCE


def test_rows_are_the_first_step_every_interval_and_the_last(tmp_path):
    job = tiny_job(tmp_path)
    outcome = run(job)
    rows = datasets(tmp_path / "measurements.h5")
    assert rows["step"].tolist() == [0, 5, 10, 15, 20, 23]
    np.testing.assert_allclose(rows["time"], 0.05 * rows["step"], rtol=1e-15)
    assert rows["gauss/fluctuations"].shape == (6, 2)
    assert rows["energy/electric"][-1] == outcome.measured["energy/electric"] > 0
    assert set(contents(tmp_path)) == {"measurements.h5", "final.h5", "checkpoint-000000023.h5"}
    for path in tmp_path.iterdir():
        with h5py.File(path) as file:
            assert json.loads(file.attrs["job"]) | {"origin": None} == job.record() | {"origin": None}
            assert file.attrs["hpclat_version"] == hpclat.__version__


def test_no_steps_and_no_fluctuations_give_one_row(tmp_path):
    run(tiny_job(tmp_path, {"evolution.steps": 0, "fluctuations": None}))
    assert datasets(tmp_path / "measurements.h5")["gauss/fluctuations"].shape == (1, 0)
    assert set(datasets(tmp_path / "final.h5")) == {"U", "E"}


@pytest.mark.parametrize(
    ("name", "extra"), [("su2", {}), ("su2-bjorken", {"geometry": "bjorken", "a_eta": 0.4})]
)
def test_a_run_from_a_file_ends_in_the_reference(tmp_path, name, extra):
    start, end = (
        {"kind": "file", "path": REFERENCE / f"{name}.start.h5"},
        paper.load(REFERENCE / f"{name}.end.h5"),
    )
    changes = {"lattice.shape": end.E.shape[1:4], "evolution": {"dt": 0.05, "steps": 20, **extra}}
    run(tiny_job(tmp_path, changes | {"background": start, "fluctuations": start}))
    assert paper.difference(paper.load(tmp_path / "final.h5"), end) < 1e-11


def test_observables_and_operations_have_tables_of_their_own(tmp_path):
    extras = {"observables": [Corner(every=7), Corner(colours=3)], "operations": [Shake(every=10)]}
    run(tiny_job(tmp_path, extras | {"fluctuations.start_time": 0.5}))
    tables = read_measurements(tmp_path / "measurements.h5").tables
    corner = tables["observables/corner"]
    assert corner.columns["step"].tolist() == [0, 7, 14, 21, 23]
    assert np.isnan(corner.columns["e"]).all(axis=(1, 2)).tolist() == [True, True, False, False, False]
    assert corner.axes["colour"].tolist() == [0, 1]
    assert (corner.quantities["e"].unit, corner.quantities["colour"].label) == ("1/a", "colour index")
    assert tables["observables/corner_2"].columns["e"].shape == (6, 2, 3)
    assert tables["operations/shake"].columns["count"].tolist() == [1, 2]
    assert np.isnan(tables[""].columns["gauss/fluctuations"][:, 1]).tolist() == [True] * 2 + [False] * 4


def test_results_are_replaced_only_when_asked_and_by_a_valid_job(tmp_path):
    run(tiny_job(tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        run(tiny_job(tmp_path))
    with pytest.raises(InputError, match="No such file"):
        run(tiny_job(tmp_path, {"background": {"kind": "file", "path": "absent.h5"}}), overwrite=True)
    assert contents(tmp_path) == before
    run(tiny_job(tmp_path, {"evolution.steps": 2}), overwrite=True)
    assert set(contents(tmp_path)) == {"measurements.h5", "final.h5", "checkpoint-000000002.h5", "notes.txt"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["evolution.dt=0.6"], "unstable"),
        (["evolution.geometry=bjorken", "evolution.a_eta=1"], "tau = 0"),
        (["lattice.ranks=[2,1,1]"], "ranks"),
        (["background.kind=file", f"background.path={REFERENCE}/su2.start.h5"], "lattice.shape"),
        (["output.directory=job.toml"], "it is a file"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, monkeypatch, overrides, message):
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(tiny_job_file(tmp_path)), *(f"--set={each}" for each in overrides)]) == 2
    assert message in capsys.readouterr().err
    assert set(contents(tmp_path)) == {"job.toml"}


def test_non_finite_fields_stop_the_run_and_are_never_saved(tmp_path):
    class Spoil(Operation):
        def apply(self, state, seed):
            state.e.write(np.inf)
            return {}

    with pytest.raises(RunError, match="non-finite at step 12,"):
        run(tiny_job(tmp_path, {"operations": [Spoil(every=12)], "output.checkpoint_every": 4}))
    assert set(contents(tmp_path)) == {
        "measurements.h5",
        "checkpoint-000000004.h5",
        "checkpoint-000000008.h5",
    }
    measured = read_measurements(tmp_path / "measurements.h5")
    assert (measured.status, measured.tables[""].columns["step"].tolist()) == ("failed", [0, 5, 10])


def test_a_full_disk_harms_no_earlier_file(tmp_path, monkeypatch):
    def full(descriptor, data, position, write=os.pwrite):
        if position:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data, position)

    broken, unbroken = tmp_path / "broken", tmp_path / "unbroken"
    run(tiny_job(broken, {"evolution.steps": 7}))
    before = contents(broken)
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", full)
        with pytest.raises(RunError, match=r"checkpoint-000000023.h5: No space .* free some"):
            run(tiny_job(broken), resume=True)
    assert contents(broken) | {"measurements.h5": None} == before | {"measurements.h5": None}
    run(tiny_job(broken), resume=True)
    run(tiny_job(unbroken))
    assert_same_results(broken, unbroken)


def test_checkpoints_also_go_by_wall_time_and_two_are_kept(tmp_path):
    run(tiny_job(tmp_path, {"output.checkpoint_minutes": 1e-9}))
    assert len(list(tmp_path.glob("checkpoint-*"))) == 2


@pytest.mark.parametrize("source", ["job", "slurm"])
def test_a_spent_budget_stops_with_75_after_some_progress(tmp_path, monkeypatch, capsys, source):
    monkeypatch.setattr(pacing, "seconds_left", lambda: 0.0 if source == "slurm" else None)
    limit = ["--set", "output.wall_minutes=1e-9"] if source == "job" else []
    for step in (1, 2):
        assert main(["run", str(tiny_job_file(tmp_path)), "--resume", *limit]) == 75
        assert f"Stopped by the wall-time limit at step {step}," in capsys.readouterr().out
    assert not (tmp_path / "out" / "final.h5").exists()


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_a_bar_on_a_terminal_only(tmp_path, monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "_LAUNCHERS", ())
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    outcome = run(tiny_job(tmp_path))
    printed = capsys.readouterr().out
    assert ("\r" in printed, "step 23/23" in printed) == (terminal, not terminal)
    assert printed.endswith(outcome.summary() + "\n")
    assert "ns per site and step" in printed
