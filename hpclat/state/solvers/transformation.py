"""Gauge transformations of a state, and random ones."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.jit import compiled
from hpclat.errors import InputError
from hpclat.state.facts import GAUGE
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import random_block
from hpclat.state.parts import Laws
from hpclat.state.state import State
from hpclat.theory.links import transform_adjoint, transform_frame, transform_links, transform_vectors

COUNTER = "random_gauge_transformations"


def gauge_transform(state: State, V: Field) -> None:
    """Transform the fields and all that the state holds by V, a group field on the sites. Collective.

    V does not depend on time, so it makes no difference that E and e may lag behind.
    """
    if V.lattice is not state.lattice or (V.kind, V.directions, V.modes) != ("group", 1, None):
        raise InputError("a gauge transformation is one group element for each site of the state's lattice")
    transform_all_but_links(state, V)
    state.lattice.launch(transform_links, V, state.U)


def transform_all_but_links(state: State, V: Field) -> None:
    """Collective."""
    launch = state.lattice.launch
    vectors = [name for name, law in _laws(state).items() if law == "adjoint" and name in state.arrays]
    with state.lattice.world.together():
        for name in vectors:
            if np.shape(state.arrays[name])[3:][-1:] != (state.lattice.group.dimension,):
                raise InputError(f'state.arrays[{name!r}] is "adjoint", but its last axis is not the colour')
    launch(transform_adjoint, V, state.E, *state.changes)
    for field in (each for part in state.parts.values() for each in part.covariant_fields()):
        of_group = transform_frame if field.directions == 1 else transform_links
        launch(of_group if field.kind == "group" else transform_vectors, V, field)
    for name in vectors:
        state.arrays[name] = _rotated(np.asarray(state.arrays[name]), V)
    state.lose([GAUGE], "a gauge transformation")


def _laws(state: State) -> dict[str, str]:
    return (state.part(Laws) or Laws({})).arrays


def _rotated(values: NDArray[Any], V: Field) -> NDArray[Any]:
    if np.iscomplexobj(values):
        return _rotated(values.real, V) + 1j * _rotated(values.imag, V)
    vectors = values.reshape(*values.shape[:3], -1, values.shape[-1])
    field, result = (
        Field(V.lattice, "algebra", directions=1),
        np.empty(vectors.shape, np.result_type(values, 1.0)),
    )
    for k in range(vectors.shape[3]):
        field.write(vectors[:, :, :, k])
        V.lattice.launch(transform_vectors, V, field)
        result[:, :, :, k] = field.read()
    return result.reshape(values.shape)


def require_laws(state: State, known: bool = False) -> None:
    """Refuse a change of gauge that would leave behind a user's array which may carry colour. Collective.

    A warning does if the change is `known` to the user, or if the array is nowhere negative, as squares are.
    """
    group = state.lattice.group
    for name, values in sorted(state.arrays.items()):
        axes, kind = np.shape(values)[3:], np.asarray(values).dtype.kind
        matrices = kind == "c" and group.colours in axes
        if name not in _laws(state) and kind in "fc" and (matrices or group.dimension in axes):
            complaint = (
                f"state.arrays[{name!r}] may carry colour, and a change of gauge leaves it behind. Call "
                f'state.declare_array({name!r}, "adjoint"), or give "invariant" if it is to stay as it is'
            )
            if not known and state.lattice.world.max(int(kind == "c" or bool(np.any(values < 0)))):
                raise InputError(complaint)
            state.lattice.warnings.give(None, complaint)


@compiled
def _haar(normals: NDArray[Any], matrices: NDArray[Any]) -> None:
    """Fill matrices of zeros by the subgroup algorithm, from complex normal numbers.

    A Haar-random element of SU(n) is one of SU(n - 1), followed by any rotation that takes the remaining axis
    to a uniformly random unit vector. Here that rotation is a chain of SU(2) matrices on neighbouring axes.
    """
    colours = matrices.shape[1]
    for site in range(len(matrices)):
        V, used = matrices[site], 0
        for k in range(colours):
            V[k, k] = 1
        for first in range(colours - 2, -1, -1):
            vector = normals[site, used : used + colours - first]
            used += len(vector)
            for k in range(len(vector) - 1):
                rest = 0.0
                for later in vector[k + 1 :]:
                    rest += later.real**2 + later.imag**2
                scale = 1 / math.sqrt(rest + vector[k].real ** 2 + vector[k].imag ** 2)
                stay = vector[k] * scale
                move = (vector[k + 1] if k + 2 == len(vector) else complex(math.sqrt(rest))) * scale
                for column in range(first, colours):
                    upper, lower = V[first + k, column], V[first + k + 1, column]
                    V[first + k, column] = stay * upper - move.conjugate() * lower
                    V[first + k + 1, column] = move * upper + stay.conjugate() * lower


def haar_random(lattice: Lattice, seed: int, index: int = 0) -> Field:
    """An independent Haar-random element of SU(N) on every site. Each `index` gives other ones."""
    V, colours = Field(lattice, "group", directions=1), lattice.colours
    count = colours * (colours + 1) - 2
    for planes in V.slabs():
        normals = random_block(lattice.grid, seed, "gauge transformation", count, index=index, planes=planes)
        matrices = np.zeros((*normals.shape[:3], colours, colours), np.complex128)
        _haar(normals.reshape(-1, count).view(np.complex128), matrices.reshape(-1, colours, colours))
        V.write(matrices, planes=planes)
    return V


def transform_at_random(state: State, seed: int) -> None:
    """A Haar-random gauge transformation. The state counts them, so that each is new. Collective."""
    require_laws(state)
    count = int(state.memory.get(COUNTER, [0])[0])
    gauge_transform(state, haar_random(state.lattice, seed, count))
    state.memory[COUNTER] = np.array([count + 1])
