"""The event in a state file, for KoMPoST or MUSIC, in one process without MPI."""

from pathlib import Path

import numpy as np

from halo.solitary import Solitary
from hpclat.errors import InputError, warn
from hpclat.execution.directory import FINAL, states_in, with_batches
from hpclat.formats import hdf5
from hpclat.formats.header import read_header
from hpclat.formats.origin import doubts_in, of_background, origin_of
from hpclat.formats.writing import choose_another, refuse_existing, replacing
from hpclat.formulas.reductions import on_sites
from hpclat.physics.hydro.formats import (
    FILE_NAMES,
    Event,
    Program,
    checked_grid,
    require_after_collision,
    write_event,
)
from hpclat.physics.hydro.landau import COMPONENTS
from hpclat.physics.hydro.observable import require_finite, tensor_field
from hpclat.plan.units import scale_of
from hpclat.results.export.density import pieces, verify_background
from hpclat.results.export.destination import prepare
from hpclat.results.reading import is_state_file


def last_state(source: Path) -> Path:
    """The latest state of a run's directory, or a state file itself."""
    if is_state_file(source):
        return source
    if not source.is_dir():
        raise InputError(
            f"{source} holds measurements, not fields. Give the run's directory, or a state file"
        )
    # Every batch of modes has the same background.
    found = [states_in(folder) for folder in with_batches(source)]
    # A run that is being extended keeps its earlier final state beside newer checkpoints.
    if not (states := [path for paths in found for path in paths if path == paths[0] or path.name == FINAL]):
        inside = sorted(path.parent for path in source.glob(f"*/{FINAL}"))
        remedy = (
            f"Give one run, such as {inside[0]}" if inside else "Check the path, or wait for a checkpoint"
        )
        raise InputError(f"{source} holds no state file. {remedy}")

    def progress(path: Path) -> tuple[int, float, bool]:
        header = read_header(path)
        return header.step, header.time, path.name == FINAL

    # Of equals the last batch counts, as a resume gives it alone any new [units].
    last = max(reversed(states), key=progress)
    if last.name != FINAL:
        warn(Solitary(), f"the run has not finished, so this is the state of {last}")
    return last


def read_event(source: Path, program: Program, cells: int | None) -> Event:
    """The background's tensor, averaged along eta and over at most so many `cells` a side."""
    # Opened first, the file stays readable when a run that goes on removes it.
    with hdf5.opened(source) as file:
        header = read_header(source)
        origin = origin_of(header, source)
        scale = scale_of({"lattice": {"shape": header.shape}, "origin": origin})
        coarse = checked_grid(program, header.shape, cells, header.a_eta is not None, scale)
        assert scale is not None
        require_after_collision(program, header.time)
        verify_background(file, source, header)
        plane = np.empty((*header.shape[:2], 1, len(COMPONENTS)))
        for x, y, state, inside in pieces(file, source, header, rim=2):
            column = on_sites(tensor_field(state))[inside].mean(axis=2, keepdims=True)
            plane[x : x + column.shape[0], y : y + column.shape[1]] = column
    for doubt in doubts_in(of_background(origin)).values():
        warn(Solitary(), doubt)
    means = [coarse.means(Solitary(), component, (0, 0), 1) for component in np.moveaxis(plane, -1, 0)]
    return Event.of(require_finite(np.stack(means, axis=-1)), header.time, coarse, scale)


def export_event(
    source: Path, program: Program, output: Path | None, cells: int | None, overwrite: bool
) -> str:
    """Write a program's file from a run's last state or a state file, and return a line about it."""
    state = last_state(source)
    name = FILE_NAMES[program] if source.is_dir() else f"{source.stem}-{FILE_NAMES[program]}"
    target = output or (source if source.is_dir() else source.parent)
    if target.is_dir():
        target /= name
    if target.suffix == ".h5" or (target.exists() and (not target.is_file() or target.samefile(state))):
        raise InputError(f"--output {target}: give the name of a text file, such as {name}")
    refuse_existing(target, overwrite, choose_another("--output"))
    event = read_event(state, program, cells)
    prepare(target.parent)
    with replacing(target) as draft:
        write_event(draft, program, event)
    if doubt := event.doubt(program):
        warn(Solitary(), doubt)
    return f"{target}: {event.description(program)}"
