"""The files for KoMPoST and MUSIC that a job writes itself."""

import numpy as np
import pytest

import hpclat
from halo.world import alone, world
from hpclat.errors import InputError
from tests.support.glasma import glasma_job
from tests.support.hydro import FLAT, READERS, UNFIT, exported, read_header, read_kompost


@pytest.mark.mpi
def test_a_job_writes_the_same_files_on_any_ranks_as_the_command(shared_path):
    changes = FLAT | {"lattice.shape": [10, 10, 4], "evolution.start_time": 1.0, "evolution.a_eta": 0.1}
    changes |= {"evolution.end_time": 1.2, "output.export": ["music", "kompost"], "output.export_cells": 7}
    hpclat.run(glasma_job(shared_path / "all", changes), quiet=True)
    if world().rank == 0:
        hpclat.run(glasma_job(shared_path / "one", changes), quiet=True, comm=alone())
        for program, read in READERS.items():
            one, shared = (shared_path / name / f"{program}.dat" for name in ("one", "all"))
            assert one.read_bytes() == shared.read_bytes()
            command = read(exported(shared_path / "all", program, "--cells", "7"))
            np.testing.assert_allclose(read(shared), command, atol=1e-10 * command.max())
        hpclat.run(glasma_job(one.parent, changes | {"output.export": []}), overwrite=True, comm=alone())
        assert not list(one.parent.glob("*.dat"))


def test_a_run_in_batches_writes_its_background_once(tmp_path):
    changes = {"units": FLAT["units"], "evolution.end_time": 0.7, "output.export": ["music"]}
    hpclat.run(glasma_job(tmp_path / "run", changes | {"evolution.batch": 1}), quiet=True)
    (written,) = (tmp_path / "run").rglob("*.dat")
    assert written == tmp_path / "run" / "music.dat"
    command = READERS["music"](exported(tmp_path / "run", "music"))
    np.testing.assert_allclose(READERS["music"](written), command, atol=1e-10 * command.max())


def test_a_resume_of_batches_brings_its_units_to_the_command_and_names_a_file_left_behind(tmp_path, capsys):
    changes = {"units": FLAT["units"], "evolution.end_time": 0.7, "evolution.batch": 1}
    changes["lattice.shape"] = [6, 6, 4]
    hpclat.run(glasma_job(tmp_path / "run", changes | {"output.export": ["kompost"]}), quiet=True)
    changes |= {"units": FLAT["units"] | {"g": 0.7}, "output.export": ["music"]}
    hpclat.run(glasma_job(tmp_path / "run", changes), resume=True, quiet=True)
    assert "kompost.dat is not in output.export" in capsys.readouterr().err
    written, command = map(
        READERS["music"], (tmp_path / "run/music.dat", exported(tmp_path / "run", "music"))
    )
    np.testing.assert_allclose(written, command, atol=1e-10 * command.max())


@pytest.mark.parametrize("cause", UNFIT)
def test_a_job_that_can_give_no_event_is_refused_before_it_runs(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        glasma_job(tmp_path, UNFIT[cause] | {"output.export": ["kompost"]})


@pytest.mark.mpi
def test_files_at_earlier_times_are_those_of_runs_that_end_there_and_the_run_keeps_its_bits(shared_path):
    changes = FLAT | {"output.export": ["kompost"], "output.export_box_fm": "3 fm"}
    times = [0.2, "0.3333 fm/c", 0.6]  # On a step, between two, and at the end.
    whole = hpclat.run(
        glasma_job(shared_path / "all", changes | {"output.export_times_fm": times}), quiet=True
    )
    assert len(whole.exported) == 4
    for fm in (0.2, 0.3333, 0.6):
        job = glasma_job(shared_path / str(fm), changes | {"evolution.end_time": f"{fm} fm/c"})
        short = hpclat.run(job, quiet=True)
        path = shared_path / "all" / f"kompost-{fm}fm.dat"
        assert read_header(path) == (16, 16, 0.2, 0.2, fm)
        expected = read_kompost(short.directory / "kompost.dat")
        np.testing.assert_allclose(read_kompost(path), expected, rtol=0, atol=1e-11 * expected.max())
    assert np.array_equal(whole.simulation.get("E"), short.simulation.get("E"))


def test_a_time_that_the_run_does_not_pass_is_refused_or_named(tmp_path, capsys):
    changes = FLAT | {"output.export": ["music"]}
    with pytest.raises(InputError, match=r"has 0\.7, and evolution\.end_time is 0\.6 fm/c"):
        glasma_job(tmp_path, changes | {"output.export_times_fm": [0.7]})
    with pytest.raises(InputError, match="Did you mean music"):
        glasma_job(tmp_path, changes | {"output.export": ["musik"]})
    hpclat.run(glasma_job(tmp_path, changes), quiet=True)
    hpclat.run(glasma_job(tmp_path, changes | {"output.export_times_fm": [0.2]}), resume=True, quiet=True)
    assert "music-0.2fm.dat is missing" in capsys.readouterr().err


def test_a_scan_that_keeps_no_states_leaves_its_finished_members_alone(tmp_path, capsys):
    changes = FLAT | {"output.export": ["music"], "output.export_times_fm": [0.3]}
    changes |= {"output.keep_states": False, "output.checkpoint_every": 2}
    hpclat.run(glasma_job(tmp_path, changes | {"scan": {"seed": [1, 2]}}), quiet=True)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("seed=*/*")}
    assert sorted(path.name for path in before) == sorted(
        2 * ["measurements.h5", "music.dat", "music-0.3fm.dat"]
    )
    assert hpclat.run(glasma_job(tmp_path, changes | {"scan": {"seed": [1, 2, 3]}}), resume=True).finished
    assert "seed=3/music-0.3fm.dat: " in capsys.readouterr().out
    assert len(list(tmp_path.glob("seed=*/*"))) == 9
    assert before == {path: path.stat().st_mtime_ns for path in before}
    with pytest.raises(InputError, match="kept no state"):
        hpclat.run(glasma_job(min(before).parent, changes | {"seed": 1}), resume=True)


def test_batches_that_keep_no_states_still_give_every_file(tmp_path):
    changes = {"units": FLAT["units"], "evolution.end_time": 0.7, "evolution.batch": 1}
    changes |= {"output.export": ["music"], "output.export_times_fm": [0.2], "output.keep_states": False}
    for resume in (False, True):
        assert hpclat.run(glasma_job(tmp_path, changes), resume=resume, quiet=True).finished
        assert {path.name for path in tmp_path.rglob("*.h5")} == {"measurements.h5"}
        assert {*tmp_path.rglob("*.dat")} == {tmp_path / "music.dat", tmp_path / "music-0.2fm.dat"}
