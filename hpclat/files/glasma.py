"""Starts of the glasma that read a file: the Wilson lines of two nuclei, or a state on one eta site."""

from pathlib import Path
from typing import Literal

import h5py

from halo.first_rank import on_first_rank
from hpclat.errors import InputError
from hpclat.fields.field import Field
from hpclat.fields.lattice import Lattice
from hpclat.fields.state import State
from hpclat.files.checks import IMPORT_TOLERANCE, distance_from_group, projected
from hpclat.files.hdf5 import reading
from hpclat.files.header import read_header
from hpclat.files.starts import FileBackground
from hpclat.starts.base import Background
from hpclat.starts.boost_invariant import extend, plane_of
from hpclat.starts.glasma import Collision
from hpclat.starts.setting import Setting

NUCLEI = ("V_A", "V_B")


class WilsonLinesBackground(Collision):
    """The glasma of two nuclei whose Wilson lines are in a file. It needs the Bjorken geometry."""

    kind: Literal["wilson_lines"] = "wilson_lines"
    path: Path
    """An HDF5 file with the complex datasets V_A and V_B, each (nx, ny, N, N) or (nx, ny, 1, N, N)."""

    def check(self, setting: Setting) -> None:
        super().check(setting)
        wanted = (*setting.shape[:2], setting.colours, setting.colours)
        with reading(self.path) as file:
            for name in NUCLEI:
                lines = file.get(name)
                if not isinstance(lines, h5py.Dataset) or lines.dtype.kind != "c":
                    raise InputError(f"{self.path} has no complex dataset {name}. It needs both V_A and V_B")
                if lines.shape not in (wanted, (*wanted[:2], 1, *wanted[2:])):
                    raise InputError(
                        f"{self.path}: {name} has the shape {lines.shape}, and the lattice needs {wanted}. "
                        "Set lattice.shape and lattice.group to match, or give another file"
                    )

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        first, second = (self._read(plane, name) for name in NUCLEI)
        return first, second

    def _read(self, plane: Lattice, name: str) -> Field:
        V = Field(plane, "group", directions=1)
        with plane.world.together():
            with reading(self.path) as file:
                lines = file[name][plane.grid.block[:2]].astype(complex).reshape(V.shape)
            distance = distance_from_group(lines)
            if distance.max() > IMPORT_TOLERANCE:
                raise InputError(
                    f"{self.path}: {name} holds matrices outside SU({plane.colours}), by "
                    f"{distance.max():.1e}. Rounding explains {IMPORT_TOLERANCE:.0e} at most: project them"
                )

        V.write(projected(lines))
        return V


class ExtendedBackground(Background):
    """A state on one eta site, repeated on every eta site of the lattice. Step 0 is at the file's time."""

    kind: Literal["extended"] = "extended"
    path: Path
    """The state file. It must have one eta site, and the job's transverse sides, group and a_eta."""

    def check(self, setting: Setting) -> None:
        setting.require_expansion(f'the background "{self.kind}"')
        header, shape = read_header(self.path), setting.shape
        if header.shape[2] != 1:
            raise InputError(
                f"{self.path} has {header.shape[2]} eta sites, and only one can be extended. "
                'Give a boost-invariant state, or set kind = "file"'
            )
        if header.shape[:2] != tuple(shape[:2]):
            raise InputError(
                f"{self.path} has the transverse sides {list(header.shape[:2])}, not {list(shape[:2])}. "
                f"Set lattice.shape = {[*header.shape[:2], shape[2]]}, or give another file"
            )
        header.require(self.path, header.shape, setting.colours, setting.a_eta)

    def apply(self, state: State, seed: int) -> None:
        lattice = state.lattice
        on_first_rank(lattice.world, lambda: self.check(Setting.of(state)))
        plane = plane_of(state)
        # The body is collective among the plane's ranks only, and the file may fail only some planes.
        with lattice.world.together():
            FileBackground(path=self.path).apply(plane, seed)
        extend(plane, state)
