"""The memory and the time that the node and the batch system leave this job."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil


class Limit(NamedTuple):
    """A number of bytes, and the words that say who sets it."""

    size: int
    source: str


def node_limit(held: int = 0) -> Limit:
    """The tightest limit on a node's ranks together, which hold `held` bytes already."""
    free = Limit(psutil.virtual_memory().available + held, "the node has free")
    return min(free, *_slurm_limits(), *cgroup_limits(), Limit(psutil.virtual_memory().total, "the node has"))


def _slurm_limits() -> Iterator[Limit]:
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    # Zero is SLURM's word for all of the node.
    if megabytes := per_node or per_cpu * cpus:
        yield Limit(megabytes * 2**20, "SLURM grants (--mem=0 asks for all of a node)")


def cgroup_limits(root: Path = Path("/")) -> Iterator[Limit]:
    """The limits of this process's control group and of those around it, in version 1 or 2."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        folder, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        inner = Path(group.lstrip("/"))
        for level in (inner, *inner.parents):
            text = _read(root / "sys/fs/cgroup" / folder / level / name).strip()
            if text.isdecimal():
                yield Limit(int(text), "the control group of the job or container allows")


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


SQUEUE_PATIENCE = 20


def slurm_seconds(text: str) -> int | None:
    """The seconds in one of SLURM's forms M, M:S, H:M:S, D-H, D-H:M and D-H:M:S; None for other text."""
    match = re.fullmatch(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})", text.strip())
    if match is None:
        return None
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def seconds_left() -> float | None:
    """Seconds until SLURM ends this job; None outside a job, without a limit, or when it will not say.

    This asks SLURM's controller, so call it on one rank, and not in a loop.
    """
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return None
    # squeue knows of a limit that was changed after the start, which the environment does not.
    answer = _ask_squeue(job)
    if answer is not None:
        return slurm_seconds(answer)
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # since SLURM 23.02
    return max(int(end) - time.time(), 0.0) if end.isdecimal() else None


def _ask_squeue(job: str) -> str | None:
    # The user's SQUEUE_* defaults could filter the job out.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    try:
        answer = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=SQUEUE_PATIENCE, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return None
    # One task of a job array has the id of the whole array, and squeue then lists them all.
    rows = (line.split() for line in answer.stdout.splitlines())
    return next((row[1] for row in rows if len(row) == 2 and row[0] == job), None)
