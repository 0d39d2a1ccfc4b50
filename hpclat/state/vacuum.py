"""The state with which a simulation begins, from the arguments of a script."""

from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from halo.world import World
from hpclat.errors import InputError
from hpclat.options.arguments import checked, checked_colours, plain
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken, Geometry, Static
from hpclat.state.state import Scheme, State

_CALL = "Simulation"
_Three = tuple[PositiveInt, PositiveInt, PositiveInt]


def vacuum(
    world: World,
    *,
    shape: Any,
    colours: Any,
    group: Any,
    precision: Any,
    geometry: Any,
    a_eta: Any,
    start_time: Any,
    scheme: Any,
    ranks: Any,
    threads: Any,
) -> State:
    """The vacuum that these arguments of `Simulation` describe, or an `InputError`. Collective."""
    box = _geometry(geometry, a_eta)
    time = checked(_CALL, "start_time", start_time, float | None) or 0.0
    if isinstance(box, Bjorken) and time < 0:
        raise InputError(f"start_time = {time} must be 0 or more in an expanding box")
    step = checked(_CALL, "scheme", scheme, Scheme)
    with world.together():  # Unlike the others, this may differ between ranks.
        threads = checked(_CALL, "threads", threads, PositiveInt)
    lattice = Lattice(
        sides_of(shape),
        checked_colours(_CALL, colours, group),
        checked(_CALL, "precision", precision, Literal["double", "single"]),
        ranks=None if ranks is None else _three("ranks", ranks),
        threads=threads,
        world=world,
    )
    state = State(lattice, geometry=box, time=time)
    state.scheme = step
    return state


def sides_of(shape: Any) -> tuple[int, int, int]:
    if np.iterable(shape) and not isinstance(shape, str):
        return _three("shape", shape)
    return (checked(_CALL, "shape", shape, PositiveInt),) * 3


def _three(name: str, values: Any) -> tuple[int, int, int]:
    listed = list(values) if np.iterable(values) and not isinstance(values, str | dict | set) else []
    if len(listed) != 3:
        raise InputError(f"{_CALL}: {name} = {plain(values)!r} must be three numbers, along x, y and z")
    return checked(_CALL, name, listed, _Three)


def _geometry(name: Any, a_eta: Any) -> Geometry:
    name = checked(_CALL, "geometry", name, Literal["static", "bjorken"] | None)
    a_eta = checked(_CALL, "a_eta", a_eta, PositiveFloat | None)
    if name == "bjorken" and a_eta is None:
        raise InputError(f'{_CALL}: geometry = "bjorken" needs a_eta, the spacing in rapidity')
    if name == "static" and a_eta is not None:
        raise InputError(f'{_CALL}: a_eta has no meaning in a static box. Remove it, or set "bjorken"')
    return Static() if a_eta is None else Bjorken(a_eta)
