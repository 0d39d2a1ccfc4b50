"""The files for KoMPoST and MUSIC that a job writes itself."""

import numpy as np
import pytest

import hpclat
from halo.world import alone, world
from hpclat.errors import InputError
from tests.support.glasma import glasma_job
from tests.support.hydro import FLAT, READERS, UNFIT, exported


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
