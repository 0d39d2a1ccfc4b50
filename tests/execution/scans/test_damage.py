"""A scan with a damaged member, without its manifest, or on a network file system."""

import subprocess
import sys
from pathlib import Path

import pytest

import hpclat
from halo.teams import Tickets
from hpclat.errors import InputError, RunError
from tests.support.runs import contents, tiny_job_file
from tests.support.scans import Mishap, tiny_scan


def launch(directory, seeds=(1, 2), **changes):
    job = tiny_scan(directory, {"seed": list(seeds)}, {"evolution.steps": 1} | changes)
    return hpclat.run(job, resume=True, quiet=True)


def test_the_advice_for_a_damaged_member_spares_the_others(tmp_path):
    launch(tmp_path)
    for path in (tmp_path / "seed=1").glob("[cf]*.h5"):
        path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(RunError, match=f"Delete {tmp_path / 'seed=1'} to run it again") as caught:
        launch(tmp_path, **{"evolution.steps": 2})
    assert "--overwrite" not in str(caught.value)
    (tmp_path / "seed=2/measurements.h5").write_bytes(b"")
    with pytest.raises(InputError, match=f"delete {tmp_path / 'seed=2'}, and --resume"):
        hpclat.info(tmp_path)


def test_only_the_scans_own_job_restores_a_lost_manifest(tmp_path):
    launch(tmp_path)
    manifest, member = (tmp_path / "scan.json").read_bytes(), contents(tmp_path / "seed=1")
    (tmp_path / "scan.json").unlink()
    for changes, cause in ({"evolution.dt": 0.1}, "other physics"), ({"seeds": [2, 3]}, "no member seed=1"):
        with pytest.raises(InputError, match=cause):
            launch(tmp_path, **changes)
        assert not (tmp_path / "scan.json").exists()
    launch(tmp_path)
    assert ((tmp_path / "scan.json").read_bytes(), contents(tmp_path / "seed=1")) == (manifest, member)


def test_every_failed_member_has_a_cause(tmp_path, capsys):
    faults = {1: RunError(""), 2: ValueError("the cause\n    ^^^\n"), 3: RunError("lost")}
    with pytest.raises(RunError):
        launch(tmp_path, [1, 2, 3], **Mishap.expect(faults), **{"evolution.steps": 8})
    (tmp_path / "seed=3/error.txt").write_text("")
    capsys.readouterr()
    hpclat.info(tmp_path)
    printed = capsys.readouterr().out
    for text in "seed=1: RunError", "seed=2: ValueError: the cause", "seed=3: its error.txt is empty":
        assert text in printed


def test_no_ticket_is_lost_when_every_request_is_repeated(tmp_path, monkeypatch):
    mkdir, rename = Path.mkdir, Path.rename
    monkeypatch.setattr(
        Path, "mkdir", lambda path, **options: mkdir(path, **options) or mkdir(path, **options)
    )
    monkeypatch.setattr(Path, "rename", lambda path, target: rename(path, target) and rename(path, target))
    one, other = Tickets(tmp_path, 4), Tickets(tmp_path, 4)
    monkeypatch.setattr(other, "_first_free", lambda: other._next)  # Its cache hides the taken ones.
    assert [each.take() for each in (one, other, one, other, one)] == [0, 1, 2, 3, None]


def test_a_state_file_that_is_cut_short_ends_the_process_with_status_2(tmp_path):
    hpclat.run(job := tiny_job_file(tmp_path), quiet=True)
    for path in (tmp_path / "out").glob("[cf]*.h5"):
        path.write_bytes(path.read_bytes()[:3000])
    ended = subprocess.run(
        [sys.executable, "-m", "hpclat", "run", job, "--resume"], capture_output=True, text=True
    )
    assert (ended.returncode, "cut short" in ended.stderr) == (2, True)
