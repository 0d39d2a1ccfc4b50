"""State files under mocks of what an NFS client caches, each rank being a host of its own."""

import errno
import os

import numpy as np
import pytest

from halo import drafts, shared_file
from halo.split import factorisations
from halo.world import alone, world
from hpclat import InputError, RunError, Simulation
from hpclat.execution.directory import RunDirectory
from hpclat.formats import hdf5
from hpclat.formats.hdf5 import PatientFile
from hpclat.formats.state import save_state
from hpclat.formats.verification import verify_state
from hpclat.formats.writing import write_text
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import randomize
from hpclat.state.state import State
from tests.support.runs import contents


def noisy(shape=(8, 8, 9), seed=1, **options):
    state = State(Lattice(shape, **options))
    randomize(state.E, seed, "test", "uniform", 1.0)
    return state


@pytest.fixture
def writes(monkeypatch):
    """The position and size of each write of the fields."""
    made, pwrite = [], os.pwrite
    monkeypatch.setattr(
        os, "pwrite", lambda fd, data, at: made.append((at, len(data))) or pwrite(fd, data, at)
    )
    return made


@pytest.mark.mpi
def test_a_remembered_name_never_leads_a_writer_to_the_finished_file(monkeypatch, shared_path):
    remembered, real_open = {}, os.open

    def open_as_remembered(path, flags, *rest, **options):
        if flags != os.O_WRONLY:
            return real_open(path, flags, *rest, **options)
        if path not in remembered:
            remembered[path] = real_open(path, flags)
        return os.dup(remembered[path])

    monkeypatch.setattr(os, "open", open_as_remembered)
    path = shared_path / "state.h5"
    save_state(noisy(), path, equal_time=False)
    with path.open("rb") as first:
        good = path.read_bytes()
        save_state(noisy(seed=2), path, equal_time=False)
        assert first.read() == good
    assert np.array_equal(Simulation.load(path).get("E"), noisy(seed=2).E.get())
    for descriptor in remembered.values():
        os.close(descriptor)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("page", [4096, shared_file.PAGE_BYTES])
def test_no_page_has_two_writers(page, writes, monkeypatch, shared_path):
    monkeypatch.setattr(shared_file, "PAGE_BYTES", page)
    write = PatientFile.write
    monkeypatch.setattr(
        PatientFile, "write", lambda file, data: writes.append((file.tell(), len(data))) or write(file, data)
    )
    for split in (split for split in factorisations(world().size) if max(split) <= 16):
        writes.clear()
        save_state(noisy((16, 17, 18), ranks=split), shared_path / "state.h5", equal_time=False)
        touched = np.zeros((shared_path / "state.h5").stat().st_size // page + 1, int)
        for position, size in writes:
            touched[position // page : (position + size - 1) // page + 1] = 1
        assert world().sum(touched).max() == 1
        assert world().sum(int(touched.any())) > 1


@pytest.mark.mpi
def test_a_lost_write_is_found_before_the_good_file_is_replaced(monkeypatch, shared_path):
    path = shared_path / "state.h5"
    save_state(noisy(), path, equal_time=False)
    good = path.read_bytes()
    if world().rank == 0:
        monkeypatch.setattr(os, "pwrite", lambda _, data, at: len(data))
    with pytest.raises(RunError, match="gave back other bytes for U"):
        save_state(noisy(seed=2), path, equal_time=False)
    world().barrier()
    assert contents(shared_path) == {"state.h5": good}


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("seen", ["old.h5", "absent.h5"])
def test_a_host_that_sees_an_old_file_or_none_is_not_taken_for_damage(seen, monkeypatch, shared_path):
    for seed, name in enumerate(("old.h5", "new.h5")):
        save_state(noisy(seed=seed), shared_path / name, equal_time=False)
    opened = hdf5.opened
    if world().rank == 1:
        monkeypatch.setattr(hdf5, "opened", lambda path: opened(path.with_name(seen)))
    with pytest.raises(RunError, match="rank 1 does not see the same"):
        Simulation.load(shared_path / "new.h5")


@pytest.mark.mpi
def test_a_flat_lattice_is_written_in_few_pieces(writes, shared_path):
    save_state(noisy((48, 64, 1), ranks=(1, world().size, 1)), shared_path / "flat.h5", equal_time=False)
    assert verify_state(shared_path / "flat.h5")
    assert world().sum(len(writes)) <= 2 + (shared_path / "flat.h5").stat().st_size / shared_file.PAGE_BYTES


@pytest.mark.parametrize(("call", "overwrite"), [("replace", True), ("link", False)])
def test_a_request_that_is_repeated_after_its_success_is_no_failure(call, overwrite, monkeypatch, tmp_path):
    once = getattr(os, call)
    monkeypatch.setattr(os, call, lambda *paths: [once(*paths), once(*paths)])
    write_text(tmp_path / "file", "text", overwrite)
    assert contents(tmp_path) == {"file": b"text"}


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_during_the_writing_is_kept(hard_links, monkeypatch, tmp_path):
    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr(os, "link", unsupported)
    write_text(tmp_path / "first", "ours", overwrite=False)
    commit = drafts.commit
    monkeypatch.setattr(
        drafts, "commit", lambda draft, path, **how: (path.write_text("theirs"), commit(draft, path, **how))
    )
    with pytest.raises(InputError, match="second exists"):
        write_text(tmp_path / "second", "ours", overwrite=False)
    assert contents(tmp_path) == {"first": b"ours", "second": b"theirs"}


def test_a_run_removes_its_own_drafts_only(tmp_path):
    directory = RunDirectory(tmp_path, alone())
    other = drafts.draft_of(tmp_path / "saved.h5")
    own = [directory.final, directory.checkpoint(3), directory.measurements, tmp_path / ".measurements-1.h5"]
    for draft in (other, tmp_path / ".final.h5.partial", *map(drafts.draft_of, own)):
        draft.touch()
    with directory.claimed():
        pass
    assert list(contents(tmp_path)) == [other.name]
