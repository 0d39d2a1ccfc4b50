"""A resumed run has the bits and the rows of an unbroken one."""

import itertools
import os
import shutil
import signal
from pathlib import Path

import h5py
import pytest

from halo.world import world
from hpclat import InputError, Operation, Simulation, run
from hpclat.execution import stopping as pacing
from hpclat.execution import stopping as signals
from hpclat.execution.resume import require_same_physics
from hpclat.formats import logbook
from hpclat.formats.measurements import read_measurements
from tests.support import paper
from tests.support.runs import (
    Corner,
    Interrupter,
    Shake,
    assert_same_results,
    contents,
    datasets,
    flip_byte,
    tiny_job,
)

VERSION_1 = Path(__file__).parents[1] / "data" / "version1"
EVENTFUL = {
    "observables": [Corner(every=3), Interrupter()],
    "operations": [Shake(every=4)],
    "fluctuations.start_time": 0.45,
    "output.checkpoint_every": 8,
}


def go(directory, changes=None):
    return run(tiny_job(directory, EVENTFUL | (changes or {})), resume=True, quiet=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    directory = tmp_path_factory.mktemp("unbroken")
    go(directory)
    return directory


@pytest.fixture
def finished(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "finished")


def test_a_finished_run_extends_from_any_step(tmp_path, unbroken):
    for steps in (0, 7, 9, 10, 10, 13, 23):
        assert go(tmp_path, {"evolution.steps": steps}).finished
    assert_same_results(tmp_path, unbroken)


def stop_by_signals(directory):
    plan = {0: signal.SIGTERM, 7: signal.SIGUSR1, 12: signal.SIGINT}
    Interrupter.plan.update(plan)
    for step, number in plan.items():
        outcome = go(directory)
        assert (outcome.stopped_by, outcome.simulation.steps_taken) == (number.name, step)
    assert go(directory).finished


def test_signals_stop_a_run_that_then_resumes(tmp_path, unbroken):
    handler = signal.getsignal(signal.SIGINT)
    stop_by_signals(tmp_path)
    assert signal.getsignal(signal.SIGINT) is handler
    assert_same_results(tmp_path, unbroken)


def test_a_second_ctrl_c_does_not_wait(monkeypatch):
    monkeypatch.setattr(signals, "ECHO", 0.0)
    with signals.caught_signals() as caught:
        signal.raise_signal(signal.SIGINT)
        assert caught == [signal.SIGINT]
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.mpi
def test_a_signal_to_one_rank_stops_all_at_the_same_step(shared_path):
    Interrupter.plan[2] = signal.SIGUSR1
    outcome = go(shared_path, {"evolution.steps": 3})
    assert (outcome.stopped_by, outcome.simulation.steps_taken) == ("SIGUSR1", 2)
    assert go(shared_path, {"evolution.steps": 3}).finished
    if world().rank == 0:
        assert datasets(shared_path / "measurements.h5")["observables/interrupter/step"].tolist() == [
            0,
            1,
            2,
            3,
        ]


@pytest.mark.parametrize("small_file", [0, logbook.SMALL_FILE], ids=["supplements", "versions"])
def test_a_run_resumes_from_the_disk_as_it_is_around_every_write(tmp_path, monkeypatch, unbroken, small_file):
    """A copy of the directory at some moment is what SIGKILL at that moment would leave."""
    monkeypatch.setattr(logbook, "SMALL_FILE", small_file)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # It matters only if the machine crashes.
    live, moments, writes = tmp_path / "live", {}, itertools.count()

    def watched(call):
        def wrapper(*arguments, **options):
            if call.__name__ != "pwrite" or next(writes) % 100 == 50:
                files = {name: data for name, data in contents(live).items() if name != ".lock"}
                moments[hash(frozenset(files.items()))] = files
            return call(*arguments, **options)

        return wrapper

    go(live, {"evolution.steps": 7})
    with monkeypatch.context() as patch:
        for name in ("pwrite", "replace", "unlink"):
            patch.setattr(os, name, watched(getattr(os, name)))
        go(live, {"output.checkpoint_every": 16})
    assert len(moments) > 8
    for index, files in enumerate(moments.values()):
        killed = tmp_path / str(index)
        killed.mkdir()
        for name, data in files.items():
            (killed / name).write_bytes(data)
        assert datasets(killed / "measurements.h5")["step"][0] == 0
        go(killed, {"output.checkpoint_every": None})
        assert_same_results(killed, unbroken)
        assert not list(killed.glob(".*"))


@pytest.mark.parametrize("damage", [flip_byte, lambda path: os.truncate(path, 3000)])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(finished, unbroken, capsys, damage):
    damage(finished / "checkpoint-000000023.h5")
    go(finished)
    assert "Falling back to checkpoint-000000016.h5" in capsys.readouterr().err
    assert (finished / "checkpoint-000000023.damaged").exists()
    assert_same_results(finished, unbroken)


def test_a_run_with_only_damaged_states_is_left_alone(finished):
    for path in [*finished.glob("checkpoint-*"), finished / "final.h5"]:
        flip_byte(path)
    before = contents(finished)
    with pytest.raises(InputError, match="No state is left"):
        go(finished)
    assert contents(finished) == before


def test_a_run_whose_checkpoints_were_deleted_goes_on_from_its_final_state(tmp_path, unbroken, capsys):
    go(tmp_path, {"evolution.steps": 13})
    for path in list(tmp_path.glob("checkpoint-*")):
        path.unlink()
    go(tmp_path)
    assert "only to rounding" in capsys.readouterr().err
    assert paper.difference(paper.load(tmp_path / "final.h5"), paper.load(unbroken / "final.h5")) < 1e-13
    assert datasets(tmp_path / "measurements.h5")["step"].tolist() == [0, 5, 10, 15, 20, 23]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evolution.dt": 0.04}, "evolution.dt was 0.05 and is now 0.04"),
        ({"seed": 4}, "seed was 3"),
        ({"lattice.shape": 4}, "lattice.shape was"),
        ({"fluctuations": None}, "fluctuations.kind was"),
        ({"operations": [Shake(every=5)]}, "operations.0.every was 4"),
        ({"observables": [Corner(colours=3)]}, "colours of observables/corner was 2"),
        ({"evolution.steps": 20}, "already taken 23"),
    ],
)
def test_a_change_of_physics_is_refused_with_the_key(finished, unbroken, changes, message):
    with pytest.raises(InputError, match=message):
        go(finished, changes)
    assert contents(finished) == contents(unbroken)


def test_a_key_from_a_later_version_is_no_change_at_its_default():
    recorded = tiny_job("a").record()
    del recorded["evolution"]["scheme"]
    require_same_physics(tiny_job("a"), recorded, Path("a"))
    with pytest.raises(InputError, match=r"evolution\.scheme"):
        require_same_physics(tiny_job("a", {"evolution.scheme": "naive"}), recorded, Path("a"))


@pytest.mark.parametrize("name", ["checkpoint-000000023.h5", "measurements.h5"])
def test_a_newer_format_is_refused_and_not_taken_for_damage(finished, name):
    with h5py.File(finished / name, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=f"{name} has format_version 99"):
        go(finished)


def test_intervals_and_observables_may_change(finished):
    go(
        finished,
        {"evolution.steps": 30, "output.measure_every": 4, "observables": [Corner(), Corner(colours=1)]},
    )
    rows = datasets(finished / "measurements.h5")
    assert rows["step"].tolist() == [0, 5, 10, 15, 20, 24, 28, 30]
    assert rows["observables/corner_2/step"].tolist() == [24, 28, 30]
    assert rows["observables/interrupter/step"].tolist() == list(range(24))


def test_lost_measurements_do_not_cost_the_fields(finished, capsys):
    os.truncate(finished / "measurements.h5", 500)
    with pytest.raises(InputError, match=r"move .* away"):
        go(finished)
    (finished / "measurements.h5").unlink()
    go(finished, {"evolution.steps": 25})
    assert "earlier rows are missing" in capsys.readouterr().err
    assert datasets(finished / "measurements.h5")["step"].tolist() == [25]


def test_the_start_file_is_not_needed_to_resume(unbroken, tmp_path):
    start = {"kind": "file", "path": shutil.copy(unbroken / "final.h5", tmp_path)}
    changes = {"background": start, "fluctuations": start}
    run(tiny_job(tmp_path / "out", changes | {"evolution.steps": 2}))
    Path(start["path"]).unlink()
    assert run(tiny_job(tmp_path / "out", changes), resume=True).simulation.modes == 2


def test_files_of_version_1_open_and_resume(tmp_path):
    """These files were written once, by `go` with these changes, and must never be written again."""
    changes = {"lattice.shape": [3, 2, 2], "evolution.steps": 13, "output.checkpoint_every": None}
    assert Simulation.load(VERSION_1 / "final.h5").state.memory["shake/count"] == 3
    measured = read_measurements(VERSION_1 / "measurements.h5")
    assert measured.tables["observables/corner"].columns["step"].tolist() == [0, 3, 6, 9, 12, 13]
    old = shutil.copytree(VERSION_1, tmp_path / "old")
    go(old, changes | {"evolution.steps": 15})
    expected = paper.evolve(paper.load(VERSION_1 / "final.h5"), 0.05, 2)
    assert paper.difference(paper.load(old / "final.h5"), expected) < 1e-13
    assert datasets(old / "measurements.h5")["step"].tolist() == [0, 5, 10, 15]


def test_measurements_whose_states_were_deleted_are_not_replaced(finished):
    for path in (*finished.glob("checkpoint-*"), finished / "final.h5"):
        path.unlink()
    before = contents(finished)
    with pytest.raises(InputError, match="state files are gone"):
        go(finished)
    assert contents(finished) == before


@pytest.mark.parametrize(("steps", "first", "second"), [(20, 10, 3), (23, 10, 1)])
def test_the_last_row_is_there_once_after_a_change_of_interval(tmp_path, steps, first, second):
    for every in (first, second):
        run(tiny_job(tmp_path, {"evolution.steps": steps, "output.measure_every": every}), resume=True)
    assert datasets(tmp_path / "measurements.h5")["step"].tolist() == sorted({0, 10, 20, steps})


def test_the_window_of_a_fit_may_change(tmp_path):
    for start in (0.1, 0.7):
        tables = {"observables": "modes", "operations": "lyapunov"}
        changes = {name: [{"kind": kind, "every": 5, "fit_from": start}] for name, kind in tables.items()}
        run(tiny_job(tmp_path, changes), resume=True)
    found = read_measurements(tmp_path / "measurements.h5").tables
    assert [found[f"{name}/{kind}"].options["fit_from"] for name, kind in tables.items()] == [0.7, 0.7]


def test_a_users_operation_without_a_kind_counts_as_physics(tmp_path):
    class Unnamed(Operation):
        def apply(self, state, seed):
            return {}

    run(tiny_job(tmp_path))
    with pytest.raises(InputError, match="Unnamed"):
        run(tiny_job(tmp_path, {"operations": [Unnamed()]}), resume=True)


def test_a_gloomy_guess_at_the_disks_speed_is_put_to_the_test(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "ASSUMED_BANDWIDTH", 1.0)
    assert run(tiny_job(tmp_path, {"output.wall_minutes": 60})).finished
