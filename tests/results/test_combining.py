"""Batches, averages, scans and resumes mix nothing that had other inputs, and lose no warning."""

import json
import shutil
from pathlib import Path
from typing import ClassVar, Literal

import h5py
import numpy as np
import pytest

import hpclat
from hpclat.errors import InputError
from hpclat.execution.inputs import identified
from hpclat.formats.measurements import read_measurements, write_measurements
from hpclat.results.combining import inputs_of
from tests.support.runs import tiny_job
from tests.support.scans import tiny_scan

SHORT = {"evolution.steps": 2, "fluctuations": None}


def formula(body):
    names = {"hpclat": hpclat}
    exec(f"def mine(x, U, E):\n{body}", names)
    return {"observables": [hpclat.density(names["mine"])]}


FIRST = formula("    return E[0, x][0]")
REWORDED = formula("    # The first colour.\n\n    field = E[0, x]\n    return field[0]")
EDITED = formula("    return E[0, x][1]")


def run(directory, changes, **flags):
    hpclat.run(tiny_job(directory, SHORT | changes), quiet=True, **flags)
    return directory


def snapshot(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def forget_inputs(directory):
    """As an earlier version would have written it."""
    with h5py.File(directory / "measurements.h5", "r+") as file:
        job = json.loads(file.attrs["job"])
        del job["origin"], file.attrs["crc32"]
        file.attrs["job"] = json.dumps(job)


def test_an_edited_formula_is_refused_by_name_and_a_reworded_one_is_not(tmp_path):
    first, longer = run(tmp_path / "first", FIRST), {"evolution.steps": 4}
    before = snapshot(first)
    with pytest.raises(InputError, match="the formula observables/mine computes otherwise"):
        run(first, EDITED | longer, resume=True)
    assert snapshot(first) == before
    run(first, longer, resume=True)  # Dropping it for a while does not make the run forget.
    with pytest.raises(InputError, match="observables/mine"):
        run(first, EDITED | longer, resume=True)
    run(first, {"observables": [{"kind": "pressure"}, *REWORDED["observables"]]} | longer, resume=True)

    assert hpclat.average([first, run(tmp_path / "same", REWORDED | {"seed": 1})]).members == 2
    with pytest.raises(InputError, match="the formula observables/mine computes otherwise"):
        hpclat.average([first, run(tmp_path / "edited", EDITED | {"seed": 2})])
    forget_inputs(first)
    assert hpclat.average([first, tmp_path / "edited"]).members == 2
    with pytest.raises(InputError, match="observables/mine"):
        hpclat.average([first, tmp_path / "same", tmp_path / "edited"])


def test_a_key_of_a_later_version_counts_only_if_it_is_not_at_its_default(tmp_path):
    def job(seed, amplitude=None, **options):
        background = {"kind": "random"} | ({"amplitude": amplitude} if amplitude else {})
        observables = [{"kind": "heavy_quark", **options}]
        return run(tmp_path / str(seed), {"seed": seed, "background": background, "observables": observables})

    found = read_measurements(path := job(1) / "measurements.h5")
    table = found.tables["observables/heavy_quark"]
    del (
        found.job["origin"],
        found.job["background"]["amplitude"],
        table.options["charge"],
        table.columns["kappa"],
    )
    write_measurements(path, found)
    assert "kappa" not in hpclat.average([path, job(2)]).observables["heavy_quark"].datasets
    for other, cause in (
        (job(3, 0.5), "amplitude is absent and 0.5"),
        (job(4, charge="gluon"), "charge is absent"),
    ):
        with pytest.raises(InputError, match=cause):
            hpclat.average([path, other])


def test_batches_and_scans_refuse_an_edited_formula_before_they_change_a_file(tmp_path):
    batched = {"fluctuations": {"kind": "random", "modes": 2}, "evolution.batch": 1}
    run(tmp_path / "batches", FIRST | batched)
    hpclat.run(tiny_scan(tmp_path / "scan", {"seed": [1]}, SHORT | FIRST), quiet=True)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="observables/mine"):
        run(tmp_path / "batches", EDITED | batched, resume=True)
    with pytest.raises(InputError, match="observables/mine"):
        hpclat.run(tiny_scan(tmp_path / "scan", {"seed": [1, 2]}, SHORT | EDITED), resume=True)
    assert snapshot(tmp_path) == before


@pytest.mark.mpi
def test_a_replaced_file_is_refused_by_name_and_one_that_is_gone_is_not_missed(shared_path):
    ranks, path = hpclat.Simulation(4).state.lattice.world, shared_path / "start.h5"

    def save(seed):
        hpclat.Simulation([4, 3, 5], background="random", seed=seed).save(path, overwrite=True)

    start = {"background": {"kind": "file", "path": path}}
    save(1)
    first = run(shared_path / "first", start)
    save(1)
    run(first, start | {"evolution.steps": 3}, resume=True)
    save(2)
    with pytest.raises(InputError, match=r"the file background.path = .*start.h5 has another content"):
        run(first, start | {"evolution.steps": 4}, resume=True)
    second = run(shared_path / "second", start | {"seed": 4})
    if ranks.rank == 0:
        path.unlink()
    ranks.barrier()
    run(first, start | {"evolution.steps": 4}, resume=True)
    with pytest.raises(InputError, match=r"another content.*--ignore background.path"):
        hpclat.average([first, second])
    assert hpclat.average([first, second], ignore=["background.path"]).samples_backgrounds


def test_the_identity_of_a_formula_stays_what_stored_runs_have_recorded(tmp_path):
    """If this changes, runs with a formula can no longer be resumed."""
    changes = formula("    return hpclat.plaquette(x, U, 0, 1).trace().re * E[0, x + 1].dot(E[0, x]) / 2")
    assert inputs_of(identified(tiny_job(tmp_path, changes)).record()) == {
        "observables/mine": "7ea2df39d8ecb496"
    }


def test_an_edited_force_is_refused(tmp_path):
    def forces(rate):
        @hpclat.force
        def drag(x, U, E, i):
            return -rate * E[i, x]

        return {"forces": [drag]}

    run(tmp_path, forces(0.1) | {"evolution.steps": 0})
    with pytest.raises(InputError, match=r"the formula forces\.0 computes otherwise"):
        run(tmp_path, forces(0.2), resume=True)


def test_any_path_among_a_kinds_options_is_an_input(tmp_path):
    class Weighted(hpclat.Observable):
        tables: dict[str, tuple[Path, ...]]

        def measure(self, state):
            return {}

    def inputs(text):
        (tmp_path / "w.txt").write_text(text)
        observable = Weighted(tables={"x": (tmp_path / "w.txt", tmp_path / "log.txt")})
        return inputs_of(identified(tiny_job(tmp_path, {"observables": [observable]})).record())

    name = f"observables/Weighted.tables.x.0 = {tmp_path / 'w.txt'}"
    assert inputs("1")[name] == inputs("1")[name] != inputs("2.0")[name]
    assert list(inputs("1").values())[1:] == [None]


class Wary(hpclat.Observable):
    in_batches: ClassVar[bool] = True

    kind: Literal["wary"] = "wary"

    def measure(self, state):
        if state.origin["fluctuations"]["first"] == 2:
            state.lattice.warnings.give("modes.wary", "the last mode is too large")
        return {}


def test_a_warning_of_a_later_batch_is_in_the_whole_and_in_its_average(tmp_path):
    changes = {"fluctuations": {"kind": "random", "modes": 3}, "evolution.batch": 1, "observables": [Wary()]}
    runs = [run(tmp_path / str(seed), changes | {"seed": seed}) for seed in (1, 2)]
    for found, prefix in (hpclat.read_run(runs[0]), ""), (hpclat.average(runs), "in 2 of 2 runs, "):
        assert hpclat.report(found, found.standard).warnings == [prefix + "the last mode is too large"]


def test_zeroed_bytes_are_never_read_as_measurements(tmp_path):
    good = run(tmp_path / "good", {"observables": [{"kind": "pressure"}], "output.measure_every": 1})
    content, expected = (good / "measurements.h5").read_bytes(), hpclat.read_run(good)
    bad = shutil.copytree(good, tmp_path / "bad")
    for first in range(0, len(content), 61):
        (bad / "measurements.h5").write_bytes(
            (content[:first] + bytes(64) + content[first + 64 :])[: len(content)]
        )
        try:
            found = hpclat.read_run(bad)
        except InputError:
            continue
        assert (found.job, found.status) == (expected.job, expected.status)
        for name, series in expected.observables.items():
            np.testing.assert_equal(vars(found.observables[name]), vars(series))

    shutil.copy(good / "measurements.h5", bad)
    with h5py.File(bad / "measurements.h5", "r+") as file:
        file["energy/electric"][1] = 0
    with pytest.raises(InputError, match="checksum of energy/electric is wrong"):
        run(bad, {"observables": [{"kind": "pressure"}], "evolution.steps": 3}, resume=True)
