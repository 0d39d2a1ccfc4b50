"""A state carries what its analysis needs, through any chain of files."""

import json

import h5py
import numpy as np
import pytest

from hpclat import InputError, Simulation, run
from hpclat.cli.main import main
from hpclat.plan.records import traced
from hpclat.plan.units import charge_density, scale_of
from hpclat.results.reading import read_run
from tests.support.glasma import glasma_job

NUCLEI = {"background.g2mu": 0.5, "units": {"g": 2, "box_fm": 0.6}, "evolution.end_time": 1.0}
PLANE = NUCLEI | {"lattice.shape": [6, 5, 1], "fluctuations": None}


def from_file(directory, path, kind="extended", changes=None):
    start = {"background": {"kind": kind, "path": path}, "evolution.start_time": None}
    return glasma_job(directory, start | (changes or {}))


def rates(directory, capsys):
    assert main(["info", str(directory)]) == 0
    return [
        line.strip() for line in capsys.readouterr().out.splitlines() if "nu =" in line or "sqrt(" in line
    ]


def as_without_origin(path):
    with h5py.File(path, "r+") as file:
        del file.attrs["origin"], file.attrs["text_crc32"]
        job = json.loads(file.attrs["job"])
        job.pop("origin", None)
        file.attrs["job"] = json.dumps(job)


def test_two_jobs_print_the_rates_of_one_even_if_loaded_before_the_first_has_run(tmp_path, capsys):
    second = from_file(tmp_path / "second", tmp_path / "first/final.h5")
    run(glasma_job(tmp_path / "first", PLANE), quiet=True)
    run(second, quiet=True)
    run(
        glasma_job(tmp_path / "one", NUCLEI | {"evolution.start_time": 1, "evolution.end_time": 3}),
        quiet=True,
    )
    printed = rates(tmp_path / "second", capsys)
    assert "g^2 mu" in " ".join(printed)
    assert printed[-2:] == rates(tmp_path / "one", capsys)[-2:]


@pytest.mark.parametrize("old", [False, True])
def test_the_scales_survive_a_chain_and_a_resume_without_the_file(tmp_path, old):
    run(glasma_job(tmp_path / "first", PLANE), quiet=True)
    run(from_file(tmp_path / "second", tmp_path / "first/final.h5"), quiet=True)
    for name in ("first", "second") if old else ():
        as_without_origin(tmp_path / name / "final.h5")
    Simulation.load(tmp_path / "second/final.h5").save(saved := tmp_path / "saved.h5")
    for end in ("0.35 fm/c", "0.4 fm/c"):
        changes = {"evolution.end_time": end, "evolution.a_eta": None}
        outcome = run(from_file(tmp_path / "third", saved, "file", changes), resume=True, quiet=True)
        saved.unlink(missing_ok=True)
    record = read_run(tmp_path / "third").job
    assert outcome.simulation.time == pytest.approx(4)
    assert (charge_density(record), *scale_of(record)) == pytest.approx((0.5, 0.1, 2))


def test_modes_from_a_file_keep_their_wave_numbers_and_their_scale(tmp_path, capsys):
    growing = {"fluctuations.epsilon": 100, "operations": [{"kind": "rescale", "every": 2, "above": 1}]}
    run(glasma_job(tmp_path / "first", NUCLEI | growing), quiet=True)
    path = tmp_path / "first/final.h5"
    run(
        from_file(tmp_path / "second", path, "file", {"fluctuations": {"kind": "file", "path": path}}),
        quiet=True,
    )
    first, second = (read_run(tmp_path / name) for name in ("first", "second"))
    assert first.observables["modes"]["log_scale"][-1].min() > 1
    np.testing.assert_array_equal(
        second.observables["modes"]["log_scale"][0], first.observables["modes"]["log_scale"][-1]
    )
    assert traced(second.job)["fluctuations"]["nu"] == [4, 8]
    assert "nu = 8" in rates(tmp_path / "second", capsys)[-1]


def test_a_kick_from_a_file_has_its_response_unless_the_clocks_differ(tmp_path):
    kicked = Simulation((4, 3, 5), fluctuations={"kind": "kick", "momenta": [1.2]})
    kicked.step(0.05, 4)
    kicked.save(tmp_path / "kicked.h5")
    start = {"kind": "file", "path": tmp_path / "kicked.h5"}
    found = Simulation((4, 3, 5), background=start, fluctuations=start).measure("response")
    for name, wanted in kicked.measure("response").items():
        np.testing.assert_allclose(found[name], wanted, rtol=1e-12)
    with pytest.raises(InputError, match="jump from the file's time"):
        Simulation((4, 3, 5), fluctuations=start).measure("response")
