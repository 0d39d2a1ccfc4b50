"""A field's memory as kernels and ghost exchanges see it."""

import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halo.exchange import Stencil
from halo.layout import Layout
from hpclat.backend.pairs import HALF_BYTES
from hpclat.backend.views import FieldType

WORDS = struct.Struct("4q")
"""What a kernel is told about an argument: see `hpclat.backend.views.View`."""
NO_WORDS = bytes(WORDS.size)


class Cells:
    """An `array` (real parts of modes, cells, directions, reals, lanes), and which of its ghosts are fresh.

    Every change is counted, so that a kernel never reads ghosts that are out of date. With `wave_numbers`,
    (modes, 3), each mode is the two real parts of a complex u(x), and stands for exp(i k . x) u(x). If its
    type has `pairs`, each double of the array is two singles, of consecutive real parts.
    """

    def __init__(
        self,
        layout: Layout,
        kind: FieldType,
        real: np.dtype[Any],
        modes: int | None,
        wave_numbers: NDArray[np.float64] | None,
    ) -> None:
        self.layout, self.type, self.modes = layout, kind, modes
        self.parts = 1 if wave_numbers is None else 2
        self.packing = 1 if kind.pairs is None else 2
        self.array = layout.allocate(
            -(-self.count * self.parts // self.packing), kind.directions, kind.reals, real
        )
        self._skipped = 0  # The first half of the first pair, where a view begins after it.
        # The C library's functions, because NumPy's may round differently by the place in an array.
        self._phases = np.array(
            [
                [(math.cos(k), sign * math.sin(k)) for k in wave]
                for wave in (() if wave_numbers is None else wave_numbers)
                for sign in (-1, 1)
            ],
            real,
        )
        self._bound: tuple[object, int | None, bytes] = None, None, NO_WORDS
        self._changes = [0]  # Shared with the views of single modes.
        self._ghosts: tuple[int, Stencil] = (-1, frozenset())

    @property
    def count(self) -> int:
        """The number of modes, or 1 for a field without that index."""
        return 1 if self.modes is None else self.modes

    def words(self, thread: int = 0) -> bytes:
        if self._bound[0] is not self.array or self._bound[1] != self.modes:  # A view is a copy with others.
            self._bound = self.array, self.modes, self.words_of(self.array)
        return self._bound[2]

    def words_of(self, array: NDArray[Any]) -> bytes:
        """For an array of the same modes."""
        address = array.ctypes.data + HALF_BYTES * self._skipped
        return WORDS.pack(address, self.count, array.strides[0], self._phases.ctypes.data)

    def overlaps(self, other: "Cells") -> bool:
        return self._changes is other._changes and np.may_share_memory(self.array, other.array)

    @property
    def version(self) -> int:
        return self._changes[0]

    def changed(self) -> None:
        """Note a change. Only code that writes to `array` directly has to call this."""
        self._changes[0] += 1

    @property
    def fresh_ghosts(self) -> Stencil:
        return self._ghosts[1] if self._ghosts[0] == self.version else frozenset()

    def note_fresh(self, stencil: Stencil) -> None:
        self._ghosts = self.version, self.fresh_ghosts | stencil
