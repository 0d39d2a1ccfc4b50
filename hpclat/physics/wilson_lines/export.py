"""The Wilson lines of a job's two nuclei, as IP-Glasma's files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from halo.agreement import collective
from halo.first_rank import on_first_rank
from halo.world import Communicator, world_of
from hpclat.errors import InputError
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
) -> None:
    """Write the nuclei that a job collides, each where its impact parameter puts it. Collective."""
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
        for V, path in zip(loaded.background.wilson_lines(plane, loaded.seed), paths, strict=True):
            write_lines(V, path, layout, box)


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
