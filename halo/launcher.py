"""Who started this process, and as one of how many.

A launcher's variables are inherited: by commands typed in the shell of `srun --pty`, by a batch script that
was submitted there, and by the subprocesses of a rank. So the tree of processes has the last word.
"""

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import psutil

from halo.errors import InputError

SRUN, OPEN_MPIRUN, HYDRA, PALS = "srun", "Open MPI's mpirun", "MPICH's mpiexec", "Cray's PALS"
INDEPENDENT = "HPCLAT_INDEPENDENT"
"""The variable that makes each task of a launcher a run of its own."""
JOINED = "HPCLAT_RANK_PROCESS"
"""The variable in which a process that has started MPI leaves its id for its subprocesses."""

_LAUNCHERS = ("mpiexec", "mpirun", "hydra", "pmi_proxy", "orte", "prte", "palsd", "slurmstepd")


@dataclass(frozen=True)
class Launch:
    """The launcher whose variables this process has, and its place among those that it should join."""

    launcher: str = ""
    size: int = 1
    rank: int = 0

    @classmethod
    def detect(cls, environment: Mapping[str, str] = os.environ) -> "Launch":
        # An mpirun starts its helpers by srun, whose variables the ranks inherit: ask the inner one first.
        # A batch script has SLURM_NTASKS, but no SLURM_STEP_NUM_TASKS of its own.
        for launcher, mark, size, rank in (
            (OPEN_MPIRUN, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
            (HYDRA, "MPI_LOCALNRANKS", "PMI_SIZE", "PMI_RANK"),
            (SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
            ("the launcher", "PMI_SIZE", "PMI_SIZE", "PMI_RANK"),
        ):
            if mark in environment and all(environment.get(name, "").isdecimal() for name in (size, rank)):
                return cls(launcher, int(environment[size]), int(environment[rank]))._unless_alone(
                    environment
                )
        # PALS need not say how many ranks there are, so this is the least. Where that is 1, MPI finds out.
        rank, local = environment.get("PALS_RANKID", ""), environment.get("PALS_LOCAL_SIZE", "1")
        if rank.isdecimal() and local.isdecimal():
            launch = cls(PALS, max(int(rank) + 1, int(local)), int(rank))
            if launch.size > 1 or independent(environment):
                return launch._unless_alone(environment)
        return cls()

    def _unless_alone(self, environment: Mapping[str, str]) -> "Launch":
        inherited = _child_of_a_rank(environment) or (self.launcher == SRUN and _in_no_step(environment))
        return Launch(self.launcher) if inherited or independent(environment) else self


def require_known_switch(environment: Mapping[str, str] = os.environ) -> None:
    value = environment.get(INDEPENDENT, "")
    if not independent(environment) and value.strip().lower() not in ("", "0", "false", "no"):
        raise InputError(f"{INDEPENDENT} is {value!r}, and must be 1 or 0")


def connection_is_lost(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether the launcher's socket, on which MPICH would join the other ranks, is not open here."""
    if not environment.get("PMI_FD", "").isdecimal():
        return False
    with suppress(OSError):
        return not stat.S_ISSOCK(os.fstat(int(environment["PMI_FD"])).st_mode)
    return True


def independent(environment: Mapping[str, str] = os.environ) -> bool:
    return environment.get(INDEPENDENT, "").strip().lower() in ("1", "true", "yes")


def _child_of_a_rank(environment: Mapping[str, str]) -> bool:
    """Whether an ancestor has taken this place among the ranks, with no new launcher in between."""
    if environment.get(JOINED, str(os.getpid())) != str(os.getpid()):
        with suppress(psutil.Error):
            for ancestor in psutil.Process().parents():
                if str(ancestor.pid) == environment[JOINED]:
                    return True
                if ancestor.name().startswith(_LAUNCHERS):
                    break
    return False


def _in_no_step(environment: Mapping[str, str]) -> bool:
    """Whether SLURM's task is a batch script or an interactive shell, and this only a command in it."""
    terminal = "SLURM_PTY_PORT" in environment and environment["SLURM_PROCID"] == "0"
    try:
        task = psutil.Process(int(environment["SLURM_TASK_PID"]))
        if task != psutil.Process() and task not in psutil.Process().parents():
            raise psutil.NoSuchProcess(task.pid)
        words, daemon = task.cmdline(), task.parent()
        if any(word.endswith("/slurm_script") for word in words[:3]):
            return True
        with suppress(psutil.Error):
            if daemon is not None and ".batch]" in " ".join(daemon.cmdline()):
                return True
        # The tasks of an inner srun inherit the variable, but get no terminal.
        if not terminal or task.pid == os.getpid() or task.terminal() is None:
            return False
        # A shell that takes commands was given none, or puts each in a process group of its own.
        bare = all(word.startswith("-") for word in words[1:])
        return bare or ("-c" not in words and os.getpgid(task.pid) != os.getpgrp())
    except (KeyError, ValueError, OSError, psutil.Error):
        # The task is out of sight, as from within a container or a terminal multiplexer.
        return terminal and psutil.Process().terminal() is not None
