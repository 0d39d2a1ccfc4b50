"""The two hosts of tests/nodes/with_nodes.sh, and runs that last until something happens to them."""

import os
import sys
from pathlib import Path

import psutil
import pytest

from hpclat.formats.folder import checkpoints_in
from tests.support.launching import HPCLAT
from tests.support.runs import assert_same_results
from tests.support.slurm import JOB, OPEN_MPI, call, needs_open_mpi, set_key, wait_for

SCRIPTS = Path(__file__).parents[1] / "nodes"
RUN = [*HPCLAT, "run", str(JOB)]
OUTPUT = Path("runs/quickstart")

MPIEXEC = [str(Path(sys.executable).with_name("mpiexec"))]
each_mpiexec = pytest.mark.parametrize(
    "launcher",
    [MPIEXEC, pytest.param([*OPEN_MPI, "mpirun.openmpi", "-x", "MPI4PY_LIBMPI"], marks=needs_open_mpi)],
    ids=["MPICH", "Open MPI"],
)


def node(*words):
    call(SCRIPTS / "node.sh", *words)


def boot():
    """Bring node2 back if it is down."""
    if not Path(os.environ["HPCLAT_TEST_NODES"], "up").exists():
        node("boot")
        call(SCRIPTS / "ssh.sh", "node2", "slurmd")


def running_ranks():
    """The processes of both hosts that run the job file. Launchers are not among them."""
    commands = [process.info["cmdline"] or [""] for process in psutil.process_iter(["cmdline"])]
    names = [[Path(word).name for word in words] for words in commands]
    return [words for words in names if words[0].startswith("python") and JOB.name in words]


def assert_same_bits_as_on_one_host(directory=OUTPUT, *overrides):
    call(*RUN, "--overwrite", "--set", "output.directory=plain", *overrides)
    assert_same_results(Path(directory), Path("plain"))


def make_endless():
    # A tiny dt keeps the fluctuation finite for however many steps pass.
    for name, value in (("steps", 10**9), ("measure_every", 50), ("dt", 1e-5)):
        set_key(name, value)
    JOB.write_text(JOB.read_text().replace("# checkpoint_every", "checkpoint_every"))


def wait_for_a_checkpoint():
    wait_for(lambda: OUTPUT.exists() and checkpoints_in(OUTPUT))


def end_soon_after_the_checkpoint():
    """Returns the step from which the run must go on."""
    step = int(checkpoints_in(OUTPUT)[0].stem.removeprefix("checkpoint-"))
    set_key("steps", step + 230)
    return step
