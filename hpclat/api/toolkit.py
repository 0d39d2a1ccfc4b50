"""What a user's own start or observable needs besides NumPy, so that it works on any layout of ranks.

An array "on the sites" has this rank's x, y and z as its first three axes, and any others after them.
"""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeInt

from halo.agreement import agree
from halo.fft import full_transform, wave_number
from halo.grid import shifted_block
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
    """The global coordinates of this rank's sites, from 0. Not collective.

    Parameters
    ----------
    state
        The fields, for their lattice.

    Returns
    -------
    x, y, z
        Arrays on the sites.

    Examples
    --------
    >>> hpclat.coordinates(state)[2][0, 0].tolist()
    [0, 1, 2, 3]
    """
    grid = _lattice(state).grid
    return tuple(np.broadcast_to(along, grid.local_shape) for along in grid.coordinates())


def random_numbers(
    state: State,
    seed: int,
    stream: str,
    shape: int | tuple[int, ...] = (),
    distribution: Distribution = "normal",
) -> NDArray[np.float64]:
    """Random numbers that depend only on the seed, the global site and `stream`. Not collective.

    Parameters
    ----------
    state
        The fields, for their lattice.
    seed, stream
        The run's seed, and a name. Give each use a name of its own.
    shape
        That of the numbers at one site.
    distribution
        "normal" for the standard one, or "uniform" on [0, 1).

    Returns
    -------
    ndarray
        An array on the sites.

    Examples
    --------
    >>> hpclat.random_numbers(state, 1, "noise", 3).shape
    (4, 4, 4, 3)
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
    """Read an array at other sites, across the ranks and the periodic boundary. Collective.

    Parameters
    ----------
    state, values
        The fields, and an array on their sites.
    direction, distance
        The axis, from 0 to 2, and how many sites ahead to read.

    Returns
    -------
    ndarray
        The values at x + `distance` along that axis.

    Examples
    --------
    >>> hpclat.shifted(state, hpclat.coordinates(state)[2], 2)[0, 0].tolist()
    [1, 2, 3, 0]
    """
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
    """Sum an array over the sites of all ranks, with one rounding. Collective.

    Parameters
    ----------
    state, values
        The fields, and an array on their sites.
    bins
        A whole number for each site. Sites with a negative one are left out.

    Returns
    -------
    float or ndarray
        It keeps the other axes. With `bins`, a new first axis runs from 0 to the largest of them.

    Examples
    --------
    >>> hpclat.global_sum(state, np.ones((4, 4, 4)), bins=hpclat.coordinates(state)[0] // 2).tolist()
    [32.0, 32.0]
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
    """The sum over x of f(x) exp(-i k x). Collective.

    Parameters
    ----------
    state, values
        The fields, and an array f on their sites.

    Returns
    -------
    ndarray
        A complex array on the sites, with k = `wave_numbers`.

    Examples
    --------
    >>> complex(hpclat.fft(state, np.ones((4, 4, 4)))[0, 0, 0]).real
    64.0
    """
    return _transform("fft", state, values, inverse=False)


def inverse_fft(state: State, spectrum: ArrayLike) -> NDArray[Any]:
    """The reverse of `fft`, which divides by the number of sites. Collective.

    Parameters
    ----------
    state, spectrum
        The fields, and an array such as `fft` gives.

    Returns
    -------
    ndarray
        A complex array on the sites.

    Examples
    --------
    >>> np.allclose(hpclat.inverse_fft(state, hpclat.fft(state, np.ones((4, 4, 4)))), 1)
    True
    """
    return _transform("inverse_fft", state, spectrum, inverse=True)


def wave_numbers(state: State) -> tuple[NDArray[np.float64], ...]:
    """Those of this rank's part of a spectrum. Not collective.

    Parameters
    ----------
    state
        The fields, for their lattice.

    Returns
    -------
    kx, ky, kz
        Arrays on the sites, in (-pi, pi].

    Examples
    --------
    >>> (hpclat.wave_numbers(state)[2][0, 0] / np.pi).tolist()
    [0.0, 0.5, 1.0, -0.5]
    """
    return tuple(map(wave_number, coordinates(state), state.lattice.shape))


def exponential(state: State, A: ArrayLike) -> NDArray[Any]:
    """The links exp(iA). Collective.

    Parameters
    ----------
    state, A
        The fields, and colour components with the axes of E.

    Returns
    -------
    ndarray
        Matrices with the axes of U.

    Examples
    --------
    >>> state.U.set(hpclat.exponential(state, np.full(state.E.shape, 0.1)))
    """
    agree(_lattice(state).world, "exponential")
    potential, links = Field(state.lattice, "algebra"), Field(state.lattice, "group")
    potential.set(checked_block(state, "A", A))
    state.lattice.launch(exponentiate, potential, links)
    return links.get()


def generators(colours: int | str) -> NDArray[np.complex128]:
    """The matrices t^a of SU(N): Pauli's or Gell-Mann's over two. Not collective.

    Parameters
    ----------
    colours
        N, or the name of the group.

    Returns
    -------
    ndarray
        With the shape (N^2 - 1, N, N).

    Examples
    --------
    >>> hpclat.generators(2)[2].real.tolist()
    [[0.5, 0.0], [0.0, -0.5]]
    """
    return basis(checked_colours("generators", colours))


def restore_gauss_law(state: State, part: Literal["background", "fluctuations"]) -> None:
    """Make the least change to the electric field that removes the charge, or raise `RunError`. Collective.

    Parameters
    ----------
    state
        The fields.
    part
        "background" for E, or "fluctuations" for e.

    Examples
    --------
    >>> state.E.set(np.moveaxis(hpclat.random_numbers(state, 1, "E", (3, 3)), 3, 0))
    >>> hpclat.restore_gauss_law(state, "background")
    >>> simulation.measure()["gauss/background"] < 1e-20
    True
    """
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
