"""The glasma of two nuclei whose Wilson lines are in files."""

import filecmp
import math
from pathlib import Path
from typing import Literal, Self

import h5py
import numpy as np
from pydantic import model_validator

from halo.world import on_first_rank
from hpclat.errors import InputError
from hpclat.formats.hdf5 import reading
from hpclat.physics.glasma.sized import SizedCollision
from hpclat.physics.wilson_lines.formats import Layout, read_box, read_lines, read_lines_header
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.plan.units import SAME_LENGTH
from hpclat.state.fields.checks import IMPORT_TOLERANCE, distance_from_group, projected
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice

DAMAGED = 0.01
"""A distance from the group that too few digits do not explain."""
DATASETS = {"a": "V_A", "b": "V_B"}


@register
class WilsonLinesBackground(SizedCollision):
    """The glasma of two nuclei whose Wilson lines are in files. It needs the Bjorken geometry.

    Give `path`, or else `format`, `path_a` and `path_b`.
    """

    kind: Literal["wilson_lines"] = "wilson_lines"
    path: Path | None = None
    """An HDF5 file with the complex datasets V_A and V_B, each (nx, ny, N, N) or (nx, ny, 1, N, N)."""
    format: Layout | None = None
    """The layout of `path_a` and `path_b`: that of IP-Glasma 1.x or 2.0. The files do not say which."""
    path_a: Path | None = None
    """IP-Glasma's file of nucleus A, binary or text. A binary one gives the job its spacing."""
    path_b: Path | None = None
    """That of nucleus B."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.path is not None and (self.format or self.path_a or self.path_b):
            raise ValueError("takes path for an HDF5 file, or format, path_a and path_b, but not both")
        if self.path is None and not (self.path_a and self.path_b):
            raise ValueError(
                "needs path for an HDF5 file, or format, path_a and path_b for IP-Glasma's files"
            )
        if self.path is None and self.format is None:
            raise ValueError(
                'needs format = "ip-glasma-1" or "ip-glasma-2", by the version that wrote the files. '
                "They do not say which layout they have"
            )
        return self

    @property
    def _files(self) -> dict[str, Path]:
        """IP-Glasma's, by nucleus."""
        return {"a": self.path_a, "b": self.path_b} if self.path_a and self.path_b else {}

    def box(self, sites: int) -> float | None:
        boxes = {str(path): read_box(path) for path in self._files.values()}
        boxes["the spacing of the job"] = super().box(sites)
        known = [(source, box) for source, box in boxes.items() if box is not None]
        for source, box in known[1:]:
            if not math.isclose(box, known[0][1], rel_tol=SAME_LENGTH):
                raise InputError(
                    f"{known[0][0]} has a box of {known[0][1]:g} fm, but {source} gives {box:g} fm. "
                    "Both nuclei and the job need the same"
                )
        return known[0][1] if known else None

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if self.path is not None:
            _check_datasets(self.path, setting)
        for path in self._files.values():
            _check_file(path, setting)
        self.box(setting.shape[0])
        self.check_geometry(setting.shape[0])

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        files = [*self._files.values()]
        if len(files) == 2 and on_first_rank(plane.world, lambda: filecmp.cmp(files[0], files[1], False)):
            plane.warnings.give(
                "nuclei",
                f"{files[0]} and {files[1]} are alike, so the nuclei are not independent",
            )
        return self._read(plane, "a"), self._read(plane, "b")

    def _read(self, plane: Lattice, nucleus: str) -> Field:
        V, columns = Field(plane, "group", directions=1), plane.grid.block[1]
        with plane.world.together():
            xs, ys = self.source_rows(plane, nucleus), range(columns.start, columns.stop)
            if self.path is None:
                assert self.format is not None
                source = str(path := self._files[nucleus])
                lines = read_lines(path, self.format, plane.shape[0], plane.colours, xs, ys)
            else:
                source = f"{self.path}: {DATASETS[nucleus]}"
                with reading(self.path) as file:
                    dataset = file[DATASETS[nucleus]]
                    lines = np.array([dataset[x, columns] for x in xs], complex)
            lines = np.ascontiguousarray(lines).reshape(V.shape)
            distance = distance_from_group(lines)
            if distance.max() > IMPORT_TOLERANCE:
                x, y, _ = np.unravel_index(distance.argmax(), distance.shape)
                raise InputError(
                    f"{source} holds matrices outside SU({plane.colours}): the one at [x, y] = "
                    f"{[xs[x], ys[y]]} is not unitary with determinant 1, by {distance.max():.1e}. "
                    f"Rounding explains {IMPORT_TOLERANCE:.0e} at most"
                    + (
                        ": project them"
                        if distance.max() < DAMAGED
                        else ". Is the file damaged or cut short?"
                    )
                )
        V.write(projected(lines))
        return V


def _check_datasets(path: Path, setting: Setting) -> None:
    wanted = (*setting.shape[:2], setting.colours, setting.colours)
    with reading(path) as file:
        for name in DATASETS.values():
            lines = file.get(name)
            if not isinstance(lines, h5py.Dataset) or lines.dtype.kind != "c":
                raise InputError(f"{path} has no complex dataset {name}. It needs both V_A and V_B")
            if lines.shape not in (wanted, (*wanted[:2], 1, *wanted[2:])):
                raise InputError(
                    f"{path}: {name} has the shape {lines.shape}, and the lattice needs {wanted}. "
                    "Set lattice.shape and lattice.group to match, or give another file"
                )


def _check_file(path: Path, setting: Setting) -> None:
    header, (*sides, along_eta) = read_lines_header(path), setting.shape
    if header.colours != setting.colours:
        raise InputError(
            f"{path} holds SU({header.colours}) matrices, but the lattice has SU({setting.colours}). "
            f'Set lattice.group = "SU({header.colours})"'
        )
    if sides != [header.side] * 2:
        raise InputError(
            f"{path} has {header.side} x {header.side} sites, but the lattice has {sides[0]} x {sides[1]}. "
            f"Set lattice.shape = {[header.side, header.side, along_eta]}"
        )
