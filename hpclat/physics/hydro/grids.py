"""What `output.export` asks of the rest of a job."""

from collections.abc import Mapping
from typing import Any

from hpclat.physics.hydro.formats import Program, checked_grid, require_after_collision
from hpclat.plan.units import scale_of
from hpclat.state.fields.coarse import LARGEST_MAP, CoarseGrid


def export_grids(record: Mapping[str, Any]) -> dict[Program, CoarseGrid]:
    """The grid of each file that a job's record asks for, or an `InputError`."""
    shape, evolution, output = record["lattice"]["shape"], record["evolution"], record["output"]
    cells, grids = output["export_cells"] or min(max(shape[:2]), LARGEST_MAP), {}
    for program in output["export"]:
        grids[program] = checked_grid(program, shape, cells, evolution["a_eta"] is not None, scale_of(record))
        if evolution["end_time"] is not None:
            require_after_collision(program, evolution["end_time"])
    return grids
