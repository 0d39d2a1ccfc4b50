"""A field in the layout of the kernels, and its conversion to and from plain arrays."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.exchange import Stencil
from hpclat.algebra import Algebra
from hpclat.errors import InputError
from hpclat.simd.views import FieldType

if TYPE_CHECKING:
    from hpclat.fields.lattice import Lattice

Kind = Literal["group", "algebra", "real"]
ALL = slice(None)
SLAB_BYTES = 2**24


class Field:
    """Group elements, algebra elements or reals, on the links (3 `directions`) or on the sites (1).

    A group field starts as the identity and others as zero. With `modes`, it is that many fields. In plain
    arrays an element is a complex (N, N) matrix, N^2 - 1 colour components, or a number.

    Every change is counted, so that a kernel never reads ghosts that are out of date. No method here is
    collective.
    """

    def __init__(self, lattice: "Lattice", kind: Kind, directions: int = 3, modes: int | None = None) -> None:
        group = lattice.group
        kinds: dict[str, tuple[Any, int, tuple[int, ...]]] = {
            "group": (group.matrix, group.link_reals, (group.colours, group.colours)),
            "algebra": (Algebra, group.dimension, (group.dimension,)),
            "real": (None, 1, ()),
        }
        element, reals, self.element_shape = kinds[kind]
        self.lattice, self.kind, self.directions, self.modes = lattice, kind, directions, modes
        self.type = FieldType(element, group, directions, reals, None if modes is None else modes > 0)
        self.array = lattice.layout.allocate(1 if modes is None else modes, directions, reals, lattice.real)
        self._changes = [0]  # Shared with the views of single modes.
        self._ghosts: tuple[int, Stencil] = (-1, frozenset())
        if kind == "group":
            self.clear()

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

    def mode(self, mode: int) -> "Field":
        """One mode as a field of its own, in the same memory."""
        view = copy.copy(self)
        view.array, view.modes = self.array[mode][None], None
        view.type = FieldType(self.type.element, self.type.group, self.directions, self.type.reals)
        return view

    def blank(self) -> "Field":
        """A new field of the same kind."""
        return Field(self.lattice, self.kind, self.directions, self.modes)

    def copy(self) -> "Field":
        twin = self.blank()
        twin.assign(self)
        return twin

    def assign(self, other: "Field") -> None:
        self.array[...] = other.array
        self.changed()

    def clear(self) -> None:
        """Back to the identity, or to zero."""
        group = self.lattice.group
        self.array[...] = group.from_matrices(np.eye(group.colours))[:, None] if self.kind == "group" else 0
        self.changed()

    def slabs(self) -> Iterator[slice]:
        """This rank's x planes in pieces of bounded size, for work on plain arrays."""
        planes, rows, columns = self.lattice.grid.local_shape
        thickness = max(1, SLAB_BYTES // (8 * rows * columns * self.type.reals))
        return (slice(first, min(first + thickness, planes)) for first in range(0, planes, thickness))

    def _extent(self, direction: int, planes: slice) -> tuple[int, tuple[int, int, int]]:
        length, rows, columns = self.lattice.grid.local_shape
        chosen = range(length)[planes]
        if chosen.step != 1 or direction not in range(self.directions):
            raise IndexError(f"take consecutive planes, and one of {self.directions} directions")
        return chosen.start, (len(chosen), rows, columns)

    def read(self, direction: int = 0, mode: int = 0, planes: slice = ALL) -> NDArray[Any]:
        """A copy of some of this rank's x planes, as (x, y, z, *element)."""
        first, shape = self._extent(direction, planes)
        block = np.empty((*shape, self.type.reals), self.lattice.real)
        self.lattice.layout.transfer(self.array, mode, direction, block, first, store=False)
        if self.kind == "group":
            return self.lattice.group.to_matrices(block)
        return block.reshape(*shape, *self.element_shape)

    def write(self, values: ArrayLike, direction: int = 0, mode: int = 0, planes: slice = ALL) -> None:
        """The reverse of `read`, with broadcasting. SU(2) keeps the first row of a matrix only."""
        first, shape = self._extent(direction, planes)
        block = np.broadcast_to(values, (*shape, *self.element_shape))
        if self.kind == "group":
            block = self.lattice.group.from_matrices(block)
        block = np.require(block, self.lattice.real, ["C", "W"]).reshape(*shape, self.type.reals)
        self.lattice.layout.transfer(self.array, mode, direction, block, first, store=True)
        self.changed()

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `get`: ([modes,] [3,] x, y, z, *element), for this rank's block."""
        modes = () if self.modes is None else (self.modes,)
        directions = () if self.directions == 1 else (self.directions,)
        return (*modes, *directions, *self.lattice.grid.local_shape, *self.element_shape)

    def _by_mode_and_direction(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(
            len(self.array), self.directions, *self.lattice.grid.local_shape, *self.element_shape
        )

    def get(self) -> NDArray[Any]:
        """A copy of this rank's whole block."""
        real = self.lattice.real
        values = np.empty(self.shape, np.result_type(real, 1j) if self.kind == "group" else real)
        parts = self._by_mode_and_direction(values)
        for mode, direction in np.ndindex(parts.shape[:2]):
            parts[mode, direction] = self.read(direction, mode)
        return values

    def set(self, values: ArrayLike) -> None:
        values = np.asarray(values)
        if values.shape != self.shape:
            raise InputError(
                f"an array of shape {values.shape} does not fit this rank's field of {self.shape}"
            )
        parts = self._by_mode_and_direction(values)
        for mode, direction in np.ndindex(parts.shape[:2]):
            self.write(parts[mode, direction], direction, mode)
