"""Between the plain NumPy fields of `paper`, which are global, and distributed states."""

from pathlib import Path

import numpy as np

from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken, Static
from hpclat.state.state import State
from tests.support import paper

REFERENCE = Path(__file__).parents[1] / "data" / "reference"


def _block(name, lattice):
    return (slice(None),) * (2 if name in "ae" else 1) + lattice.grid.block


def state_from(fields, a_eta=None, **options):
    """A state with these fields. The options are those of `Lattice`."""
    lattice = Lattice(fields.E.shape[1:4], fields.U.shape[-1], **options)
    state = State(lattice, len(fields.a), Static() if a_eta is None else Bjorken(a_eta), fields.time)
    for name in "UEae":
        getattr(state, name).set(getattr(fields, name)[_block(name, lattice)])
    return state


def fields_of(state):
    """The whole fields at equal time, on every rank. Only a test may do this."""
    now, lattice, whole = state.equal_time(), state.lattice, {}
    for name in "UEae":
        local, block = getattr(now, name).get(), _block(name, lattice)
        lead = len(block) - 3
        array = np.zeros((*local.shape[:lead], *lattice.shape, *local.shape[lead + 3 :]), local.dtype)
        array[block] = local
        whole[name] = lattice.world.sum(array)
    return paper.Fields(**whole, time=state.time)


def same_bits(first, second):
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in "UEae")
