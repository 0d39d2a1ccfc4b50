"""The benchmark's bookkeeping. No test depends on how fast anything is."""

import json
import sys
from types import SimpleNamespace

import pytest

from halo.world import alone
from hpclat.cli.main import main
from hpclat.errors import RunError
from hpclat.studies.bench import against, roofline, targets
from hpclat.studies.bench import costs as jobs
from hpclat.studies.bench.cases import Case
from tests.support.runs import tiny_job_file

SMALL = ["bench", "--shape", "4", "--group", "su2", "--seconds", "0.001"]


def test_the_results_are_printed_and_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(roofline, "STREAM_BYTES", 2**16)
    assert main([*SMALL, "--json", str(tmp_path / "bench.json")]) == 0
    results, printed = json.loads((tmp_path / "bench.json").read_text()), capsys.readouterr().out
    assert [step["bytes_per_site"] for step in results["steps"]] == [2 * 168, 2 * (168 + 144)]
    for step in results["steps"]:
        assert f"{step['ns_per_site_and_step']:.1f}" in printed
        assert 0 < sum(step["shares"].values()) < 1
    assert f"{results['coulomb_iteration'][0]['ns_per_site']:.1f}" in printed


def test_a_whole_job_is_timed_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tiny_job_file(tmp_path)
    found = jobs.time_job(path, alone())
    assert 0 < found["stepping"] < 1
    assert list(tmp_path.iterdir()) == [path]


def test_targets_are_judged_by_ratios():
    def time(cases):
        costs = [(1 + 1.5 * case.modes) * (5 if case.precision == "single" else 10) for case in cases]
        return [SimpleNamespace(rounds=[cost, 3 * cost], measuring=1.9) for cost in costs]

    modes, single, *others = targets.on_one_rank(Case(), time)
    assert (modes.value, modes.met, single.value, single.met) == (1.5, False, 2, True)
    assert "MISSED" in str(modes)
    assert [target.value for target in others] == [1.9] * 2 + [1] * 5


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--group", "so3"], "--group"), (["--shape", "60000"], "memory"), (["--json", __file__], "exists")],
)
def test_bad_flags_are_refused_before_any_timing(flags, words, capsys):
    assert main([*SMALL, *flags]) == 2
    captured = capsys.readouterr()
    assert words in captured.err
    assert not captured.out


def test_another_installation_runs_the_same_job_and_its_failure_is_shown(tmp_path, monkeypatch):
    """The other one is this one, behind a script that notes its calls."""
    monkeypatch.chdir(tmp_path)
    (other := tmp_path / "other/bin/python").parent.mkdir(parents=True)
    other.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\nexec {sys.executable} "$@"\n')
    other.chmod(0o755)
    trials = [
        against.Trial("tiny", "quickstart", 1, f"lattice.shape={n}", "evolution.steps=1") for n in (4, -4)
    ]
    monkeypatch.setattr(against, "TRIALS", trials)
    found = against.compare(tmp_path / "other")
    assert next(found).name == "gain of tiny"
    calls = (tmp_path / "calls").read_text().splitlines()
    assert [call.split()[-1] for call in calls] == ["quickstart", "evolution.steps=1", "lattice.shape=4"]
    with pytest.raises(RunError, match=r"(?s)other/bin/python has failed.*lattice\.shape"):
        next(found)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["calls", "other"]


def test_a_folder_without_a_python_is_refused(tmp_path, capsys):
    assert main(["bench", "--against", str(tmp_path)]) == 2
    assert "is no Python" in capsys.readouterr().err
