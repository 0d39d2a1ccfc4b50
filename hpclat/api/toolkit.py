"""What a user's own start or observable needs besides NumPy, so that it works on any layout of ranks.

An array "on the sites" has this rank's x, y and z as its first three axes, and any others after them.
"""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeInt

from halo.agreement import agree
from halo.fft import wave_number
from halo.full_fft import full_transform
from halo.shift import shifted_block
from halo.sums import labelled_sums
from hpclat.errors import InputError
from hpclat.options.arguments import Seed, checked, checked_array, checked_colours, plain
from hpclat.state.blocks import checked_block
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import Distribution, random_block
from hpclat.state.solvers.gauss import restore_background, restore_fluctuations
from hpclat.state.state import State
from hpclat.theory.algebra.dense import generators as basis
from hpclat.theory.links import exponentiate


def coordinates(state: State) -> tuple[NDArray[np.int64], ...]:
    """The global x, y and z of this rank's sites, from 0, as three arrays on the sites. Not collective."""
    grid = _lattice(state).grid
    return tuple(np.broadcast_to(along, grid.local_shape) for along in grid.coordinates())


def random_numbers(
    state: State,
    seed: int,
    stream: str,
    shape: int | tuple[int, ...] = (),
    distribution: Distribution = "normal",
) -> NDArray[np.float64]:
    """An array on the sites, with `shape` numbers at each: standard normal, or uniform on [0, 1).

    They depend only on the seed, the global site and `stream`, so give each use a name of its own.
    Not collective.
    """
    call, grid, listed = "random_numbers", _lattice(state).grid, plain(shape)
    seed = checked(call, "seed", seed, Seed)
    sides = checked(
        call, "shape", listed if isinstance(listed, list) else [listed], tuple[NonNegativeInt, ...]
    )
    distribution = _choice("distribution", distribution, "normal", "uniform")
    # The prefix keeps these numbers apart from those of the built-in starts.
    block = random_block(grid, seed, f"user/{stream}", math.prod(sides), distribution)
    return block.reshape(*grid.local_shape, *sides)


def shifted(state: State, values: ArrayLike, direction: int, distance: int = 1) -> NDArray[Any]:
    """For an array on the sites, its values at x + `distance` sites along `direction`. Collective."""
    agree(_lattice(state).world, "shifted", direction=direction, distance=distance)
    direction = checked("shifted", "direction", direction, int)
    distance = checked("shifted", "distance", distance, int)
    if direction not in range(3):
        raise InputError(f"direction = {direction} must be 0, 1 or 2. To look back, make distance negative")
    result = _on_sites(state, values, "values")
    for _ in range(abs(distance)):
        result = shifted_block(state.lattice.grid, result, direction, forward=distance > 0)
    return result if distance else result.copy()


def global_sum(state: State, values: ArrayLike, bins: ArrayLike | None = None) -> Any:
    """The sum of an array over the sites of all ranks, rounded once. Its other axes are kept. Collective.

    With `bins`, a whole number for each site, there is one sum for each number from 0 to the largest, along a
    new first axis. Sites with a negative number are left out.
    """
    world = _lattice(state).world
    agree(world, "global_sum", binned=bins is not None)
    array = _on_sites(state, values, "values")
    agree(world, "global_sum", other_axes=array.shape[3:])
    if world.max(int(np.iscomplexobj(array))):
        return global_sum(state, array.real, bins) + 1j * global_sum(state, array.imag, bins)
    labels = np.zeros(array.shape[:3], np.int64) if bins is None else _on_sites(state, bins, "bins")
    with world.together():
        if labels.ndim != 3 or labels.dtype.kind not in "iub":
            raise InputError("bins must hold one whole number for each site")
    count, kept = max(0, int(world.max(int(labels.max()))) + 1), array.shape[3:]
    width = math.prod(kept)
    slots = labels.astype(np.int64)[..., None] * width + np.arange(width)
    sums = labelled_sums(world, array.reshape(slots.shape), slots, count * width).reshape(count, *kept)
    return sums[0] if bins is None else sums


def fft(state: State, values: ArrayLike) -> NDArray[Any]:
    """The sum over x of f(x) exp(-i k x), as an array on the sites with k = `wave_numbers`. Collective."""
    return _transform("fft", state, values, inverse=False)


def inverse_fft(state: State, spectrum: ArrayLike) -> NDArray[Any]:
    """The reverse of `fft`, which divides by the number of sites. The result is complex. Collective."""
    return _transform("inverse_fft", state, spectrum, inverse=True)


def wave_numbers(state: State) -> tuple[NDArray[np.float64], ...]:
    """The k_x, k_y and k_z in (-pi, pi] of this rank's part of a spectrum, on the sites. Not collective."""
    return tuple(map(wave_number, coordinates(state), state.lattice.shape))


def exponential(state: State, A: ArrayLike) -> NDArray[Any]:
    """The links exp(iA), with the axes of U, from colour components with the axes of E. Collective."""
    agree(_lattice(state).world, "exponential")
    potential, links = Field(state.lattice, "algebra"), Field(state.lattice, "group")
    potential.set(checked_block(state, "A", A))
    state.lattice.launch(exponentiate, potential, links)
    return links.get()


def generators(colours: int | str) -> NDArray[np.complex128]:
    """The matrices t^a of SU(N), as (N^2 - 1, N, N): Pauli's or Gell-Mann's over two. Not collective."""
    return basis(checked_colours("generators", colours))


def restore_gauss_law(state: State, part: Literal["background", "fluctuations"]) -> None:
    """Make the least change to E, or to e, that removes the charge; or raise `RunError`. Collective."""
    agree(_lattice(state).world, "restore_gauss_law", part=part)
    background = _choice("part", part, "background", "fluctuations") == "background"
    (restore_background if background else restore_fluctuations)(state)


def _transform(name: str, state: State, values: ArrayLike, inverse: bool) -> NDArray[Any]:
    lattice = _lattice(state)
    agree(lattice.world, name)
    array = _on_sites(state, values, "spectrum" if inverse else "values")
    agree(lattice.world, name, other_axes=array.shape[3:], single=array.dtype in (np.float32, np.complex64))
    return full_transform(lattice.grid, array, inverse=inverse)


def _lattice(state: State) -> Lattice:
    if not isinstance(state, State):
        raise InputError(
            f"the first argument must be a State, such as simulation.state, not {type(state).__name__}"
        )
    return state.lattice


def _choice(name: str, value: object, first: str, second: str) -> Any:
    word = value.strip().casefold() if isinstance(value, str) else None
    if word not in (first, second):
        raise InputError(f'{name} = {value!r} must be "{first}" or "{second}"')
    return word


def _on_sites(state: State, values: ArrayLike, name: str) -> NDArray[Any]:
    sites = state.lattice.grid.local_shape
    with state.lattice.world.together():
        array = checked_array(name, values)
        if array.shape[:3] != sites:
            raise InputError(
                f"{name} has the shape {array.shape}, but its first axes must be this rank's sites, {sites}. "
                "Of a field, take one direction at a time, as in U[0]"
            )
    return array
