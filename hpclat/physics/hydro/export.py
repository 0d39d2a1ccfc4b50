"""From the fields of a run, or of a state file, to an event on the grid that a program is to get."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halo.world import OneProcess
from hpclat.errors import InputError, warn
from hpclat.formats import hdf5
from hpclat.formats.header import read_header
from hpclat.formats.origin import of_background, origin_of, stored_warnings
from hpclat.formulas.reductions import on_sites
from hpclat.options.dimension import Dimension, Scale
from hpclat.physics.hydro.coupling import ALPHA_S
from hpclat.physics.hydro.formats import PROGRAMS, Event, Program, write_event
from hpclat.physics.hydro.landau import COMPONENTS, Reals
from hpclat.physics.hydro.observable import reaches_edge, require_finite, tensor_field, tensor_map
from hpclat.plan.exports import Export, Record, Writer, Written, register_export
from hpclat.plan.units import scale_of
from hpclat.results.export.density import pieces, verify_background
from hpclat.state.fields.coarse import LARGEST_MAP, CoarseGrid
from hpclat.state.geometry import ORIGIN
from hpclat.state.state import State

MOST_CELLS = 4096
"""Along a side of a file."""


class Side(NamedTuple):
    """One side of a file's grid: so many `cells` in a `length`, around so many `sites` of the lattice."""

    sites: int
    cells: int
    length: float

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    def shares(self, program: Program, given: int) -> Reals:
        """(cells, given): the part of each cell that each of `given` equal pieces of the lattice covers.

        A cell is centred on the position that the program gives it, where the origin is that of a file with
        a cell for each site. So the centroid does not depend on the grid. What juts out at one end comes
        in at the other, so neither do the totals.
        """
        pieces = np.arange(given + 1) * self.sites / given - program.middle(self.sites) - 0.5
        cells = (np.arange(self.cells + 1)[:, None] - program.middle(self.cells) - 0.5) * self.spacing
        images = pieces + self.length * np.reshape([-1, 0, 1], (3, 1, 1))
        return np.diff(np.clip(images, cells[:-1], cells[1:])).sum(axis=0) / self.spacing


@dataclass(frozen=True)
class EventExport(Export):
    name: str

    def check(self, record: Record) -> int:
        evolution = record["evolution"]
        (x, y), _ = self._grid(record, evolution["a_eta"], evolution["end_time"], LARGEST_MAP)
        return x.cells * y.cells * PROGRAMS[self.name].line_bytes

    def of_state(self, state: State, record: Record) -> Writer:
        sides, scale = self._grid(record, state.geometry.a_eta, state.time, LARGEST_MAP)
        tensor = tensor_map(tensor_field(state), _gathered(sides))
        return partial(self._write, tensor, state.time, sides, scale, state.origin)

    def of_file(self, path: Path, output: Record) -> Writer:
        # Opened first, the file stays readable when a run that goes on removes it.
        with hdf5.opened(path) as file:
            header = read_header(path)
            origin = origin_of(header, path)
            record = {"lattice": {"shape": header.shape}, "origin": origin, "output": output}
            sides, scale = self._grid(record, header.a_eta, header.time, MOST_CELLS)
            verify_background(file, path, header)
            plane = np.empty((*header.shape[:2], 1, len(COMPONENTS)))
            for x, y, state, inside in pieces(file, path, header, rim=2):
                column = on_sites(tensor_field(state))[inside].mean(axis=2, keepdims=True)
                plane[x : x + column.shape[0], y : y + column.shape[1]] = column
        for text in stored_warnings(of_background(origin)).values():
            warn(OneProcess(), text)
        means = [_gathered(sides).means(OneProcess(), each, (0, 0), 1) for each in np.moveaxis(plane, -1, 0)]
        tensor = require_finite(np.stack(means, axis=-1))
        return partial(self._write, tensor, header.time, sides, scale, origin)

    def _grid(
        self, record: Record, a_eta: float | None, time: float | None, most: int
    ) -> tuple[list[Side], Scale]:
        """By default a cell for each site, up to `most`. Raises `InputError` if there can be no file."""
        file, sites, scale = f"a {self.name} file", record["lattice"]["shape"][:2], scale_of(record)
        cells, box_fm = (record["output"].get(key) for key in ("export_cells", "export_box_fm"))
        if a_eta is None:
            raise InputError(f'{file} needs the expanding box, geometry = "bjorken", and this is static')
        if scale is None:
            raise InputError(
                f"{file} is in GeV and fm, and the run has no physical scale. Give its job a table "
                "[units] with g and box_fm. A finished run takes that with --resume"
            )
        if time is not None and time < ORIGIN:
            raise InputError(f"{file} needs tau above 0, and the fields are at tau = 0. Evolve them")
        lengths = sites
        if box_fm is not None:
            length, own = round(box_fm / scale.spacing, 9), max(sites)
            if not own <= length <= 100 * own:
                raise InputError(
                    f"a grid of {box_fm:g} fm a side cannot be laid around the box of "
                    f"{own * scale.spacing:.12g} fm. Choose 1 to 100 times that"
                )
            lengths = [length if cells else math.ceil(length)] * 2
            if not cells and (lengths[0] - own) % 2:  # Then the cells are the lattice's own.
                lengths = [lengths[0] + 1] * 2
        finest = min(math.ceil(max(lengths)), most)
        if cells is not None and not 1 <= cells <= finest:
            raise InputError(
                f"a grid of {cells} cells a side cannot be made from {sites[0]} x {sites[1]} sites. "
                f"Choose 1 to {finest}"
            )
        if PROGRAMS[self.name].square and lengths[0] != lengths[1]:
            raise InputError(f"{file} needs a square lattice, and this one has {sites[0]} x {sites[1]} sites")
        counts = (max(1, round((cells or finest) * length / max(lengths))) for length in lengths)
        return list(map(Side, sites, counts, lengths)), scale

    def _write(
        self, tensor: Reals, time: float, sides: list[Side], scale: Scale, origin: Record, path: Path
    ) -> Written:
        program, warnings = PROGRAMS[self.name], []
        if any(side.length > side.sites for side in sides) and reaches_edge(tensor[..., 0]):
            warnings.append(
                "the energy reaches the edge of the periodic box, so the larger grid has a sharp edge there "
                "that is not physical. Enlarge the box"
            )
        for axis, side in enumerate(sides):
            tensor = np.tensordot(side.shares(program, tensor.shape[axis]), tensor, (1, axis)).swapaxes(
                0, axis
            )
        if alpha_s := origin.get(ALPHA_S):
            scale = scale._replace(g=math.sqrt(4 * math.pi * alpha_s))
        unit = Dimension("GeV/fm^3", coupling=2).physical(1.0, scale)
        event = Event(unit * tensor, *(scale.spacing * each for each in (time, *(s.spacing for s in sides))))
        text, more = write_event(path, self.name, event)
        return Written(f"at alpha_s = {alpha_s:.4f}, {text}" if alpha_s else text, [*warnings, *more])


def _gathered(sides: list[Side]) -> CoarseGrid:
    """The map that one rank holds, and from which it makes the file's cells."""
    return CoarseGrid.of([side.sites for side in sides], max(LARGEST_MAP, *(side.cells for side in sides)))


for _name in PROGRAMS:
    register_export(EventExport(_name))
