"""One run at a time in a directory, with and without locks in the file system."""

import errno
import fcntl
import json
import os
import socket

import pytest

from hpclat import InputError, RunError
from hpclat.execution import lock
from hpclat.execution.lock import DirectoryLock


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    for name, seconds in {"HEARTBEAT": 0.02, "SILENCE": 0.2, "DYING": 0.0, "SETTLING": 0.0}.items():
        monkeypatch.setattr(lock, name, seconds)


@pytest.fixture
def _no_locks(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)


@pytest.mark.parametrize("setting", ["locks", "no locks", "another host"])
def test_a_second_run_is_refused_until_the_first_ends(tmp_path, monkeypatch, request, setting):
    if setting != "locks":
        request.getfixturevalue("_no_locks")
    first = DirectoryLock(tmp_path)
    if setting == "another host":
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
        monkeypatch.setattr(lock, "SILENCE", 60)
    with pytest.raises(InputError, match=f"another run .process {os.getpid()}"):
        DirectoryLock(tmp_path)
    first.verify()
    first.release()
    DirectoryLock(tmp_path).release()
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("_no_locks")
@pytest.mark.parametrize("host", [socket.gethostname(), "elsewhere", None], ids=["here", "elsewhere", "torn"])
def test_a_dead_owner_blocks_nobody(tmp_path, host):
    # This process has the owner's number, as after a reboot, but was born at another time.
    claim = json.dumps({"host": host, "pid": os.getpid(), "born": 1.0})
    (tmp_path / ".lock").write_text(claim if host else claim[:9])
    DirectoryLock(tmp_path).release()
    assert not list(tmp_path.iterdir())


def test_a_run_that_was_taken_for_dead_yields(tmp_path):
    first = DirectoryLock(tmp_path)
    (tmp_path / ".lock").write_text("the claim of a successor")
    with pytest.raises(RunError, match="taken over"):
        first.verify()
    first.release()
    assert (tmp_path / ".lock").exists()
