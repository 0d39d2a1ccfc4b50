"""The files for KoMPoST and MUSIC that a job asks for with `output.export`."""

from functools import partial
from pathlib import Path

from hpclat.errors import warn
from hpclat.execution.directory import RunDirectory
from hpclat.formats.writing import replacing
from hpclat.physics.hydro.formats import FILE_NAMES, Event, Program, require_after_collision, write_event
from hpclat.physics.hydro.grids import export_grids
from hpclat.physics.hydro.observable import tensor_field, tensor_map
from hpclat.plan.job import Job
from hpclat.plan.units import scale_of
from hpclat.state.state import State


def _write(path: Path, program: Program, event: Event) -> tuple[str, str | None]:
    with replacing(path) as draft:
        write_event(draft, program, event)
    return event.description(program), event.doubt(program)


def hand_over(job: Job, state: State, directory: RunDirectory) -> list[str]:
    """Write each file, and return a line about it. Collective."""
    record, event, lines = job.record(), None, []
    grids = export_grids(record)
    for program, coarse in grids.items():
        require_after_collision(program, state.time)
        scale, path = scale_of(record), directory.path / FILE_NAMES[program]
        assert scale is not None
        event = event or Event.of(tensor_map(tensor_field(state), coarse), state.time, coarse, scale)
        description, doubt = directory.act(partial(_write, path, program, event))
        if doubt:
            warn(directory.world, f"{path}: {doubt}")
        lines.append(f"{path}: {description}")
    for program in sorted(FILE_NAMES.keys() - grids.keys()):
        if directory.act((path := directory.path / FILE_NAMES[program]).exists):
            warn(directory.world, f"{path} is not in output.export, and stays as an earlier launch left it")
    return lines
