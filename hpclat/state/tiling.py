"""A background that repeats a smaller cell. Each rank holds a copy of the cell while it works on it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.grid import Grid
from halo.split import Triple
from halo.world import World
from hpclat.errors import InputError
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.parts import Laws
from hpclat.state.state import State


def _repeated(values: NDArray[Any], grid: Grid, cell: Triple, onto: Grid) -> NDArray[Any]:
    """From this rank's block on `grid`, its block of the first cell's repeats on another. Collective."""
    whole = np.zeros((*cell, *values.shape[3:]), values.dtype)
    own = whole[grid.block]
    own[...] = values[tuple(map(slice, own.shape[:3]))]
    return grid.world.sum(whole)[tuple(x % side for x, side in zip(onto.coordinates(), cell, strict=True))]


def _blocks(field: Field, cell: Triple, onto: Grid) -> Iterator[tuple[int, NDArray[Any]]]:
    return ((i, _repeated(field.read(i), field.lattice.grid, cell, onto)) for i in range(field.directions))


def require_periodic(state: State, cell: Triple) -> None:
    """Collective."""
    if cell != state.lattice.shape:
        pairs = [(state.U.read(i), block) for i, block in _blocks(state.U, cell, state.lattice.grid)]
        if state.lattice.world.max(int(not all(np.allclose(*pair, rtol=0, atol=1e-12) for pair in pairs))):
            raise InputError(f"the links do not repeat a cell of {list(cell)} sites, as the modes assume")


def mean_over_cells(field: Field, cell: Triple) -> Field:
    """Of real numbers on the sites. Its rounding depends on the ranks. Collective."""
    grid, mean = field.lattice.grid, field.blank()
    places = tuple(x % side for x, side in zip(grid.coordinates(), cell, strict=True))
    for mode, direction in np.ndindex(field.count, field.directions):
        np.add.at(total := np.zeros(cell), places, field.read(direction, mode))
        mean.write(grid.world.sum(total)[places] * (total.size / grid.volume), direction, mode)
    return mean


def blank(state: State, shape: Triple, world: World) -> State:
    """The vacuum on other sites and ranks, with this state's step and warnings. Collective."""
    old = state.lattice
    lattice = Lattice(shape, old.colours, old.precision, threads=old.threads.count, world=world)
    lattice.warnings = old.warnings
    twin = State(lattice, 0, state.geometry, state.time)
    twin.scheme, twin.integrator, twin.origin = state.scheme, state.integrator, dict(state.origin)
    return twin


def fill(target: State, source: State, cell: Triple) -> State:
    """Give a vacuum the background and the users' arrays of another state's first cell. Collective."""
    require_periodic(source, cell)
    now, grid = source.equal_time(), target.lattice.grid
    target.time, target.steps_taken = source.time, source.steps_taken
    target.origin.update(source.origin)
    target.memory.update(source.memory)
    for field, repeats in (now.U, target.U), (now.E, target.E):
        for i, block in _blocks(field, cell, grid):
            repeats.write(block, i)
    for name in sorted(source.arrays):
        target.arrays[name] = _repeated(np.asarray(source.arrays[name]), source.lattice.grid, cell, grid)
    if laws := source.part(Laws):
        target.keep(laws)
    return target
