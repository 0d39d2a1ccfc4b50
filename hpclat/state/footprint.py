"""The memory that a run takes. Needs no MPI."""

import math

from halo.jit import vector_bytes
from halo.layout import Layout
from halo.split import Split
from hpclat.state.fields.lattice import REALS
from hpclat.theory.algebra import special_unitary

INTERPRETER_BYTES = 300 * 10**6
"""Python, its libraries, the compiler, and the buffers of file I/O."""
TABLE_BYTES = 160
"""For each cell: the sweeps' tables, and the work of making them."""
PARTS = 8
FEW_SITES = 10**6
"""Modes with more sites on a rank than this are saved in so many `PARTS`."""


def modes_saved_at_once(modes: int, split: Split) -> int:
    """How many are brought to equal time together. It is even, as single modes come in pairs."""
    return 2 * math.ceil(modes / (2 * PARTS if modes * math.prod(split.largest_block) > FEW_SITES else 2))


def bytes_per_rank(
    split: Split, colours: int, precision: str, modes: int, copied: bool = True, further: float = 0.0
) -> int:
    """An estimate for stepping, measuring and file I/O, on the fullest rank.

    Most observables bring a copy of E and of each e to the time of the links. Unless the modes are `copied`
    so, only the saving of a state does, with a few at a time. `further` are more reals for each site.
    """
    group, real = special_unitary(colours), REALS[precision]
    layout = Layout(split.largest_block, split.divided, vector_bytes() // real.itemsize)
    copies = modes if copied else min(modes, modes_saved_at_once(modes, split))
    fields = (3 * (group.link_reals + (2 + 2 * modes + copies) * group.dimension) + further) * layout.cells
    # On each face, values wait between the stages of a step, and messages go in and out.
    faces = sum(
        math.prod(layout.sides) // side
        for side, whole in zip(layout.sides, split.shape, strict=True)
        if whole > 1
    )
    waiting = 3 * (1 + modes) * group.dimension * 4 * faces
    messages = 3 * (group.link_reals + modes * group.dimension) * 4 * faces * any(split.divided)
    reals = (fields + waiting + messages) * layout.width
    return int(INTERPRETER_BYTES + TABLE_BYTES * layout.cells + reals * real.itemsize)
