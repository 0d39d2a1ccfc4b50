import time

import pytest

from hpclat.execution.limits import seconds_left, slurm_seconds


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("5", 300),
        ("4:59", 299),
        ("2:03:04", 7384),
        ("1-2", 93600),
        ("1-2:03", 93780),
        ("1-02:03:04", 93784),
        ("UNLIMITED", None),
        ("1h", None),
        ("1:2:3:4", None),
        ("", None),
    ],
)
def test_slurm_times_are_read_in_each_of_their_forms(text, seconds):
    assert slurm_seconds(text) == seconds


@pytest.fixture
def squeue(tmp_path, monkeypatch):
    """Makes this process job 7, and takes the script that stands in for squeue."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)

    def install(script):
        (tmp_path / "squeue").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "squeue").chmod(0o755)

    return install


def test_a_member_of_an_array_reads_its_own_row(squeue):
    squeue("echo 8 1:00; echo 7 2:00; echo 9 3:00")
    assert seconds_left() == 120


def test_the_end_time_serves_only_when_squeue_does_not_answer(squeue, monkeypatch):
    assert seconds_left() is None
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(round(time.time()) + 10**6))
    squeue("exit 1")
    assert seconds_left() == pytest.approx(10**6, rel=1e-3)
    squeue("echo 7 UNLIMITED")
    assert seconds_left() is None


def test_there_is_no_limit_outside_a_job(squeue, monkeypatch):
    squeue("echo 7 2:00")
    monkeypatch.delenv("SLURM_JOB_ID")
    assert seconds_left() is None
