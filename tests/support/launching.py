"""Start the command line or a script in new processes, with a time-out and a clean environment."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

HPCLAT = [sys.executable, "-m", "hpclat"]

# What an enclosing launcher or allocation leaves behind would make the new processes try to join it.
_INHERITED = ("PMI_", "PMIX_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "HYDRA_", "MPI_LOCAL", "SLURM_")


def environment(**extra):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(_INHERITED)}
    clean["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), clean.get("PATH", "")])
    # Waiting ranks yield their core, since tests start more ranks than there are cores.
    return clean | {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1"} | extra


def mpiexec(ranks):
    """The launcher's part of a command; nothing for `ranks=None`, which is one plain process."""
    if ranks is None:
        return []
    return [
        os.environ.get("MPIEXEC") or shutil.which("mpiexec", path=environment()["PATH"]),
        "-n",
        str(ranks),
    ]


@contextlib.contextmanager
def started(*arguments, ranks=None, program=HPCLAT, cwd=None, env=None):
    """A running `subprocess.Popen`. It and its descendants are killed on leaving the block."""
    with subprocess.Popen(
        [*mpiexec(ranks), *map(str, [*program, *arguments])],
        cwd=cwd,
        env=environment(**(env or {})),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    """Send SIGKILL to a process that `started` gave, and to its descendants."""
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [*parent.children(recursive=True), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def launch(*arguments, timeout=300, **options):
    """Run `hpclat ARGUMENTS` to its end and return the `CompletedProcess`. The options are `started`'s."""
    with started(*arguments, **options) as process:
        stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def launch_python(*arguments, **options):
    """Like `launch`, for `python ARGUMENTS`."""
    return launch(*arguments, program=[sys.executable], **options)


def wait_until(condition, process, timeout=300):
    """Wait for `condition()` to hold while `process` runs."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert process.poll() is None, f"the process ended early: {process.communicate()}"
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.01)
