"""Running and resuming a scan."""

import gc
import signal
import weakref

import pytest

import hpclat
from halo.teams import Tickets
from halo.world import world
from hpclat.errors import InputError, RunError
from hpclat.execution.scans import worker
from hpclat.execution.scans.plan import plan, survey
from tests.support.runs import assert_same_results, contents, tiny_job
from tests.support.scans import AMPLITUDE, FAULT, SCAN, Mishap, tiny_scan


def assert_like_single_runs(job, elsewhere, changes=None):
    for member in job.scan.members():
        alone = elsewhere / member.folder
        hpclat.run(tiny_job(alone, member.values | (changes or {})), quiet=True)
        assert_same_results(job.output.directory / member.folder, alone)


@pytest.mark.mpi
@pytest.mark.parametrize("ranks_per_member", [1, 2])
def test_members_have_the_bits_of_single_runs_also_when_resumed_by_other_groups(
    shared_path, ranks_per_member
):
    first = {"seed": [1, 2], "ranks_per_member": 3 - ranks_per_member}
    hpclat.run(tiny_scan(shared_path / "scan", first, {"evolution.steps": 10}), quiet=True)
    job = tiny_scan(shared_path / "scan", {"seed": [1, 2, 3], "ranks_per_member": ranks_per_member})
    assert hpclat.run(job, resume=True, quiet=True).finished
    assert_like_single_runs(job, shared_path / "alone")
    world().barrier()


@pytest.mark.parametrize("fault", [FAULT, ZeroDivisionError("in a script")])
def test_a_failing_member_spares_the_others_and_is_tried_again(tmp_path, capsys, fault):
    changes = Mishap.expect({2: fault})
    job = tiny_scan(tmp_path / "scan", SCAN, changes)
    failed = tmp_path / "scan" / f"{AMPLITUDE}=0.2,seed=2"
    with pytest.raises(RunError, match=rf"(?s)1 of 4 members did not finish.*{failed.name}: .*{fault}"):
        hpclat.run(job)
    assert f"{failed.name}: failed" in capsys.readouterr().err
    assert str(fault) in (failed / "error.txt").read_text()
    others = {path: contents(path) for path in (tmp_path / "scan").glob("*=*") if path != failed}
    assert hpclat.run(job, resume=True).finished
    assert len(others) == 3
    assert others == {path: contents(path) for path in others}
    assert not (failed / "error.txt").exists()


def test_a_mistaken_resume_leaves_a_finished_scan_as_it_was(tmp_path):
    def launch(seeds, changes):
        changes = {"observables": [{"kind": "heavy_quark"}]} | changes
        return hpclat.run(tiny_scan(tmp_path, {"seed": seeds}, changes), resume=True, quiet=True)

    launch([1, 2], {})
    before = {path: contents(path) for path in tmp_path.glob("*=*")}
    with pytest.raises(RunError, match="already taken"):
        launch([1, 2], {"evolution.steps": 1})
    with pytest.raises(InputError, match="charge of observables/heavy_quark was quark"):
        launch([3], {"observables.0.charge": "gluon"})
    assert before == {path: contents(path) for path in tmp_path.glob("*=*")}
    (tmp_path / "seed=1" / "error.txt").write_text("the disk was full")
    assert launch([1, 2], {}).finished
    assert not list(tmp_path.rglob("error.txt"))


def test_a_signal_stops_the_scan_and_a_resume_ends_it_with_the_same_bits(tmp_path):
    changes = Mishap.expect({2: signal.SIGUSR1})
    job = tiny_scan(tmp_path / "scan", {"seed": [1, 2, 3]}, changes)
    outcome = hpclat.run(job, quiet=True)
    assert (outcome.stopped_by, outcome.unfinished) == ("SIGUSR1", ("seed=2", "seed=3"))
    assert sorted(path.name for path in (tmp_path / "scan").iterdir()) == ["scan.json", "seed=1", "seed=2"]
    assert hpclat.run(job, resume=True, quiet=True).finished
    assert_like_single_runs(job, tmp_path / "alone", changes)


def test_the_wall_time_is_that_of_the_whole_launch_and_each_launch_gets_on(tmp_path):
    job = tiny_scan(tmp_path, {"seed": [1, 2]}, {"output.wall_minutes": 1e-9, "evolution.steps": 2})
    outcomes = [hpclat.run(job, resume=True, quiet=True) for _ in range(4)]
    assert [len(each.unfinished) for each in outcomes] == [2, 1, 1, 0]
    assert outcomes[0].stopped_by == "the wall-time limit"


def test_a_directory_with_results_is_changed_only_as_asked(tmp_path):
    short = {"evolution.steps": 1}
    hpclat.run(tiny_scan(tmp_path, {"seed": [1, 2]}, short), quiet=True)
    before = contents(tmp_path / "seed=1")
    for job, flags, cause in [
        (tiny_scan(tmp_path, {"seed": [5]}, short), {}, "already holds results"),
        (tiny_scan(tmp_path, SCAN, short), {"resume": True}, "with other keys"),
        (tiny_scan(tmp_path, {"seed": [5]}, {"evolution.dt": 0.1}), {"resume": True}, "other physics"),
        (tiny_scan(tmp_path, {"evolution.dt": [0.1, 0.9]}), {"overwrite": True}, "unstable"),
        (tiny_scan(tmp_path / "seed=1"), {"resume": True}, "holds a single run"),
        (tiny_job(tmp_path), {"overwrite": True}, "holds a scan"),
    ]:
        with pytest.raises(InputError, match=cause):
            hpclat.run(job, quiet=True, **flags)
        assert contents(tmp_path / "seed=1") == before
    (tmp_path / "seed=2" / "notes.txt").write_text("mine")
    hpclat.run(tiny_scan(tmp_path, {"seed": [5]}, short), overwrite=True, quiet=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scan.json", "seed=2", "seed=5"]
    assert contents(tmp_path / "seed=2") == {"notes.txt": b"mine"}


def test_the_fields_of_a_member_are_freed_before_the_next(tmp_path, monkeypatch):
    earlier, alive, run = [], [], worker.run

    def watched(*arguments, **options):
        alive.append(sum(each() is not None for each in earlier))
        outcome = run(*arguments, **options)
        earlier.append(weakref.ref(outcome.simulation.state.U))
        return outcome

    monkeypatch.setattr(worker, "run", watched)
    gc.disable()
    try:
        hpclat.run(tiny_scan(tmp_path, {"seed": [1, 2, 3]}, {"evolution.steps": 2}), quiet=True)
    finally:
        gc.enable()
    assert alive == [0, 0, 0]


@pytest.mark.parametrize(
    ("scan", "ranks", "sizes"),
    [
        ({"seed": {"from": 1, "to": 64}}, 8, (1,) * 8),
        ({"seed": [1, 2]}, 8, (4, 4)),
        ({"seed": [1, 2, 3]}, 8, (3, 3, 2)),
        ({"seed": [1, 2, 3], "ranks_per_member": 3}, 8, (3, 3)),
        ({"lattice.shape": [8, 16], "seed": [1, 2, 3, 4]}, 8, (2, 2, 2, 2)),
        ({"lattice.shape": [8, 32]}, 8, (8,)),
    ],
)
def test_groups_are_as_small_as_keeps_the_ranks_busy(tmp_path, scan, ranks, sizes):
    assert plan(tiny_scan(tmp_path, scan), ranks).groups.sizes == sizes


def test_the_costliest_members_come_first_and_failed_ones_last(tmp_path):
    job = tiny_scan(tmp_path, {"evolution.steps": [1, 30, 20]})
    members = list(job.scan.members())
    assert survey(job, members, range(3), resume=True).order() == [1, 2, 0]
    (tmp_path / members[1].folder).mkdir()
    (tmp_path / members[1].folder / "error.txt").touch()
    assert survey(job, members, range(3), resume=True).order() == [2, 0, 1]


def test_each_ticket_is_taken_once(tmp_path):
    one, other = Tickets(tmp_path, 40), Tickets(tmp_path, 40)
    assert [(other if place % 7 == 0 else one).take() for place in range(41)] == [*range(40), None]
