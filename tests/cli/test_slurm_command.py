"""The scripts of `hpclat slurm`, run by bash with stand-ins for SLURM's commands."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hpclat.cli.main import main
from hpclat.installation import shipped
from tests.support.launching import environment

TEMPLATES = sorted(path.stem for path in shipped("slurm").glob("*.sh"))
AWKWARD = 'it\'s a "job" $(touch ran) `touch ran`; #1 *'
RECORDER = """import json, os, sys
name = os.path.basename(sys.argv[1])
print(json.dumps([name, *sys.argv[2:]]), file=open(os.environ["CALLS"], "a"))
sys.exit(int(os.environ.get("SRUN_STATUS", 0)) if name == "srun" else 0)
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    monkeypatch.chdir(folder)
    return Path(shutil.copy(shipped("jobs") / "quickstart.toml", folder / f"{AWKWARD}.toml"))


@pytest.fixture
def submit(job, tmp_path, monkeypatch):
    """Writes a script and runs it elsewhere; gives its exit status and the commands that it called."""
    tools, script, calls = tmp_path / "bin", tmp_path / "script.sh", tmp_path / "calls"
    tools.mkdir()
    for name in ("srun", "scontrol", "module", "hpclat"):
        (tools / name).write_text('#!/bin/sh\nexec "$PYTHON" -c "$RECORDER" "$0" "$@"\n')
        (tools / name).chmod(0o755)
    monkeypatch.setattr("hpclat.cli.slurm.executable", lambda: "hpclat")

    def run(*arguments, **variables):
        assert main(["slurm", str(job), "--output", str(script), *arguments]) == 0
        known = {"PYTHON": sys.executable, "RECORDER": RECORDER, "CALLS": str(calls), "SLURM_JOB_ID": "7"}
        clean = {name: value for name, value in environment().items() if not name.startswith("BASH_")}
        clean["PATH"] = f"{tools}:{clean['PATH']}"
        done = subprocess.run(["bash", script], cwd=tmp_path, env=clean | known | variables, timeout=60)
        return done.returncode, [json.loads(line) for line in calls.read_text().splitlines()]

    return run


def test_the_directives_are_those_asked_for(job, capsys):
    options = "--nodes 4 --tasks 512 --time 1-00:00:00 --account physics --partition large --memory 64G"
    assert main(["slurm", str(job), *options.split(), "--set", "lattice.threads=2"]) == 0
    lines = capsys.readouterr().out.splitlines()
    directives = [line.removeprefix("#SBATCH --").split("=", 1) for line in lines if "#SBATCH" in line]
    wanted = "nodes=4 ntasks=512 time=1-00:00:00 account=physics partition=large mem=64G cpus-per-task=2"
    assert dict(directives).items() >= dict(pair.split("=") for pair in wanted.split()).items()
    assert len(dict(directives)) == len(directives)
    # sbatch stops reading at the first command.
    assert all(line.startswith("#") for line in lines[: lines.index("#SBATCH --mem=64G")])


def test_users_text_reaches_the_commands_as_text(submit, job, tmp_path):
    override = f"output.directory={AWKWARD}"
    modules = ["--module", "module purge", "--module", "gcc/12 $(touch ran);x"]
    status, calls = submit("--set", override, "--mpi", "$(touch ran)", *modules)
    assert status == 0
    assert calls[:2] == [["module", "purge"], ["module", "load", "gcc/12", "$(touch", "ran);x"]]
    assert calls[2][3:] == ["--mpi=$(touch ran)", "hpclat", "run", str(job), f"--set={override}", "--resume"]
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.parametrize(
    ("ended", "restarts", "status", "requeued"),
    [(75, 0, 0, True), (0, 0, 0, False), (1, 0, 1, False), (2, 0, 2, False), (75, 100, 75, False)],
)
def test_only_a_run_that_stopped_with_a_checkpoint_is_requeued(submit, ended, restarts, status, requeued):
    result, calls = submit("--template", "requeue", SRUN_STATUS=str(ended), SLURM_RESTART_COUNT=str(restarts))
    assert result == status
    assert (["scontrol", "requeue", "7"] in calls) == requeued


def test_a_member_of_an_ensemble_has_its_own_seed_and_directory(submit):
    _, calls = submit("--template", "ensemble", "--set", "seed=5000", SLURM_ARRAY_TASK_ID="3")
    directory = Path.cwd() / "runs/quickstart/seed-5003"
    assert calls[0][-4:] == ["--set", "seed=5003", "--set", f"output.directory={directory}"]


@pytest.mark.parametrize("series", ["strong", "weak"])
def test_a_series_fills_nodes_in_turn_and_outlives_a_failed_point(submit, series):
    allocation = {"SLURM_NTASKS": "12", "SLURM_JOB_NUM_NODES": "3", "SRUN_STATUS": "2"}
    status, calls = submit("--template", series, "--nodes", "3", "--tasks", "12", **allocation)
    sizes = [[word for word in call if word.startswith("--n")] for call in calls[:-1]]
    assert sizes == [[f"--ntasks={n}", f"--nodes={k}"] for n, k in [(1, 1), (2, 1), (4, 1), (8, 2), (12, 3)]]
    assert calls[-1] == ["hpclat", "scaling", "report", f"scaling/{series}-7"]
    assert status == 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--account", "a\ntouch ran"], "--account"),
        (["--partition", ""], "--partition"),
        (["--module", "a\ntouch ran"], "--module"),
        (["--time", "2h"], "--time"),
        (["--time", "10", "--warning", "600"], "before the run has started"),
        (["--memory", "lots"], "--memory"),
        (["--nodes", "4", "--tasks", "2"], "--tasks"),
        (["--tasks", "37"], "37 ranks"),
        (["--members", "4"], "--template ensemble"),
        (["--set", "evolution.dt=1"], "unstable"),
    ],
)
def test_a_script_that_could_not_work_is_refused(job, capsys, arguments, named):
    assert main(["slurm", str(job), "--output", "script.sh", *arguments]) == 2
    assert named in capsys.readouterr().err
    assert not Path("script.sh").exists()


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
@pytest.mark.parametrize("template", TEMPLATES)
def test_templates_pass_shellcheck_as_shipped_and_as_filled(tmp_path, monkeypatch, template):
    monkeypatch.chdir(tmp_path)
    options = ["--template", template, "--tasks", "2", "--module", "openmpi/4.1", "--account", "my group"]
    assert main(["slurm", str(shipped("jobs") / "quickstart.toml"), "--output", "script.sh", *options]) == 0
    scripts = [shipped("slurm") / f"{template}.sh", "script.sh"]
    done = subprocess.run(["shellcheck", *scripts], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
