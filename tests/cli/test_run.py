"""`hpclat run` in real processes: launchers, signals, kills and failures on one rank."""

import signal

import psutil
import pytest

from hpclat import run
from hpclat.cli import COMMANDS
from hpclat.cli.main import main
from hpclat.formats.folder import checkpoints_in
from hpclat.formats.header import read_header
from tests.support.launching import kill, launch, launch_python, started, wait_until
from tests.support.runs import assert_same_results, datasets, tiny_job, tiny_job_file

ENDLESS = ("--set", "evolution.steps=1e9", "--resume")


def test_help_and_version_import_neither_mpi_nor_numba():
    for option in ("--help", "--version"):
        result = launch_python("-X", "importtime", "-m", "hpclat", option)
        assert result.returncode == 0
        assert "hpclat" in result.stdout
        assert not {"mpi4py", "numba"} & set(result.stderr.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"hpclat {command}" in capsys.readouterr().out.lower().partition("example")[2]


def test_a_run_survives_a_kill_a_signal_and_changes_of_the_rank_count(tmp_path, capsys):
    job, out = tiny_job_file(tmp_path), tmp_path / "out"
    with started("run", job, *ENDLESS, "--set", "output.checkpoint_every=1", ranks=2) as process:
        wait_until(lambda: out.exists() and len(checkpoints_in(out)) > 1, process)
        assert main(["run", str(job), "--resume"]) == 2
        assert "another run" in capsys.readouterr().err
        kill(process)
    assert datasets(out / "measurements.h5")["step"][0] == 0

    with started("run", job, *ENDLESS, ranks=3) as process:
        assert "3 ranks" in process.stdout.readline().replace(" x 1", "")
        # As a batch system does: to the ranks themselves.
        for child in psutil.Process(process.pid).children(recursive=True):
            if not child.children():
                child.send_signal(signal.SIGTERM)
        printed, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (75, "")
    assert printed.count("Stopped by SIGTERM") == 1

    steps = read_header(checkpoints_in(out)[0]).step + 7
    assert main(["run", str(job), "--resume", "--set", f"evolution.steps={steps}"]) == 0
    run(tiny_job(tmp_path / "unbroken", {"evolution.steps": steps}))
    assert_same_results(out, tmp_path / "unbroken")


def test_bad_input_gives_one_message_on_many_ranks(tmp_path):
    result = launch("run", tiny_job_file(tmp_path), "--set", "lattice.shape=1", ranks=2)
    assert result.returncode == 2
    assert result.stderr.startswith("hpclat: error: 2 ranks are more")
    assert result.stderr.count("\n") == 1


FAULTY = """
import sys, halo.abort, hpclat
halo.abort.PATIENCE = 0.3

class Faulty(hpclat.Observable):
    def measure(self, state):
        if state.steps_taken == 5 and state.lattice.world.rank == int(sys.argv[2]):
            raise {"own": ZeroDivisionError, "ours": hpclat.RunError}[sys.argv[3]]("one rank " + "fails")
        return {}

hpclat.run(hpclat.load_job(sys.argv[1], {"observables": [Faulty()]}))
"""


@pytest.mark.parametrize(("rank", "kind"), [(1, "own"), (0, "ours")])
def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path, rank, kind):
    result = launch_python("-c", FAULTY, tiny_job_file(tmp_path), rank, kind, ranks=2)
    assert result.returncode != 0
    assert result.stderr.count(f"one rank fails (on rank {rank}; ending all ranks)") == 1


LIMITED = """
import resource, sys, hpclat
from hpclat.cli.main import main
hpclat.run(hpclat.load_job(sys.argv[1], ["evolution.steps=2"]))
for limit in (20000, 2000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    assert main(["run", sys.argv[1], "--resume"]) == 1
"""


def test_a_real_write_error_inside_hdf5_is_one_clear_line(tmp_path):
    result = launch_python("-c", LIMITED, tiny_job_file(tmp_path))
    assert result.returncode == 0, result.stderr
    first, second = result.stderr.splitlines()
    assert "checkpoint-000000023.h5: File too large. The disk or the quota is full" in first
    assert "measurements.h5: File too large" in second
    assert main(["run", str(tmp_path / "job.toml"), "--resume"]) == 0
    assert datasets(tmp_path / "out" / "measurements.h5")["step"].tolist() == [0, 5, 10, 15, 20, 23]


def test_a_closed_pipe_does_not_change_the_status(tmp_path):
    with started("run", tiny_job_file(tmp_path), env={"PYTHONUNBUFFERED": ""}) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
