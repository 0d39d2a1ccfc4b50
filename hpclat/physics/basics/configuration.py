"""Start from one time slice of another code's four-dimensional gauge configuration."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from halo.world import on_first_rank
from hpclat.errors import InputError, warn
from hpclat.formats.configurations.layout import FileLayout
from hpclat.formats.configurations.reading import open_binary, read_layout, read_planes, verify_checksum
from hpclat.plan.initial import Background
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.state import State


@register
class ConfigurationBackground(Background):
    """The links of one time slice of a NERSC, ILDG, SciDAC, MILC, openQCD or Bridge++ file, with E = 0."""

    kind: Literal["configuration"] = "configuration"
    path: Path
    """The file. Its group and its spatial sides must be those of the lattice."""
    time_slice: int = Field(default=0, ge=0)
    """The Euclidean time whose links are taken, counted from 0."""
    record: int | None = Field(default=None, ge=0)
    """Which gauge field to take from an ILDG or SciDAC file that holds several, counted from 0."""

    def check(self, setting: Setting) -> None:
        self.matching_layout(setting.shape, setting.colours)

    def apply(self, state: State, seed: int) -> None:
        """Collective."""
        lattice, path = state.lattice, self.path
        world, grid = lattice.world, lattice.grid
        layout = on_first_rank(world, lambda: self.matching_layout(lattice.shape, lattice.colours))
        verify_checksum(path, layout, world)
        if layout.assumed:
            warn(
                world,
                f"the configuration {path} states no sides, and its links do not tell them. It is read as "
                f"{layout.shape[3]} time slices of lattice.shape = {list(lattice.shape)}",
            )
        with world.together(), open_binary(path) as file:
            for direction in range(3):
                for x, links in enumerate(read_planes(file, layout, grid, self.time_slice, direction)):
                    state.U.write(links[None], direction, planes=slice(x, x + 1))

    def matching_layout(self, lattice_shape: Sequence[int], colours: int) -> FileLayout:
        """The file's layout, if it fits such a lattice. Reads little more than the header; needs no MPI."""
        layout = read_layout(self.path, lattice_shape, self.record)
        held = layout.encoding.colours
        *shape, slices = layout.shape
        name = f"the configuration {self.path}"
        if held != colours:
            raise InputError(
                f"{name} holds SU({held}) links, but the lattice has SU({colours}). "
                f'Set lattice.group = "SU({held})"'
            )
        if shape != list(lattice_shape):
            raise InputError(
                f"{name} has {shape} sites in a time slice, but the lattice has {list(lattice_shape)}. "
                f"Set lattice.shape = {shape}"
            )
        if self.time_slice >= slices:
            raise InputError(
                f"{name} has no slice {self.time_slice}. Set background.time_slice from 0 to {slices - 1}"
            )
        return layout
