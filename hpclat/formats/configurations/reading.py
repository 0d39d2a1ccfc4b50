"""From a configuration of any format to this rank's links."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from halo.drafts import refresh_name
from halo.grid import Grid
from halo.world import World
from hpclat.errors import InputError
from hpclat.formats.configurations import lime, milc, nersc, openqcd, text
from hpclat.formats.configurations.inference import find_encoding, find_shape
from hpclat.formats.configurations.layout import (
    FileLayout,
    Numbers,
    Stated,
    Unreadable,
    completed,
)
from hpclat.state.fields.checks import IMPORT_TOLERANCE, distance_from_group, projected

CHUNK_BYTES = 1 << 21


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """The open file, or the numbers in its text. Trouble in the body becomes an `InputError` on this rank."""
    try:
        with path.open("rb") as file:
            is_text = text.START.match(file.read(text.PIECE_BYTES))
            yield cast(BinaryIO, text.TextAsDoubles(file)) if is_text else file
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}. Check its path") from None
    except Unreadable as error:
        raise InputError(f"the configuration {path} {error}") from None


def _read_headers(file: BinaryIO) -> list[Stated]:
    if isinstance(file, text.TextAsDoubles):
        return [file.header()]
    file.seek(0)
    if not (start := file.read(64)):
        raise Unreadable("is empty. Copy it again")
    if start.startswith(lime.MAGIC):
        return lime.read_headers(file)
    if start.lstrip().startswith(nersc.MAGIC):
        return [nersc.read_header(file)]
    if start[:4] in milc.MAGICS:
        return [milc.read_header(file)]
    if stated := openqcd.read_header(file):
        return [stated]
    raise Unreadable(
        "is not a NERSC, ILDG, SciDAC or MILC file, nor openQCD's, nor plain ASCII numbers as in Bridge++'s "
        'text. Unpack it if it is compressed; for one of hpclat\'s state files, set kind = "file"'
    )


def read_layout(path: Path, sides: Sequence[int], record: int | None = None) -> FileLayout:
    """That of a file's only gauge field, or of number `record`. `sides` serve a file that states none."""
    with open_binary(path) as file:
        fields = _read_headers(file)
        if len(fields) > 1 if record is None else record >= len(fields):
            raise Unreadable(
                f"holds {len(fields)} gauge field{'s' * (len(fields) > 1)}. "
                f"Set background.record from 0 to {len(fields) - 1}"
            )
        stated = fields[record or 0]
        encoding = find_encoding(file, stated)
        if stated.shape is None:
            return find_shape(file, stated, encoding, sides)
        return FileLayout(
            stated.shape, encoding, stated.offset, stated.checksum, stated.site_list, stated.at_odd_sites
        )


def _chunks(layout: FileLayout, first: int, last: int) -> Iterator[tuple[int, int]]:
    most = max(1, CHUNK_BYTES // layout.encoding.site_bytes)
    return ((site, min(most, last - site)) for site in range(first, last, most))


def verify_checksum(path: Path, layout: FileLayout, world: World) -> None:
    """Refuse a file whose links do not give its checksum. Collective: each rank reads an equal share."""
    checksum, encoding = layout.checksum, layout.encoding
    refresh_name(path)
    if checksum is None:
        return
    first, last = (layout.sites * rank // world.size for rank in (world.rank, world.rank + 1))
    total = checksum.share(b"", 0, np.arange(0), encoding)
    with world.together(), open_binary(path) as file:
        for chunk in _chunks(layout, first, last):
            total += checksum.share(
                layout.read(file, *chunk), chunk[0], layout.numbers(file, *chunk), encoding
            )
    found = checksum.finish(world.sum(total))
    if found != checksum.stated:
        raise InputError(
            f"the configuration {path} is damaged: it states the checksum {checksum.stated}, but its links "
            f"give {found}. Copy it again"
        )


def read_planes(
    file: BinaryIO, layout: FileLayout, grid: Grid, time_slice: int, direction: int
) -> Iterator[NDArray[np.complex128]]:
    """This rank's links along one direction, as SU(N) matrices (y, z, N, N) for each x in turn."""
    colours, rows, bits, _ = layout.encoding
    block = np.empty((*grid.local_shape, rows, colours), f"c{bits // 4}")
    corner = np.array([*grid.start, time_slice])
    fill = openqcd.fill if layout.at_odd_sites else _fill_by_list if layout.site_list else _fill_in_order
    fill(block, file, layout, corner, direction)
    for x, plane in enumerate(block):
        links = completed(plane)
        distance = distance_from_group(links)
        if distance.max() > IMPORT_TOLERANCE:
            y, z = np.unravel_index(distance.argmax(), distance.shape)
            site = np.add(corner, (x, int(y), int(z), 0)).tolist()
            raise Unreadable(
                f"has links outside SU({colours}): the one along {'xyz'[direction]} at [x, y, z, t] = {site} "
                f"is off by {distance.max():.1e}, and rounding explains {IMPORT_TOLERANCE:.0e} at most. "
                "Check the header's byte order, or write the file again with unitary links"
            )
        yield projected(links)


def _fill_in_order(
    block: NDArray[Any], file: BinaryIO, layout: FileLayout, corner: Numbers, direction: int
) -> None:
    (nx, ny, nz, _), (x0, y0, z0, time_slice) = layout.shape, corner.tolist()
    for z, y in np.ndindex(block.shape[2], block.shape[1]):
        first = ((time_slice * nz + z0 + z) * ny + y0 + y) * nx + x0
        block[:, y, z] = layout.encoding.decode(layout.read(file, first, len(block)))[:, direction]


def _fill_by_list(
    block: NDArray[Any], file: BinaryIO, layout: FileLayout, corner: Numbers, direction: int
) -> None:
    damaged = Unreadable("is damaged: its list of sites does not have each site once. Copy it again")
    seen = np.zeros(block.shape[:3], np.int32)
    for first, count in _chunks(layout, 0, layout.sites):
        numbers = layout.numbers(file, first, count)
        if numbers.min() < 0 or numbers.max() >= layout.sites:
            raise damaged
        places = np.transpose(np.unravel_index(numbers, layout.shape, order="F")) - corner
        own = np.flatnonzero(((places >= 0) & (places < (*seen.shape, 1))).all(axis=1))
        if len(own):
            stored = layout.encoding.decode(layout.read(file, first + own[0], own[-1] + 1 - own[0]))
            sites = tuple(places[own, :3].T)
            block[sites] = stored[own - own[0], direction]
            np.add.at(seen, sites, 1)
    if (seen != 1).any():
        raise damaged
