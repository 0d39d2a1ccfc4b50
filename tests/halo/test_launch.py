"""Launch faults that need no second MPI. tests/slurm has those with the real srun and Open MPI."""

import os

import pytest

from halo.launcher import HYDRA, OPEN_MPIRUN, PALS, SRUN, Launch
from halo.world import speaks, world
from hpclat.installation import shipped
from tests.support.launching import launch, launch_python

JOB = shipped("jobs") / "quickstart.toml"
BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}
TERMINAL = STEP | {"SLURM_PTY_PORT": "1234"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, Launch()),
        (BATCH, Launch()),
        (STEP, Launch(SRUN, 4, 3)),
        (STEP | {"PMI_SIZE": "4", "PMI_RANK": "3"}, Launch(SRUN, 4, 3)),
        (STEP | {"OMPI_COMM_WORLD_SIZE": "1", "OMPI_COMM_WORLD_RANK": "0"}, Launch(OPEN_MPIRUN, 1, 0)),
        (STEP | {"PMI_SIZE": "16", "PMI_RANK": "9", "MPI_LOCALNRANKS": "4"}, Launch(HYDRA, 16, 9)),
        (TERMINAL | {"SLURM_TASK_PID": "0"}, Launch(SRUN, 4, 3)),
        (TERMINAL | {"SLURM_TASK_PID": str(os.getppid())}, Launch(SRUN, 4, 3)),
        (STEP | {"HPCLAT_INDEPENDENT": "1"}, Launch(SRUN, 1, 0)),
        (STEP | {"HPCLAT_RANK_PROCESS": str(os.getppid())}, Launch(SRUN, 1, 0)),
        (STEP | {"HPCLAT_RANK_PROCESS": str(os.getpid())}, Launch(SRUN, 4, 3)),
        ({"PMI_SIZE": "many", "PMI_RANK": "0"}, Launch()),
        ({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"}, Launch(PALS, 4, 0)),
        ({"PALS_RANKID": "5"}, Launch(PALS, 6, 5)),
        ({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "1"}, Launch()),
        ({"PALS_RANKID": "5", "HPCLAT_INDEPENDENT": "1"}, Launch(PALS)),
        (STEP | {"PALS_RANKID": "3"}, Launch(SRUN, 4, 3)),
    ],
)
def test_the_innermost_launcher_tells_the_number_of_ranks(environment, expected):
    assert Launch.detect(environment) == expected


def test_a_task_that_srun_gave_a_terminal_still_belongs_to_its_step():
    assert Launch.detect(TERMINAL | {"SLURM_TASK_PID": str(os.getpid())}) == Launch(SRUN, 4, 3)


@pytest.mark.parametrize(
    ("environment", "cure"),
    [
        ({"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}, "srun --mpi="),
        ({"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}, "mpiexec that came with"),
        ({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "2"}, "Cray's PALS started"),
        ({"HPCLAT_INDEPENDENT": "perhaps"}, "must be 1 or 0"),
        ({"MPI4PY_LIBMPI": "no-such-libmpi.so"}, "pip install mpich"),
    ],
)
def test_a_launch_fault_names_its_cure_before_anything_is_written(tmp_path, environment, cure):
    done = launch("run", JOB, cwd=tmp_path, env=environment)
    assert done.returncode == 2
    assert cure in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("intruder", ["halo.py", "halo/__init__.py"])
def test_another_halo_is_named_and_never_run(tmp_path, intruder):
    (tmp_path / intruder).parent.mkdir(exist_ok=True)
    (tmp_path / intruder).write_text("print('dark matter')")
    command = launch("run", JOB, cwd=tmp_path)
    script = launch_python("-c", "from hpclat import Simulation", cwd=tmp_path)
    assert command.returncode == 2
    assert "Traceback" not in command.stderr
    for done in (command, script):
        assert "another package called `halo`" in done.stderr
        assert str(tmp_path.resolve()) in done.stderr
        assert done.stdout == ""


@pytest.mark.mpi
def test_one_rank_speaks_and_every_node_has_one_first_rank():
    ranks = world()
    node = ranks.node()
    assert ranks.sum(int(speaks())) == 1
    assert ranks.sum(node.size if node.rank == 0 else 0) == ranks.size
