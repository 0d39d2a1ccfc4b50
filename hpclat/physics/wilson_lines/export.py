"""The Wilson lines of a job's two nuclei, as IP-Glasma's files."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from halo.agreement import collective
from halo.world import Communicator, on_first_rank, world_of
from hpclat.errors import InputError, warn
from hpclat.formats.writing import check_writable
from hpclat.options.arguments import checked, checked_path
from hpclat.options.base import kind_name
from hpclat.physics.glasma.collision import Collision
from hpclat.physics.wilson_lines.formats import Layout, write_lines
from hpclat.plan.job import Job, load_job
from hpclat.plan.units import scale_of
from hpclat.state.fields.lattice import Lattice

PathLike = str | os.PathLike[str]


def write_wilson_lines(
    job: Job | PathLike | Mapping[str, Any],
    path_a: PathLike,
    path_b: PathLike,
    *,
    format: Layout,
    text: bool = False,
    overwrite: bool = False,
    comm: Communicator = None,
) -> str:
    """Write the nuclei that a job collides, each where its impact parameter puts it. Collective.

    Returns the settings with which IP-Glasma reads the files.
    """
    world, call = world_of(comm), "write_wilson_lines"
    with collective(world, call, job=job, paths=(path_a, path_b), format=format, text=text):
        paths = checked_path(call, "path_a", path_a), checked_path(call, "path_b", path_b)
        layout, text = checked(call, "format", format, Layout), checked(call, "text", text, bool)
        overwrite = checked(call, "overwrite", overwrite, bool)
        with world.together():
            loaded = (job if isinstance(job, Job) else load_job(job)).single("writing the nuclei")
        box = on_first_rank(world, lambda: _checked_box(loaded, paths, text, overwrite))
        assert isinstance(loaded.background, Collision)
        plane = Lattice((*loaded.lattice.shape[:2], 1), loaded.lattice.colours, world=world)
        for V, path in zip(loaded.background.colliding_lines(plane, loaded.seed), paths, strict=True):
            write_lines(V, path, layout, box)
    for warning in _warnings(loaded, layout, text):
        warn(world, warning)
    return _settings(loaded, layout, text)


def _settings(job: Job, layout: Layout, text: bool) -> str:
    side, scale = job.lattice.shape[0], scale_of(job.record())
    names = ("V-0", "V-1") if layout == "ip-glasma-1" else ("WilsonLine_1", "WilsonLine_2")
    units = f"L {side * scale.spacing:.12g}, g {scale.g:g}, " if scale else ""
    return (
        f"Run IP-Glasma with readInitialWilsonLines {1 if text else 2}, size {side}, {units}bmin 0, bmax 0. "
        "The nuclei are in place, and any impact parameter would move them again, in hpclat too.\n"
        f"With seed 0 on one rank it looks for {' and '.join(name + '.txt' * text for name in names)}."
    )


def _warnings(job: Job, layout: Layout, text: bool) -> Iterator[str]:
    if job.lattice.colours != 3:
        yield f"IP-Glasma reads every file as SU(3), and these are {job.lattice.group}: it cannot use them"
    if text and layout == "ip-glasma-1":
        yield (
            "IP-Glasma 1.x writes text by columns, as here, but reads it by rows, so it will get each matrix "
            "transposed. For it to read, write binary files, or text in the format ip-glasma-2"
        )


def _checked_box(job: Job, paths: tuple[Path, Path], text: bool, overwrite: bool) -> float | None:
    """Make all refusals. Returns the box in fm for a binary file's header."""
    nx, ny, _ = job.lattice.shape
    if not isinstance(job.background, Collision):
        raise InputError(
            f'the background "{kind_name(job.background)}" has no Wilson lines. Give the job of the collision'
        )
    job.background.check(job.setting(job.modes))
    if nx != ny:
        raise InputError(f"IP-Glasma's files hold a square lattice, and this one has {nx} x {ny} sites")
    if paths[0].resolve() == paths[1].resolve():
        raise InputError(f"both nuclei would go to {paths[0]}. Give two names")
    for path in paths:
        check_writable(path, overwrite)
    if text:
        return None
    if (scale := scale_of(job.record())) is None:
        raise InputError("a binary file states its box in fm. Give the job a table [units], or write text")
    return nx * scale.spacing
