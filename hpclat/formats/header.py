"""All that a state file holds apart from the fields. Needs no MPI."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from halo.split import Triple, triple
from hpclat.errors import InputError
from hpclat.formats.hdf5 import (
    attribute,
    damaged,
    datasets_under,
    reading,
    require_checksum,
    require_format,
    stamp,
)
from hpclat.state.integrators import KICKS, Integrator
from hpclat.state.parts import TWISTS
from hpclat.state.sets import Sets

ARRAYS, KEPT = "arrays/", "kept/"


@dataclass(frozen=True)
class Form:
    """A dataset that spans the lattice, with `leading` axes before x, y and z."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    leading: int = 0
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def site_axes(self) -> int:
        return len(self.shape) - self.leading - 3


def _under(file: h5py.File, group: str) -> dict[str, h5py.Dataset]:
    if group not in file:
        return {}
    if not isinstance(file[group], h5py.Group):
        raise TypeError(f"{group} is no group")
    return datasets_under(file[group])


def write_memory(file: h5py.File, memory: Mapping[str, Any], blocks: Mapping[str, Triple]) -> None:
    for name, values in sorted(memory.items()):
        array = np.asarray(values)
        dataset = file.create_dataset(f"memory/{name}", data=array)
        dataset.attrs["crc32"] = zlib.crc32(array.tobytes())
        if name in blocks:
            dataset.attrs["block"] = blocks[name]


def read_memory(file: h5py.File, path: Path) -> dict[str, NDArray[Any]]:
    memory = {}
    for name, dataset in _under(file, "memory").items():
        memory[name] = dataset[...]
        require_checksum(path, name, attribute(dataset, "crc32"), zlib.crc32(memory[name].tobytes()))
    return memory


def read_blocks(file: h5py.File) -> dict[str, Triple]:
    entries = _under(file, "memory").items()
    return {name: triple(dataset.attrs["block"]) for name, dataset in entries if "block" in dataset.attrs}


def read_extras(file: h5py.File, path: Path, sides: Triple, colours: int) -> dict[str, Form]:
    """The forms of the arrays on the sites and of the kept fields, by their paths in the file."""
    forms = {}
    for name, dataset in _under(file, "arrays").items():
        if dataset.shape[:3] != sides or dataset.dtype.kind not in "biufc":
            raise InputError(
                f"{path}: {ARRAYS}{name} must hold numbers, with the first axes {sides}, "
                f"and is {dataset.dtype} {dataset.shape}"
            )
        forms[ARRAYS + name] = Form(dataset.shape, dataset.dtype)
    elements = {"group": (colours, colours), "algebra": (colours**2 - 1,), "real": ()}
    for name, dataset in _under(file, "kept").items():
        attributes = {key: attribute(dataset, key) for key in ("kind", "directions", "modes")}
        kind, directions, modes = attributes.values()
        leading = ((modes,) if modes is not None else ()) + ((directions,) if directions != 1 else ())
        if kind not in elements or dataset.shape != (*leading, *sides, *elements[kind]):
            raise damaged(path, f"{KEPT}{name} has the shape {dataset.shape}, with {attributes}")
        forms[KEPT + name] = Form(dataset.shape, dataset.dtype, len(leading), attributes)
    return forms


FORMAT = "hpclat-state"

# HDF5 keeps texts outside its checksummed metadata, so these get a checksum of ours.
_TEXTS = ("job", "rows", "origin")
_CLOCK = ("time", "electric_lag", "time_residual", "step")

Precision = Literal["double", "single"]


@dataclass(frozen=True)
class Header:
    """The sizes, the time and the history of a state. `geometry` is None where a file does not say."""

    shape: Triple
    colours: int
    precision: Precision
    modes: int
    time: float
    electric_lag: float
    time_residual: float = 0.0
    step: int = 0
    geometry: str | None = None
    a_eta: float | None = None
    scheme: Literal["conserving", "naive"] = "conserving"
    integrator: Integrator = "leapfrog"
    seed: int | None = None
    memory: dict[str, NDArray[Any]] = field(default_factory=dict)
    blocks: dict[str, Triple] | None = None
    """For entries of `memory` with the axes of a rank's sites, those sides. Format 1 does not say."""
    extras: dict[str, Form] = field(default_factory=dict)
    """The datasets under `arrays/` and `kept/`, by their paths."""
    job: dict[str, Any] | None = None
    rows: dict[str, int] | None = None
    """How many rows each table of the run's measurements had, when this state was saved."""
    version: str | None = None
    origin: dict[str, Any] | None = None

    mode_precision: Precision | None = None
    """Where it is not that of the links."""
    shares: int = 0
    """The number of second-order fields."""

    @property
    def twists(self) -> NDArray[Any] | None:
        """Those of complex modes."""
        return self.memory.get(TWISTS)

    @property
    def part_fields(self) -> dict[str, Form]:
        """The fields of the state's parts, by their names below `kept/`."""
        return {name.removeprefix(KEPT): form for name, form in self.extras.items() if name.startswith(KEPT)}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each field in the file."""
        electric = (3, *self.shape, self.colours**2 - 1)
        shapes = {"U": (3, *self.shape, self.colours, self.colours), "E": electric}
        shapes |= dict.fromkeys("ae" if self.modes else "", (self.modes, *electric))
        return shapes | dict.fromkeys(("a2", "e2") if self.shares else (), (self.shares, *electric))

    def require(self, path: Path, shape: Sequence[int], colours: int, a_eta: float | None) -> None:
        """Refuse a file that belongs to another lattice."""
        pairs: dict[str, tuple[Any, Any]] = {
            "lattice.shape": (list(self.shape), list(shape)),
            "lattice.group": (f"SU({self.colours})", f"SU({colours})"),
        }
        if self.geometry is not None:
            pairs["evolution.geometry"] = (self.geometry, "static" if a_eta is None else "bjorken")
        if self.a_eta is not None:
            pairs["evolution.a_eta"] = (self.a_eta, a_eta)
        for key, (found, wanted) in pairs.items():
            if found != wanted:
                raise InputError(
                    f"{path} was made with {key} = {found}, not {wanted}. "
                    "Set that key to match, or give another file"
                )

    def write(self, file: h5py.File) -> None:
        stamp(file, FORMAT, self.job)
        for name in (*_CLOCK, "geometry", "a_eta", "scheme", "integrator", "mode_precision", "seed"):
            if getattr(self, name) is not None:
                file.attrs[name] = getattr(self, name)
        if self.rows is not None:
            file.attrs["rows"] = json.dumps(self.rows)
        if self.origin is not None:
            file.attrs["origin"] = json.dumps(self.origin, sort_keys=True)
        file.attrs["text_crc32"] = _text_checksum(file)
        write_memory(file, self.memory, self.blocks or {})


def _text_checksum(file: h5py.File) -> int:
    return zlib.crc32("".join(attribute(file, name, "") for name in _TEXTS).encode())


def _number(file: h5py.File, path: Path, name: str, default: float | None = None) -> float:
    value = attribute(file, name, default)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{path}: the attribute `{name}` must be a finite number, and is {value}")
    return float(value)


def _sizes(file: h5py.File, path: Path) -> tuple[Triple, int, Precision, int]:
    for name in "UEae" if "a" in file or "e" in file else "UE":
        if not isinstance(file.get(name), h5py.Dataset):
            raise damaged(path, f"the dataset {name} is missing")
        is_complex = name == "U" or (name != "E" and f"memory/{TWISTS}" in file)
        if file[name].dtype.kind not in ("c" if is_complex else "fiu"):
            wanted = "complex" if is_complex else "real colour components"
            raise InputError(f"{path}: {name} must be {wanted}, and is {file[name].dtype}")
    links = file["U"]
    if links.ndim != 6:
        raise InputError(f"{path}: U must have the shape (3, nx, ny, nz, N, N), and has {links.shape}")
    precision: Precision = "single" if links.dtype.itemsize == 8 else "double"
    return triple(links.shape[1:4]), links.shape[5], precision, len(file["a"]) if "a" in file else 0


def read_header(path: Path) -> Header:
    """Read and check a state file's header, or raise an `InputError`."""
    with reading(path) as file:
        require_format(file, path, FORMAT)
        require_checksum(path, "the job", attribute(file, "text_crc32"), _text_checksum(file))
        sizes = _sizes(file, path)
        recent = attribute(file, "format_version") >= 2
        header = Header(
            *sizes,
            time=_number(file, path, "time"),
            electric_lag=_number(file, path, "electric_lag"),
            time_residual=_number(file, path, "time_residual", 0.0),
            step=int(_number(file, path, "step", 0)),
            geometry=attribute(file, "geometry"),
            a_eta=_number(file, path, "a_eta") if "a_eta" in file.attrs else None,
            scheme=attribute(file, "scheme", "conserving"),
            integrator=attribute(file, "integrator", "leapfrog"),
            mode_precision=attribute(file, "mode_precision"),
            seed=attribute(file, "seed"),
            memory=read_memory(file, path),
            blocks=read_blocks(file) if recent else None,
            extras=read_extras(file, path, *sizes[:2]) if recent else {},
            job=json.loads(attribute(file, "job", "null")),
            origin=json.loads(attribute(file, "origin", "null")),
            rows=json.loads(attribute(file, "rows", "null")),
            shares=len(file["a2"]) if "a2" in file else 0,
            version=attribute(file, "hpclat_version"),
        )
        if header.scheme not in ("conserving", "naive"):
            raise damaged(path, f"scheme = {header.scheme!r}")
        if header.integrator not in tuple(KICKS):
            raise damaged(path, f"integrator = {header.integrator!r}")
        if header.mode_precision not in (None, "single"):
            raise damaged(path, f"mode_precision = {header.mode_precision!r}")
        if not isinstance(header.seed, int | None):
            raise InputError(f"{path}: the attribute `seed` must be a whole number, and is {header.seed}")
        if header.twists is not None and header.twists.shape != (header.modes, 3):
            raise damaged(path, f"memory/{TWISTS} must have the shape {header.modes, 3}")
        if header.shares not in (0, len((Sets.read(header.memory) or Sets.summed(1)).field_sizes)):
            raise damaged(path, "a2 does not fit the sets of its modes")
        for name, shape in header.shapes().items():
            if file[name].shape != shape:
                raise InputError(f"{path}: {name} must have the shape {shape}, and has {file[name].shape}")
        return header
