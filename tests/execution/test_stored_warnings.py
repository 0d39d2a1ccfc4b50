"""Warnings that a run keeps with its results."""

import pytest

import hpclat
from halo.world import world
from hpclat.cli.main import main
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from tests.support.glasma import glasma_job
from tests.support.hydro import FLAT, exported

ROUGH = {
    "background.g2mu": 30.0,
    "lattice.shape": [6, 6, 1],
    "evolution.a_eta": None,
    "evolution.end_time": 0.7,
}
LATE = ROUGH | {"fluctuations": {"kind": "glasma_vacuum", "nu": [1], "samples": 1}}
UNRESOLVED = "g^2 mu reaches 30 in lattice units"


def doubts(directory):
    run = read_run(directory)
    return " ".join(report(run, run.standard).warnings)


@pytest.mark.mpi
def test_doubts_outlast_a_resume_and_follow_the_fields_that_they_concern(shared_path):
    for end in 0.6, 0.7:
        hpclat.run(
            glasma_job(shared_path / "first", LATE | {"evolution.end_time": end}), resume=True, quiet=True
        )
    state = {"kind": "file", "path": shared_path / "first" / "final.h5"}
    later = {"lattice.shape": [6, 6, 1], "evolution.start_time": None, "evolution.a_eta": None}
    later |= {"background": state, "evolution.end_time": 0.8}
    hpclat.run(glasma_job(shared_path / "both", later | {"fluctuations": state}), quiet=True)
    hpclat.run(glasma_job(shared_path / "background", later | {"fluctuations": None}), quiet=True)
    found = [doubts(shared_path / name) for name in ("first", "both", "background")]
    assert [each.count(UNRESOLVED) for each in found] == [1, 1, 1]
    assert ["holds for small tau" in each for each in found] == [True, True, False]
    world().barrier()


def test_an_average_of_batches_and_an_export_repeat_a_doubt_and_a_later_run_has_none(tmp_path, capsys):
    for seed in 1, 2:
        changes = ROUGH | {"seed": seed, "units": FLAT["units"], "evolution.batch": 1}
        hpclat.run(glasma_job(tmp_path / f"{seed}", changes), quiet=True)
    assert main(["average", f"{tmp_path}/1", f"{tmp_path}/2", "--output", f"{tmp_path}/mean"]) == 0
    assert f"in 2 of 2 runs, {UNRESOLVED}" in doubts(tmp_path / "mean")
    capsys.readouterr()
    exported(tmp_path / "1", "music")
    assert UNRESOLVED in capsys.readouterr().err
    hpclat.run(glasma_job(tmp_path / "1", ROUGH | {"background.g2mu": 1.0}), overwrite=True, quiet=True)
    assert not doubts(tmp_path / "1")
