"""The energy density of a state file for ParaView, piece by piece, in one process.

The lattice is taken in columns along z. Each is loaded with a rim into a small lattice of its own, on which
the kernels of a run bring E to the time of the links. What the small lattice's periodicity spoils stays
within the rim.

VTK wants x to run fastest, and a state file can be read well only in columns along z. So the columns go to a
scratch file first, and are then put together a few z planes at a time.
"""

import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.sax.saxutils import quoteattr

import h5py
import numpy as np
from numpy.typing import NDArray

from halo.io import SLAB_BYTES
from halo.split import Triple
from halo.world import OneProcess
from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site
from hpclat.errors import warn
from hpclat.formats import hdf5
from hpclat.formats.header import Header, read_header
from hpclat.formats.verification import verify_field
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken, Static
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, Links, energy

COLUMN_BYTES = 2**25
"""The size of a column's links as complex matrices. All else that is held is a small multiple of it."""


class Piece(NamedTuple):
    """The sites `inside` a small `state` at equal time are those of the file from `x` and `y` on."""

    x: int
    y: int
    state: State
    inside: tuple[slice, slice]


def _cut(length: int, most: int, rim: int) -> tuple[int, int]:
    """The width of the fewest equal pieces that cover a side, and their rim. A whole side needs none."""
    count = math.ceil(length / most)
    return math.ceil(length / count), rim * (count > 1)


def _periodic_runs(first: int, count: int, length: int) -> list[slice]:
    """Consecutive sites of a periodic side, as the slices that HDF5 reads quickly."""
    sites = np.arange(first, first + count) % length
    return [slice(part[0], part[-1] + 1) for part in np.split(sites, np.flatnonzero(np.diff(sites) != 1) + 1)]


def _read(dataset: h5py.Dataset, direction: int, xs: list[slice], ys: list[slice]) -> NDArray[Any]:
    return np.concatenate([np.concatenate([dataset[direction, x, y] for y in ys], axis=1) for x in xs])


def verify_background(file: h5py.File, path: Path, header: Header) -> None:
    with hdf5.interpreting(path):
        for name in "UE":
            verify_field(file[name], name, path, header)


def pieces(file: h5py.File, path: Path, header: Header, rim: int) -> Iterator[Piece]:
    """A `rim` of 1 is enough to read E at a site itself, and one of 2 to read it at the neighbours."""
    nx, ny, nz = header.shape
    lines = max(1, COLUMN_BYTES // (3 * 16 * header.colours**2 * nz))
    wide, x_rim = _cut(nx, math.isqrt(lines), rim)
    deep, y_rim = _cut(ny, lines // wide, rim)
    shape = (wide + 2 * x_rim, deep + 2 * y_rim, nz)
    lattice = Lattice(shape, header.colours, header.precision, world=OneProcess())
    state = State(lattice, 0, Static() if header.a_eta is None else Bjorken(header.a_eta), header.time)
    state.electric_lag = header.electric_lag
    for x, y in itertools.product(range(0, nx, wide), range(0, ny, deep)):
        xs, ys = _periodic_runs(x - x_rim, shape[0], nx), _periodic_runs(y - y_rim, shape[1], ny)
        for name, direction in itertools.product("UE", AXES):
            with hdf5.interpreting(path):
                values = _read(file[name], direction, xs, ys)
            getattr(state, name).write(values, direction)
        inside = slice(x_rim, x_rim + min(wide, nx - x)), slice(y_rim, y_rim + min(deep, ny - y))
        yield Piece(x, y, state.equal_time(), inside)


Column = tuple[int, int, NDArray[Any]]
"""The first x and y of a part of the lattice, and the fields on it as (fields, x, y, all z)."""

_REAL, _LENGTH = np.dtype("<f8"), np.dtype("<u8")


def _opening(shape: Triple, names: Sequence[str], numbers: Mapping[str, float]) -> str:
    extent = " ".join(f"0 {side - 1}" for side in shape)
    stride = _LENGTH.itemsize + math.prod(shape) * _REAL.itemsize
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="1 1 1">',
        "<FieldData>",
        *(
            f'<DataArray type="Float64" Name={quoteattr(name)} NumberOfTuples="1" format="ascii">'
            f"{float(number)!r}</DataArray>"
            for name, number in numbers.items()
        ),
        "</FieldData>",
        f'<Piece Extent="{extent}">',
        f"<PointData Scalars={quoteattr(names[0])}>",
        *(
            f'<DataArray type="Float64" Name={quoteattr(name)} format="appended" offset="{index * stride}"/>'
            for index, name in enumerate(names)
        ),
        "</PointData>",
        "</Piece>",
        "</ImageData>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    return "\n".join(lines)


def _planes(
    scratch: IO[bytes], places: list[tuple[int, slice, slice]], first: int, out: NDArray[Any]
) -> None:
    """Fill `out`, (planes, y, x), from the plane `first` on. Planes are counted through all fields."""
    for position, ys, xs in places:
        part = out[:, ys, xs]
        scratch.seek(position + first * part[0].nbytes)
        part[...] = np.frombuffer(scratch.read(part.nbytes), _REAL).reshape(part.shape)


def write_image(
    path: Path, shape: Triple, names: Sequence[str], columns: Iterable[Column], numbers: Mapping[str, float]
) -> None:
    """Write the fields `names` from `columns` that cover the lattice, and some `numbers` about them."""
    nx, ny, nz = shape
    at_once = max(1, SLAB_BYTES // (nx * ny * _REAL.itemsize))
    with tempfile.TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
        places = []
        for x, y, values in columns:
            places.append((scratch.tell(), slice(y, y + values.shape[2]), slice(x, x + values.shape[1])))
            scratch.write(np.ascontiguousarray(values.transpose(0, 3, 2, 1), _REAL).data)
        file.write(_opening(shape, names, numbers).encode())
        for index in range(len(names)):
            file.write(np.array(nx * ny * nz * _REAL.itemsize, _LENGTH).tobytes())
            for z in range(0, nz, at_once):
                planes = np.empty((min(at_once, nz - z), ny, nx), _REAL)
                _planes(scratch, places, index * nz + z, planes)
                file.write(planes.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


NAMES = ("energy_density", "electric", "magnetic")


def _densities(
    x: Site,
    U: Links,
    E: Adjoint,
    alpha: Sequence[Real],
    beta: Sequence[Real],
    electric: FieldView[Any],
    magnetic: FieldView[Any],
) -> None:
    electric[x] = sum(alpha[i] * energy.electric(x, E, i) for i in AXES)
    magnetic[x] = sum(beta[k] * energy.magnetic(x, U, k) for k in AXES)


def _columns(file: h5py.File, path: Path, header: Header) -> Iterator[Column]:
    for x, y, now, inside in pieces(file, path, header, rim=1):
        parts = Field(now.lattice, "real", directions=1), Field(now.lattice, "real", directions=1)
        now.lattice.launch(_densities, now.U, now.E, *now.geometry.density_weights(now.time), *parts)
        electric, magnetic = (part.read()[inside].astype(float) for part in parts)
        yield x, y, np.stack([electric + magnetic, electric, magnetic])


def export_density(source: Path, target: Path) -> None:
    """Write the background's energy density and its two parts, at equal time, as a VTK image."""
    # Opened first, the file stays readable when a run that goes on removes it.
    with hdf5.opened(source) as file:
        header = read_header(source)
        verify_background(file, source, header)
        if header.geometry is None and header.a_eta is None:
            warn(
                OneProcess(),
                f"{source} has no attribute `geometry` or `a_eta`, so it is taken as a static box",
            )
        numbers = {"TimeValue": header.time} | ({} if header.a_eta is None else {"a_eta": header.a_eta})
        write_image(target, header.shape, NAMES, _columns(file, source, header), numbers)
