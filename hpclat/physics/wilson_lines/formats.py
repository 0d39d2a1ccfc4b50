"""IP-Glasma's files of Wilson lines: one SU(N) matrix for each site of a square lattice.

A binary file has a header of 32 bytes, and then complex matrices by rows. A text file has no header, and
a line `ix iy Re Im ...` for each site, with x in the outer loop. No file says which layout it has:

                 binary                  text
    ip-glasma-1  y is the outer loop     matrices by columns
    ip-glasma-2  x is the outer loop     matrices by rows

That is what each version writes. Both read text by rows.
"""

import functools
import math
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from halo import drafts
from halo.world import on_first_rank
from hpclat.errors import InputError
from hpclat.formats.tables import readable, rows, text_encoding
from hpclat.formats.writing import reporting
from hpclat.plan.units import SAME_LENGTH
from hpclat.state.fields.field import Field

Layout = Literal["ip-glasma-1", "ip-glasma-2"]
Matrices = NDArray[np.complex128]

"""Lengths that differ by less than this part are the same."""
_HEADER = struct.Struct("<iiddd")  # The side, the colours, the box and the spacing in fm, and a rapidity.
_ELEMENT = np.dtype("<c16")


@dataclass(frozen=True)
class LinesHeader:
    """What a file holds. `box` is its side in fm, which a text file does not know."""

    side: int
    colours: int
    box: float | None


def _binary_header(path: Path) -> LinesHeader:
    with readable(path), path.open("rb") as file:
        size, header = os.fstat(file.fileno()).st_size, file.read(_HEADER.size)
    if size < _HEADER.size:
        raise InputError(f"{path} is cut short: it has {size} bytes, less than a header. Copy it again")
    side, colours, box, spacing, _ = _HEADER.unpack(header)
    if not (0 < side <= 2**16 and 2 <= colours <= 64):
        raise InputError(
            f"{path} is no file of IP-Glasma's Wilson lines: its header gives {side} sites a side and "
            f"{colours} colours. Unpack it if it is compressed"
        )
    if not (0 < box < math.inf and math.isclose(box, side * spacing, rel_tol=SAME_LENGTH)):
        raise InputError(
            f"{path} has a damaged header: {side} sites of {spacing:g} fm make no box of {box:g} fm"
        )
    wanted = _HEADER.size + side**2 * colours**2 * _ELEMENT.itemsize
    if size != wanted:
        raise InputError(
            f"{path} is {'cut short' if size < wanted else 'too long'}: it has {size} bytes, and "
            f"{side} x {side} sites of SU({colours}) take {wanted}. Copy it again"
        )
    return LinesHeader(side, colours, box)


def _text_header(path: Path) -> LinesHeader:
    lines = rows(path)
    columns = len(first.numbers()) if (first := next(lines, None)) else 0
    colours = math.isqrt(max(0, columns - 2) // 2)
    if colours < 2 or columns != 2 + 2 * colours**2:
        raise InputError(
            f"{path} is empty, or no file of IP-Glasma's Wilson lines: its first line has {columns} columns, "
            "and SU(N) takes 2 + 2 N^2"
        )
    sites = 1 + sum(1 for _ in lines)
    if math.isqrt(sites) ** 2 != sites:
        raise InputError(
            f"{path} is cut short or too long: its {sites} sites fill no square lattice. Copy it again"
        )
    return LinesHeader(math.isqrt(sites), colours, None)


def read_lines_header(path: Path) -> LinesHeader:
    """Refuses a file of the wrong length. The lines of a text file are counted for it. Needs no MPI."""
    return _text_header(path) if text_encoding(path) else _binary_header(path)


def read_box(path: Path) -> float | None:
    """The `box` of the header, without going through a text file."""
    return None if text_encoding(path) else _binary_header(path).box


def read_lines(path: Path, layout: Layout, side: int, colours: int, xs: Sequence[int], ys: range) -> Matrices:
    """The matrices at these x and y, as (x, y, N, N), from a file that has been found to fit."""
    block = np.full((len(xs), len(ys), colours, colours), np.nan, complex)
    if text_encoding(path):
        places = {x: place for place, x in enumerate(xs)}
        for site, line in enumerate(rows(path)):
            x, y = divmod(site, side)
            if x in places and y in ys:
                numbers = line.numbers(2 + 2 * colours**2)
                if (numbers[0], numbers[1]) != (x, y):
                    raise InputError(
                        f"{line.place} is that of the site {numbers[0]:g} {numbers[1]:g}, not of {x} {y}"
                    )
                block[places[x], y - ys.start] = numbers[2:].view(complex).reshape(colours, colours)
        return block.swapaxes(2, 3) if layout == "ip-glasma-1" else block
    with readable(path), path.open("rb") as file:
        row_bytes = side * colours**2 * _ELEMENT.itemsize
        outer, inner, target = (ys, xs, block.swapaxes(0, 1)) if layout == "ip-glasma-1" else (xs, ys, block)
        for place, index in enumerate(outer):
            file.seek(_HEADER.size + index * row_bytes)
            if len(row := file.read(row_bytes)) < row_bytes:
                raise InputError(f"{path} is cut short. Copy it again")
            target[place] = np.frombuffer(row, _ELEMENT).reshape(side, colours, colours)[inner]
    return block


def _whole_rows(V: Field, axis: int) -> Iterator[Matrices]:
    """The whole lattice's rows in turn, with `axis` as the outer loop. Collective."""
    grid, block = V.lattice.grid, np.moveaxis(V.read()[:, :, 0], axis, 0)
    for index in range(-grid.start[axis], grid.shape[axis] - grid.start[axis]):
        row = np.zeros((grid.shape[1 - axis], *V.element_shape), complex)
        if 0 <= index < len(block):
            row[grid.block[1 - axis]] += block[index]
        yield grid.world.sum(row)


def _as_text(x: int, row: Matrices) -> bytes:
    numbers = np.ascontiguousarray(row).reshape(len(row), -1).view(float).tolist()
    lines = (f"{x} {y} {' '.join(map(repr, site))}\n" for y, site in enumerate(numbers))
    return ("".join(lines) + "\n").encode()


def write_lines(V: Field, path: Path, layout: Layout, box: float | None) -> None:
    """Write a nucleus on a square plane: in binary with its `box` in fm, or else as text. Collective."""
    world, side = V.lattice.world, V.lattice.shape[0]
    draft = drafts.draft_of(path)

    def append(content: bytes | tuple[int, Matrices]) -> None:
        with reporting(path), draft.open("ab") as file:
            file.write(content if isinstance(content, bytes) else encoded(*content))

    def encoded(index: int, row: Matrices) -> bytes:
        if box is None:
            return _as_text(index, row.swapaxes(1, 2) if layout == "ip-glasma-1" else row)
        return row.astype(_ELEMENT).tobytes()

    def commit() -> None:
        with reporting(path):
            drafts.commit(draft, path)

    try:
        if box is not None:
            on_first_rank(world, lambda: append(_HEADER.pack(side, V.lattice.colours, box, box / side, 0.0)))
        for numbered in enumerate(_whole_rows(V, int(box is not None and layout == "ip-glasma-1"))):
            on_first_rank(world, functools.partial(append, numbered))
        on_first_rank(world, commit)
    finally:
        drafts.discard(draft)
