"""A field in the layout of the kernels, and its conversion to and from plain arrays."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halo.layout import reused
from hpclat.backend.views import FieldType
from hpclat.errors import InputError
from hpclat.state.fields import bloch
from hpclat.state.fields.cells import Cells
from hpclat.state.fields.lattice import REALS, Lattice
from hpclat.theory.algebra import Algebra

Kind = Literal["group", "algebra", "real"]
ALL = slice(None)
SLAB_BYTES = 2**24


class Field(Cells):
    """Group elements, algebra elements or reals, on the links (3 `directions`) or on the sites (1).

    A group field starts as the identity and others as zero. With `modes`, it is that many fields. In plain
    arrays an element is a complex (N, N) matrix, N^2 - 1 colour components, or a number.

    With `twists`, (modes, 3), the modes are complex, and gain the phase exp(i twist) across each side of the
    box. `get` and `set` deal in the modes themselves, and `read` and `write` in their periodic parts.
    Modes may be in `single` precision on any lattice. No method here is collective.
    """

    was_set = False
    """Whether `set`, the way of users, has changed it since its state last asked."""

    def __init__(
        self,
        lattice: Lattice,
        kind: Kind,
        directions: int = 3,
        modes: int | None = None,
        twists: ArrayLike | None = None,
        single: bool = False,
    ) -> None:
        group = lattice.group
        kinds: dict[str, tuple[Any, int, tuple[int, ...]]] = {
            "group": (group.matrix, group.link_reals, (group.colours, group.colours)),
            "algebra": (Algebra, group.dimension, (group.dimension,)),
            "real": (None, 1, ()),
        }
        element, reals, self.element_shape = kinds[kind]
        self.lattice, self.kind, self.directions = lattice, kind, directions
        self.twists = None if twists is None else np.array(twists, float).reshape(modes or 1, 3)
        twisted = None if self.twists is None else tuple(bool(each.any()) for each in self.twists.T)
        pairs = False if single and lattice.precision == "double" else None
        super().__init__(
            lattice.layout,
            FieldType(
                element, group, directions, reals, None if modes is None else modes > 0, twisted, pairs
            ),
            lattice.real,
            modes,
            None if self.twists is None else self.twists / lattice.shape,
        )
        if kind == "group":
            self.clear()

    @property
    def precision(self) -> str:
        return "single" if self.packing > 1 else self.lattice.precision

    @property
    def real(self) -> np.dtype[Any]:
        return REALS[self.precision]

    def modes_in(self, chosen: range) -> "Field":
        """Some consecutive modes, in the same memory. A field without modes counts as one."""
        view, own = copy.copy(self), slice(chosen.start * self.parts, chosen.stop * self.parts)
        first, view._skipped = divmod(self._skipped + own.start, self.packing)
        view.array = self.array[first : -(-(self._skipped + own.stop) // self.packing)]
        view.modes, view.type = len(chosen), replace(self.type, modes=len(chosen) > 0)
        if self.twists is not None:
            view.twists, view._phases = self.twists[chosen.start : chosen.stop], self._phases[own]
        return view

    def mode(self, mode: int) -> "Field":
        """One mode as a field without that index, in the same memory."""
        mode = range(self.count)[mode]
        view = self.modes_in(range(mode, mode + 1))
        view.modes, view.type = None, replace(self.type, modes=None)
        return view

    def real_parts(self) -> "Field":
        """The same memory as real modes, two for each complex one. Only for work within a site."""
        if self.twists is None:
            return self
        view = copy.copy(self)
        view.modes, view.parts, view.twists = self.count * self.parts, 1, None
        view.type = replace(self.type, modes=True, twisted=None)
        return view

    def blank(self, directions: int | None = None, *, alike: bool = False) -> "Field":
        """A new field of the same kind and modes, in the lattice's precision unless it is to be `alike`."""
        single = alike and self.precision == "single"
        twin = Field(self.lattice, self.kind, directions or self.directions, self.modes, self.twists, single)
        twin.type = replace(twin.type, twisted=self.type.twisted)  # Some of the modes may have fewer twists.
        return twin

    def copy(self) -> "Field":
        twin = self.blank(alike=True)
        twin.assign(self)
        return twin

    def assign(self, other: "Field") -> None:
        for part in range(self.count * self.parts):
            self._part(part)[...] = other._part(part)
        self.changed()

    def _part(self, part: int) -> NDArray[Any]:
        """The cells of one real part, in place."""
        if self.packing == 1:
            return self.array[part]
        pair, half = divmod(self._skipped + part, 2)
        return self.array[pair].view(self.real)[..., half::2]

    def clear(self) -> None:
        """Back to the identity, or to zero."""
        group = self.lattice.group
        one = group.from_matrices(np.eye(group.colours))[:, None] if self.kind == "group" else 0
        cell = np.full(self.array.shape[2:], one, self.real)  # Whole, so that it is copied in long runs.
        for part in range(self.count * self.parts):
            self._part(part)[...] = cell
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

    def read(
        self, direction: int = 0, mode: int = 0, planes: slice = ALL, out: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        """A copy of some of this rank's x planes, as (x, y, z, *element). Colour vectors may reuse `out`."""
        if self.twists is not None:
            real, imaginary = (self.real_parts().read(direction, 2 * mode + k, planes) for k in range(2))
            return np.stack([real, imaginary], axis=-1).view(self.dtype)[..., 0]
        first, shape = self._extent(direction, planes)
        block = reused(out, (*shape, self.type.reals), self.real)
        self.lattice.layout.transfer(self._part(mode), direction, block, first, store=False)
        if self.kind == "group":
            return self.lattice.group.to_matrices(block)
        return block.reshape(*shape, *self.element_shape)

    def write(self, values: ArrayLike, direction: int = 0, mode: int = 0, planes: slice = ALL) -> None:
        """The reverse of `read`, with broadcasting. SU(2) keeps the first row of a matrix only."""
        if self.twists is not None:
            for k, part in enumerate((np.real(values), np.imag(values))):
                self.real_parts().write(part, direction, 2 * mode + k, planes)
            return
        first, shape = self._extent(direction, planes)
        block = np.broadcast_to(values, (*shape, *self.element_shape))
        if self.kind == "group":
            block = self.lattice.group.from_matrices(block)
        block = np.require(block, self.real, "C").reshape(*shape, self.type.reals)
        self.lattice.layout.transfer(self._part(mode), direction, block, first, store=True)
        self.changed()

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of the plain arrays."""
        return np.result_type(self.real, 1j) if self.kind == "group" or self.twists is not None else self.real

    def _with_wave(self, values: NDArray[Any], mode: int, sign: int) -> NDArray[Any]:
        if self.twists is None:
            return values
        wave = bloch.wave(self.lattice.grid, sign * self.twists[mode] / (2 * np.pi))
        return bloch.product(values, wave.reshape(wave.shape + (1,) * len(self.element_shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `get`: ([modes,] [3,] x, y, z, *element), for this rank's block."""
        modes = () if self.modes is None else (self.modes,)
        directions = () if self.directions == 1 else (self.directions,)
        return (*modes, *directions, *self.lattice.grid.local_shape, *self.element_shape)

    def _by_mode_and_direction(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(
            self.count, self.directions, *self.lattice.grid.local_shape, *self.element_shape
        )

    def get(self) -> NDArray[Any]:
        """A copy of this rank's whole block."""
        values = np.empty(self.shape, self.dtype)
        parts = self._by_mode_and_direction(values)
        for mode, direction in np.ndindex(parts.shape[:2]):
            parts[mode, direction] = self._with_wave(self.read(direction, mode), mode, 1)
        return values

    def set(self, values: ArrayLike) -> None:
        values = np.asarray(values)
        if values.shape != self.shape:
            raise InputError(
                f"an array of shape {values.shape} does not fit this rank's field of {self.shape}"
            )
        if np.iscomplexobj(values) and self.dtype.kind != "c":
            if values.imag.any():
                raise InputError(
                    "these values have an imaginary part, and the field is real. "
                    "Modes need twists to be complex"
                )
            values = values.real
        self.was_set = True
        parts = self._by_mode_and_direction(values)
        for mode, direction in np.ndindex(parts.shape[:2]):
            self.write(self._with_wave(parts[mode, direction], mode, -1), direction, mode)
