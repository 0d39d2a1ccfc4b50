"""The rules for `State.memory` and `State.arrays`, under which a state file gives them back."""

import math
import weakref
import zlib
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError, warn
from hpclat.state.fields.lattice import Lattice
from hpclat.state.parts import OF_MODES
from hpclat.state.state import State

USE_ARRAYS = "Arrays on the sites belong in state.arrays"
# Up to this many sites, a flattened block cannot be told from a histogram.
_FEW_SITES = 64

_warned: weakref.WeakKeyDictionary[Lattice, set[str]] = weakref.WeakKeyDictionary()


def spans(name: str, shape: Sequence[int], block: Sequence[int]) -> bool:
    """Whether an entry of `memory` has the axes of a block of sites, as they are, squeezed or flattened."""
    forms = [tuple(block)]
    if math.prod(block) > _FEW_SITES and not name.startswith(OF_MODES):
        forms += [tuple(side for side in block if side > 1), (math.prod(block),)]
    return any(tuple(shape[at : at + len(form)]) == form for form in forms for at in range(len(shape)))


def require_keepable(state: State) -> None:
    """Refuse entries that a checkpoint would lose or change. Collective, and cheap."""
    world, sites = state.lattice.world, state.lattice.grid.local_shape
    with world.together():
        own = _describe(state)
    first = world.broadcast(own)
    with world.together():
        for store, name in sorted(own.keys() | first.keys()):
            if own.get((store, name)) != first.get((store, name)):
                rule = (
                    f"A checkpoint keeps one copy, so it must be the same on all. {USE_ARRAYS}"
                    if store == "memory"
                    else "All must have it, with the same type and the same axes after the sites"
                )
                raise InputError(f"state.{store}[{name!r}] differs between ranks 0 and {world.rank}. {rule}")
    warned = _warned.setdefault(state.lattice, set())
    for name, values in state.memory.items():
        if name not in warned and spans(name, np.shape(values), sites):
            warned.add(name)
            warn(
                world,
                f"state.memory[{name!r}] has the axes of a rank's sites, so this state can go on only "
                f"with the present ranks. {USE_ARRAYS}",
            )


def _describe(state: State) -> dict[tuple[str, str], object]:
    """For each entry, what must be the same on all ranks."""
    found: dict[tuple[str, str], object] = {}
    for store in ("memory", "arrays"):
        _require_names(store, getattr(state, store))
    for name, value in state.memory.items():
        array = _as_array(f"state.memory[{name!r}]", value, "biufcS")
        found["memory", name] = array.shape, array.dtype, zlib.crc32(array.tobytes())
    sites = state.lattice.grid.local_shape
    for name, value in state.arrays.items():
        array = _as_array(f"state.arrays[{name!r}]", value, "biufc")
        if array.shape[:3] != sites:
            raise InputError(
                f"state.arrays[{name!r}] has the shape {array.shape}, but its first axes must be this rank's "
                f"sites, {sites}. Move the direction of a field behind them, as np.moveaxis(E, 0, 3) does. "
                "What is the same on all ranks belongs in state.memory"
            )
        found["arrays", name] = array.shape[3:], array.dtype
    return found


def _require_names(store: str, entries: Mapping[Any, Any]) -> None:
    """A name is a path within the file."""
    for name in entries:
        if not (isinstance(name, str) and name.isprintable()) or {"", "."} & set(name.split("/")):
            raise InputError(
                f"a checkpoint cannot keep the name {name!r} in state.{store}. Use a text such as "
                '"count" or "correlator/initial"'
            )
        if clashes := entries.keys() & map(str, PurePosixPath(name).parents[:-1]):
            raise InputError(
                f"state.{store} has both {min(clashes)!r} and {name!r}, but in a checkpoint the first would "
                "be the folder of the second. Rename one"
            )


def _as_array(entry: str, value: Any, kinds: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.array(None)
    parts = [array.dtype]
    if array.dtype.names and "S" in kinds:
        parts = [array.dtype[name].base for name in array.dtype.names]
    if isinstance(value, np.ma.MaskedArray) or any(part.kind not in kinds for part in parts):
        what = type(value).__name__ + (f" of {value.dtype}" if isinstance(value, np.ndarray) else "")
        raise InputError(f"a checkpoint cannot keep {entry}, a {what}. Store a plain array of numbers")
    return array
