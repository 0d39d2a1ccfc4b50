import pytest

from hpclat.cli.main import main
from hpclat.installation import shipped
from tests.support.launching import launch

JOBS = sorted(shipped("jobs").glob("*.toml"))
QUICKSTART = str(shipped("jobs") / "quickstart.toml")


@pytest.fixture(autouse=True)
def _empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_lists_every_job_with_its_purpose_and_writes_nothing(tmp_path, capsys):
    assert main(["init"]) == 0
    listed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()[: len(JOBS)])
    assert set(listed) == {job.stem for job in JOBS}
    assert listed["quickstart"].startswith("A first run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_init_writes_a_job_as_shipped(tmp_path, job):
    assert main(["init", job.stem]) == 0
    assert (tmp_path / job.name).read_bytes() == job.read_bytes()


def test_init_keeps_an_edited_job_unless_told_otherwise(tmp_path, capsys):
    edited = tmp_path / "quickstart.toml"
    edited.write_text("mine")
    assert main(["init", "quickstart"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert edited.read_text() == "mine"
    assert main(["init", "quickstart", "--overwrite"]) == 0
    assert "[lattice]" in edited.read_text()


def test_init_suggests_the_nearest_name(capsys):
    assert main(["init", "quikstart"]) == 2
    assert "Did you mean quickstart?" in capsys.readouterr().err


def test_check_plans_a_large_run_without_mpi(tmp_path):
    arguments = ["check", QUICKSTART, "--ranks", 32768, "--set", "lattice.shape=1024"]
    done = launch(*arguments, cwd=tmp_path, env={"MPI4PY_LIBMPI": "no-such-libmpi.so"})
    assert done.returncode == 0, done.stderr
    assert "32 x 32 x 32 ranks, blocks of up to 32 x 32 x 32 sites" in done.stdout
    assert "MiB a rank" in done.stdout
    # 3 directions of 8 + 3 + 3 + 3 doubles, at 2^30 sites.
    assert "408.0 GiB a state file" in done.stdout
    assert not list(tmp_path.iterdir())


def test_check_takes_the_ranks_from_the_job_and_shows_an_uneven_split(capsys):
    assert main(["check", QUICKSTART, "--set", "lattice.ranks=[3, 1, 1]"]) == 0
    assert "3 x 1 x 1 ranks, blocks of up to 11 x 32 x 32 sites, load balance 97%" in capsys.readouterr().out


def test_check_refuses_ranks_that_the_lattice_cannot_take(capsys):
    assert main(["check", QUICKSTART, "--ranks", "37"]) == 2
    assert "37 ranks are more than" in capsys.readouterr().err
