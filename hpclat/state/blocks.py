"""Checks of the arrays that a script gives for its rank's block of the lattice."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.errors import InputError
from hpclat.options.arguments import checked_array
from hpclat.state.fields.checks import LINK_TOLERANCE, find_fault
from hpclat.state.fields.lattice import REALS
from hpclat.state.state import State


def require_field(name: str) -> None:
    if not isinstance(name, str) or name not in ("U", "E", "a", "e"):
        raise InputError(f"there is no field {name!r}. Choose from: U, E, a, e")


def checked_block(state: State, name: str, values: ArrayLike, twisted: bool = False) -> NDArray[Any]:
    """The values, if they can be a field on this rank's block. Collective.

    Besides the four fields, `name` may be "V" for a gauge transformation, or "A" for a potential.
    """
    lattice, in_group = state.lattice, name in "UV"
    with lattice.world.together():
        array = checked_array(name, values)
    modes = lattice.world.broadcast(len(array) if array.ndim == 6 else max(state.modes, 1))
    leading = {"V": (), "U": (3,), "E": (3,), "A": (3,), "a": (modes, 3), "e": (modes, 3)}[name]
    element = (lattice.colours,) * 2 if in_group else (lattice.group.dimension,)
    shape, kind = (*leading, *lattice.grid.local_shape, *element), "U" if in_group else name
    with lattice.world.together():
        if array.shape != shape:
            raise InputError(f"{name} must have the shape {shape} of this rank's block, not {array.shape}")
        if array.dtype.kind not in ("fiuc" if in_group or twisted else "fiu"):
            raise InputError(
                f"{name} cannot hold {array.dtype}. Only links are complex, and modes with twists"
            )
        real = REALS[state.mode_precision if name in "ae" else lattice.precision]
        if fault := find_fault(kind, array, real, LINK_TOLERANCE[lattice.precision]):
            raise InputError(name + fault.removeprefix(kind))
    return array


def set_block(state: State, name: str, values: ArrayLike, twists: ArrayLike | None = None) -> None:
    """Replace this rank's block of a field at the time of the links. Collective."""
    of_modes = name in "ae"
    phases = None if twists is None else checked_array("twists", twists)
    kept = of_modes and phases is None and checked_array(name, values).shape[:1] == (state.modes,)
    phases = state.twists if state.lattice.world.broadcast(kept) else phases
    array = checked_block(state, name, values, of_modes and phases is not None)
    if phases is not None and not (
        of_modes
        and phases.shape == (len(array), 3)
        and phases.dtype.kind in "fiu"
        and np.isfinite(phases).all()
    ):
        raise InputError("twists are for a or e, and must be three finite real phases for each mode")
    state.synchronize()
    if of_modes and (len(array) != state.modes or not np.array_equal(phases, state.twists)):  # type: ignore[arg-type]
        state.set_modes(len(array), phases)
    elif state.second_order:
        state.set_second_order(False)
    getattr(state, name).set(array)
