"""A run in batches measures what a run with all its modes does."""

import os
import signal
from typing import ClassVar, Literal

import h5py
import numpy as np
import pytest

import hpclat
from halo.world import world
from hpclat.cli.main import main
from hpclat.errors import InputError, RunError
from hpclat.execution.batches.plan import batch_size, cut
from hpclat.execution.resources import Needs
from tests.support.runs import Corner, Shake, assert_same_file, contents, datasets, tiny_job, tiny_job_file

FIVE = {"fluctuations.modes": 5}
BATCHED = FIVE | {"evolution.batch": 2}
FOLDERS = ["modes-0000000-0000001", "modes-0000002-0000003", "modes-0000004-0000004"]


class Mishap(hpclat.Observable):
    """Does what `plan` says at a step of the batch that begins with a given mode."""

    in_batches: ClassVar[bool] = True
    plan: ClassVar[dict] = {}

    kind: Literal["mishap"] = "mishap"

    def measure(self, state):
        self.plan.pop((state.origin["fluctuations"].get("first"), state.steps_taken), lambda: None)()
        return {}


def run(directory, changes, **flags):
    return hpclat.run(tiny_job(directory, changes), quiet=True, **flags)


def folders(directory):
    return sorted(path.name for path in directory.glob("modes-*"))


def assert_same_measurements(one, other):
    """Sums over sets agree to rounding, and all else bit for bit."""
    first, second = (datasets(each / "measurements.h5") for each in (one, other))
    assert first.keys() == second.keys()
    with h5py.File(one / "measurements.h5") as file, h5py.File(other / "measurements.h5") as twin:
        assert file.attrs["status"] == twin.attrs["status"] == "finished"
        for name, values in first.items():
            assert {**file[name].attrs, "crc32": 0} == {**twin[name].attrs, "crc32": 0}
            if name == "gauss/second_order":
                assert np.nanmax(second[name]) < 1e-20
            elif "set" in file[name].attrs.get("dimensions", ""):
                atol = 1e-11 * np.nanmax(abs(values))
                np.testing.assert_allclose(second[name], values, rtol=0, atol=atol, err_msg=name, strict=True)
            else:
                np.testing.assert_array_equal(second[name], values, err_msg=name, strict=True)


def test_modes_keep_their_bits_and_one_loop_sums_agree_to_rounding(tmp_path):
    job = {
        "fluctuations": {"kind": "gaussian", "modes": 11, "fix_gauge": False, "start_time": 0.3},
        "operations": [{"kind": "rescale", "every": 4, "above": 1}],
        "observables": [{"kind": "one_loop"}, {"kind": "pressure"}, {"kind": "modes", "every": 3}],
    }
    whole = run(tmp_path / "whole", job)
    batched = run(tmp_path / "batched", job | {"evolution.batch": 4})
    assert_same_measurements(tmp_path / "whole", tmp_path / "batched")
    assert datasets(tmp_path / "whole/measurements.h5")["operations/rescale/log_scale"][-1].all()
    assert np.array_equal(batched.measured["gauss/fluctuations"], whole.measured["gauss/fluctuations"])
    finals = [datasets(path)["e"] for path in sorted(tmp_path.glob("batched/*/final.h5"))]
    assert np.array_equal(np.concatenate(finals), datasets(tmp_path / "whole/final.h5")["e"])


@pytest.mark.parametrize(("samples", "batch"), [("all", 50), (11, 8)])
def test_the_glasmas_vacuum_is_subtracted_alike_in_batches(tmp_path, samples, batch):
    job = {
        "lattice.shape": [4, 3, 1],
        "evolution": {"geometry": "bjorken", "dt": 0.02, "dt_per_tau": 0.2, "dt_max": 0.1, "steps": 15},
        "background": {"kind": "mv", "g2mu": 1.0},
        "fluctuations": {"kind": "glasma_vacuum", "nu": [0.4, 1.1], "samples": samples, "start_time": 0.1},
        "observables": [{"kind": "one_loop"}, {"kind": "gluons", "every": 15}],
    }
    run(tmp_path / "whole", job)
    run(tmp_path / "batched", job | {"evolution.batch": batch, "evolution.steps": 8})
    run(tmp_path / "batched", job | {"evolution.steps": 15}, resume=True)
    assert_same_measurements(tmp_path / "whole", tmp_path / "batched")
    assert datasets(tmp_path / "whole/measurements.h5")["observables/one_loop/subtracted_energy_density"][
        -1
    ].all()


def test_a_stopped_or_killed_run_goes_on_also_with_other_batches(tmp_path):
    def kill():
        raise KeyboardInterrupt

    job, directory = FIVE | {"observables": [Mishap()], "output.checkpoint_every": 7}, tmp_path / "batched"
    run(tmp_path / "whole", job)
    Mishap.plan |= {(2, 10): lambda: os.kill(os.getpid(), signal.SIGTERM), (2, 20): kill}
    outcome = run(directory, job | BATCHED)
    assert (outcome.stopped_by, outcome.batches) == ("SIGTERM", (1, 3))
    partial = datasets(directory / "measurements.h5")["gauss/fluctuations"]
    assert np.isnan(partial).any(axis=0).tolist() == [False, False, True, True, True]
    first = contents(directory / FOLDERS[0])
    with pytest.raises(KeyboardInterrupt):
        run(directory, job | {"evolution.batch": 1}, resume=True)
    assert run(directory, job, resume=True).finished
    assert (folders(directory), contents(directory / FOLDERS[0])) == (FOLDERS, first)
    assert_same_measurements(tmp_path / "whole", directory)


def test_a_set_is_nan_until_all_its_modes_have_run(tmp_path, capsys):
    job = BATCHED | {"observables": [Mishap(), {"kind": "one_loop"}]}
    Mishap.plan[2, 23] = lambda: os.kill(os.getpid(), signal.SIGTERM)
    assert run(tmp_path, job).batches == (2, 3)
    assert folders(tmp_path) == FOLDERS[:2]
    assert np.isnan(datasets(tmp_path / "measurements.h5")["observables/one_loop/energy_density"]).all()
    hpclat.info(tmp_path, tmp_path / FOLDERS[1])
    whole, batch = capsys.readouterr().out.split(f"{tmp_path / FOLDERS[1]}\n")
    assert "1 of 5 modes still wait" in whole
    assert "only the batch of the modes 2 to 3" in batch


@pytest.mark.parametrize("keep", [True, False])
def test_a_finished_run_is_extended_with_or_without_the_states_of_its_batches(tmp_path, keep):
    job, directory = BATCHED | {"output.keep_batches": keep}, tmp_path / "batched"
    run(tmp_path / "whole", FIVE)
    run(directory, job | {"evolution.steps": 12})
    assert len(list(directory.glob("*/final.h5"))) == (3 if keep else 1)
    for _ in range(2):
        run(directory, job, resume=True)
        assert_same_measurements(tmp_path / "whole", directory)


def test_earlier_results_are_replaced_only_when_asked_and_when_the_start_succeeds(tmp_path):
    run(tmp_path, BATCHED)
    (tmp_path / "measurements.h5").unlink()
    before = contents(tmp_path / FOLDERS[1])
    for changes, flags, cause in [
        ({}, {}, "already holds results"),
        ({"seed": 4}, {"resume": True}, "seed was 3 and is now 4"),
        ({"fluctuations.modes": 6}, {"resume": True}, "fluctuations.modes was 5"),
        ({"output.measure_every": 2}, {"resume": True}, "another output.measure_every"),
        (
            {"background": {"kind": "file", "path": tmp_path / FOLDERS[1] / "final.h5"}},
            {"overwrite": True},
            "delete",
        ),
    ]:
        with pytest.raises(InputError, match=cause):
            run(tmp_path, BATCHED | changes, **flags)
    assert contents(tmp_path / FOLDERS[1]) == before
    run(tmp_path, BATCHED | {"evolution.batch": 3}, overwrite=True)
    assert folders(tmp_path) == ["modes-0000000-0000002", "modes-0000003-0000004"]
    run(tmp_path, FIVE, overwrite=True)
    assert not folders(tmp_path)


def test_an_earlier_end_is_refused_before_a_batch_without_states_is_run_again(tmp_path):
    changes = BATCHED | {"output.keep_batches": False}
    run(tmp_path, changes)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.h5")}
    with pytest.raises(InputError, match="already taken"):
        run(tmp_path, changes | {"evolution.steps": 3}, resume=True)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.h5")}


def test_modes_from_a_file_keep_their_weights_and_late_second_order_fields_are_warned_of(tmp_path, capsys):
    noise = {"fluctuations": {"kind": "gaussian", "modes": 3, "fix_gauge": False}, "operations": []}
    one_loop, found = {"observables": [{"kind": "one_loop"}], "evolution.steps": 0}, []
    for steps in 0, 2:
        run(tmp_path / f"{steps}", noise | {"observables": [], "evolution.steps": steps})
        state = {"kind": "file", "path": tmp_path / f"{steps}" / "final.h5"}
        run(tmp_path / f"from {steps}", noise | one_loop | {"background": state, "fluctuations": state})
        found.append("begin only now" in capsys.readouterr().err)
    assert found == [False, True]
    run(tmp_path / "direct", noise | one_loop)
    name = "observables/one_loop/energy_density"
    direct, read = (datasets(tmp_path / each / "measurements.h5")[name] for each in ("direct", "from 0"))
    assert read == pytest.approx(direct, rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"operations": [{"kind": "lyapunov"}]}, 'operation "lyapunov" needs all modes'),
        ({"operations": [{"kind": "seed", "amplitude": 1}]}, 'operation "seed" needs all modes'),
        ({"observables": [{"kind": "inner_product"}]}, 'observable "inner_product" needs all modes'),
        ({"observables": [Corner()]}, '"corner" may need all modes.*in_batches'),
        ({"fluctuations": {"kind": "kick", "repeats": 3}}, '"kick" makes all its modes at once'),
    ],
)
def test_what_needs_all_modes_is_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        tiny_job(tmp_path, BATCHED | changes)


def test_a_false_promise_is_found_out(tmp_path):
    class Undeclared(Corner):
        in_batches: ClassVar[bool] = True

        def quantities(self, state):
            return {}

    class Feedback(Shake):
        in_batches: ClassVar[bool] = True

        def apply(self, state, seed):
            return super().apply(state, seed + state.modes)

    with pytest.raises(RunError, match=r'e of observables/corner .* needs the dimension "mode"'):
        run(tmp_path / "one", BATCHED | {"observables": [Undeclared()]})
    with pytest.raises(RunError, match="another background"):
        run(tmp_path / "two", BATCHED | {"operations": [Feedback()]})


def test_modes_that_do_not_fit_the_memory_run_in_batches_unasked(tmp_path, monkeypatch):
    job = tiny_job(tmp_path / "batched", FIVE)
    run(tmp_path / "whole", FIVE)
    monkeypatch.setattr("hpclat.execution.batches.plan.FILLING", 1.0)
    monkeypatch.setattr("hpclat.execution.loop.room", lambda _: Needs.of(job, 1, 2).memory)
    hpclat.run(job, quiet=True)
    assert folders(tmp_path / "batched") == FOLDERS
    assert_same_measurements(tmp_path / "whole", tmp_path / "batched")


def test_batches_are_even_and_fit_and_go_around_those_that_have_begun(tmp_path):
    job = tiny_job(tmp_path, {"fluctuations.modes": 3000, "lattice.shape": 32})
    assert batch_size(job, 1, 1e15) == 1000
    size = batch_size(job, 1, 2e9)
    assert 0.95e9 < Needs.of(job, 1, size).memory <= 1e9
    assert cut(9, 2, [range(3, 6)]) == [range(2), range(2, 3), range(3, 6), range(6, 8), range(8, 9)]


def test_check_plans_the_batches(tmp_path, capsys):
    sizes = ["--set=fluctuations.modes=3000", "--set=lattice.shape=32"]
    assert main(["check", str(tiny_job_file(tmp_path)), *sizes, "--memory", "2G"]) == 0
    printed = capsys.readouterr().out
    size = batch_size(tiny_job(tmp_path, {"fluctuations.modes": 3000, "lattice.shape": 32}), 1, 2**31)
    assert f"batches  {-(-3000 // size)} of up to {size} modes" in printed
    assert "min in all" in printed


@pytest.mark.mpi
def test_ranks_run_batches_alike(shared_path):
    run(shared_path / "whole", FIVE)
    run(shared_path / "batched", BATCHED | {"evolution.steps": 12})
    run(shared_path / "batched", BATCHED, resume=True)
    world().barrier()
    assert_same_file(shared_path / "whole/measurements.h5", shared_path / "batched/measurements.h5")
