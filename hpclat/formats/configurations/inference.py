"""Finding from the links themselves what a header leaves open: their encoding, and the sides."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from hpclat.formats.configurations.layout import (
    Encoding,
    FileLayout,
    Stated,
    Unreadable,
    completed,
    product,
    read_exactly,
)
from hpclat.state.fields.checks import distance_from_group

MOST_COLOURS = 16
SAMPLE_SITES = 1024
# In standard errors of a mean plaquette: what refutes the lattice's sides, and what confirms them.
REFUTES, CONFIRMS = 5.0, 3.0


def _allowed(stated: Stated) -> list[Encoding]:
    """The encodings that agree with the header, the more common first."""
    groups = (3, 2, *range(4, MOST_COLOURS + 1)) if stated.colours is None else (stated.colours,)
    return [
        Encoding(colours, colours - missing, bits, order)
        for missing, colours, bits, order in itertools.product(
            (0, 1), groups, (32, 64), stated.byte_order or "><"
        )
        if colours >= 2 and stated.rows in (None, colours - missing) and stated.bits in (None, bits)
    ]


def fitting_encodings(stated: Stated) -> list[Encoding]:
    """Those that agree with the header and with the size."""
    if stated.shape is None:
        return [each for each in _allowed(stated) if stated.size and stated.size % each.site_bytes == 0]
    return [each for each in _allowed(stated) if stated.size == math.prod(stated.shape) * each.site_bytes]


def _unitary_share(file: BinaryIO, stated: Stated, encoding: Encoding) -> float:
    sites = min(16, stated.size // encoding.site_bytes)
    links = completed(encoding.decode(read_exactly(file, stated.offset, sites * encoding.site_bytes)))
    return float(np.mean(distance_from_group(links) < 0.01))


def find_encoding(file: BinaryIO, stated: Stated) -> Encoding:
    """Of the fitting encodings, the one in which most of the first links are in the group."""
    sides, allowed = f"{product(stated.shape)} sites" if stated.shape else "no sides", _allowed(stated)
    if not allowed or min(stated.shape or (1,)) < 1:
        said = {"colours": stated.colours, "rows": stated.rows, "bits": stated.bits}
        numbers = "".join(f", {count} {name}" for name, count in said.items() if count is not None)
        raise Unreadable(f"has a header that makes no sense: {sides}{numbers}")
    best = max(fitting_encodings(stated), key=lambda each: _unitary_share(file, stated, each), default=None)
    if best is not None and (stated.shape or _unitary_share(file, stated, best) > 0.5):
        return best
    if stated.shape is None:
        raise Unreadable("states no sides, and its numbers are not the links of any SU(N). Is it cut short?")
    others = fitting_encodings(replace(stated, colours=None, rows=None, bits=None, byte_order=None))
    remedy = "Copy the file again, or correct the header"
    if others:
        other = max(others, key=lambda each: _unitary_share(file, stated, each))
        remedy = f"The size fits {other}. Correct the header if that is what they are, or copy the file again"
    raise Unreadable(
        f"holds {stated.size} bytes of links, but its header ({sides}, {allowed[0]}) calls for "
        f"{math.prod(stated.shape) * allowed[0].site_bytes}. {remedy}"
    )


def find_shape(file: BinaryIO, stated: Stated, encoding: Encoding, wanted: Sequence[int]) -> FileLayout:
    """For a file without sides: the `wanted` ones, unless the links speak for others.

    A plaquette has a mean well above 0 only if its links do close. So for y, z and t in turn, the distance in
    the file between neighbours is the one that gives the largest mean in the plane with x.
    """
    sites = stated.size // encoding.site_bytes
    row = FileLayout((sites, 1, 1, 1), encoding, stated.offset)
    small = [number for number in range(1, math.isqrt(sites) + 1) if sites % number == 0]
    divisors = sorted({*small, *(sites // number for number in small)})
    strides, sure = [1], True
    for direction in (1, 2, 3):
        traces = {
            stride: _plaquettes(file, row, direction, stride, stride if direction == 1 else strides[1])
            for stride in divisors
            if stride % strides[-1] == 0
        }
        _, best = max((float(values.mean()), stride) for stride, values in traces.items())
        chosen = strides[-1] * wanted[direction - 1]
        if chosen not in traces or _lead(traces[best], traces[chosen]) > REFUTES:
            chosen = best
        sure &= all(_lead(traces[chosen], traces[other]) > CONFIRMS for other in traces if other != chosen)
        strides.append(chosen)
    shape = tuple(after // before for before, after in itertools.pairwise([*strides, sites]))
    if not sure and sites % math.prod(wanted):
        raise Unreadable(
            f"states no sides, and its {sites} sites are no whole number of time slices of {list(wanted)}. "
            "Set lattice.shape to the file's spatial sides"
        )
    return FileLayout(shape, encoding, stated.offset, stated.checksum, assumed=not sure)


def _plaquettes(file: BinaryIO, row: FileLayout, direction: int, stride: int, nx: int) -> NDArray[np.float64]:
    """Re Tr P / N at the first sites, if neighbours along `direction` are `stride` sites apart."""
    count = min(row.sites, SAMPLE_SITES)

    def links(first: int, along: int) -> NDArray[np.complex128]:
        head = min(count, row.sites - first)
        data = row.read(file, first, head) + row.read(file, 0, count - head)
        return completed(row.encoding.decode(data)[:, along])

    sites, rising = np.arange(count), links(0, direction)
    along_x = np.minimum(sites - sites % nx + (sites + 1) % nx, count - 1)
    with np.errstate(all="ignore"):
        there, back = links(0, 0) @ rising[along_x], rising @ links(stride, 0)
        traces = (there * back.conj()).real.sum(axis=(1, 2)) / row.encoding.colours
    return np.nan_to_num(traces).clip(-1, 1)


def _lead(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """How far one mean lies above another, in standard errors. Rounding gives no lead."""
    return float(np.mean(first - second) / (np.std(first - second) / math.sqrt(len(first)) + 1e-6))
