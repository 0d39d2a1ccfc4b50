"""What the formats share: links somewhere in a file, mostly as [t, z, y, x, direction, row, column]."""

import math
import zlib
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]


class Unreadable(Exception):
    """What is wrong with a configuration, as the end of a sentence that starts with its name."""


def read_exactly(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    data = file.read(count)
    if len(data) < count:
        raise Unreadable("ends too early. Copy it again")
    return data


def header_number(entries: dict[str, str], key: str, base: int = 10) -> int:
    """An entry of a header that must be a whole number."""
    if key not in entries:
        raise Unreadable(f"has no {key} in its header. Write it again with a complete one")
    try:
        return int(entries[key], base)
    except ValueError:
        raise Unreadable(f"has {key} = {entries[key]!r} in its header, where a number belongs") from None


def product(sides: tuple[int, ...]) -> str:
    return " x ".join(map(str, sides))


class Encoding(NamedTuple):
    """How a link is stored. `rows` is `colours`, or one less. `byte_order` is NumPy's ">" or "<"."""

    colours: int
    rows: int
    bits: int
    byte_order: str

    def __str__(self) -> str:
        return f"{self.bits}-bit SU({self.colours}) links with {self.rows} row{'s' * (self.rows != 1)}"

    @property
    def site_bytes(self) -> int:
        return self.rows * self.colours * self.bits

    def decode(self, sites: bytes) -> NDArray[Any]:
        """The stored rows of consecutive sites: (sites, 4, rows, colours)."""
        numbers = np.frombuffer(sites, f"{self.byte_order}c{self.bits // 4}")
        return numbers.reshape(-1, 4, self.rows, self.colours)


class Checksum(Protocol):
    """A checksum that ranks can compute in pieces."""

    @property
    def stated(self) -> str:
        """The value in the file, in the form that `finish` gives."""

    def share(self, sites: bytes, first: int, numbers: Numbers, encoding: Encoding) -> Numbers:
        """That of the file's sites from the `first` on, which have these numbers. Shares add up."""

    def finish(self, total: Numbers) -> str:
        """The checksum from the sum of all shares."""


class SiteList(NamedTuple):
    """For each site of a file in turn, its number x + nx (y + ny (z + nz t))."""

    offset: int
    dtype: str


@dataclass(frozen=True)
class Stated:
    """What a file says of its links, which take `size` bytes from `offset`. None is what it leaves open."""

    offset: int
    size: int
    shape: tuple[int, ...] | None = None
    colours: int | None = None
    rows: int | None = None
    bits: int | None = None
    byte_order: str | None = None
    checksum: Checksum | None = None
    site_list: SiteList | None = None
    at_odd_sites: bool = False


@dataclass(frozen=True)
class FileLayout:
    """Where and how a file holds its links. `shape` is (nx, ny, nz, nt), and may be `assumed`."""

    shape: tuple[int, ...]
    encoding: Encoding
    offset: int
    checksum: Checksum | None = None
    site_list: SiteList | None = None
    at_odd_sites: bool = False
    assumed: bool = False

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    def read(self, file: BinaryIO, first: int, count: int) -> bytes:
        """Some sites, in the order of the file."""
        size = self.encoding.site_bytes
        return read_exactly(file, self.offset + first * size, count * size)

    def numbers(self, file: BinaryIO, first: int, count: int) -> Numbers:
        """Which sites of the lattice those are."""
        if self.site_list is None:
            return np.arange(first, first + count)
        offset, dtype = self.site_list
        size = np.dtype(dtype).itemsize
        return np.frombuffer(read_exactly(file, offset + first * size, count * size), dtype).astype(np.int64)


def completed(rows: NDArray[Any]) -> NDArray[np.complex128]:
    """Whole matrices in double precision. A missing last row is the conjugate of its cofactors."""
    colours = rows.shape[-1]
    links = np.empty((*rows.shape[:-2], colours, colours), complex)
    with np.errstate(all="ignore"):
        links[..., : rows.shape[-2], :] = rows
        if rows.shape[-2] < colours:
            for column in range(colours):
                minor = np.linalg.det(np.delete(links[..., :-1, :], column, axis=-1))
                links[..., -1, column] = (-1) ** (colours - 1 + column) * minor.conj()
    return links


def hexadecimal(*words: int) -> str:
    return " ".join(f"{word % 2**32:08x}" for word in words)


def _words(sites: bytes, encoding: Encoding) -> Numbers:
    return np.frombuffer(sites, f"{encoding.byte_order}u4").astype(np.int64)


@dataclass(frozen=True)
class WordSum:
    """The sum, modulo 2^32, of the stored links read as 32-bit words."""

    stated: str

    def share(self, sites: bytes, first: int, numbers: Numbers, encoding: Encoding) -> Numbers:
        return np.array([_words(sites, encoding).sum() % 2**32])

    def finish(self, total: Numbers) -> str:
        return hexadecimal(int(total[0]))


@dataclass(frozen=True)
class _RotatedWords:
    """Two exclusive ors of 32-bit words, each rotated left by its number modulo 29 and modulo 31."""

    stated: str

    @staticmethod
    def _bits(words: Numbers, numbers: Numbers) -> Numbers:
        turns = numbers % np.array([[29], [31]])
        both = np.bitwise_xor.reduce(words << turns | words >> (32 - turns), axis=1)
        # Bit by bit, an exclusive or is a sum modulo 2.
        return both[:, None] >> np.arange(32) & 1

    def finish(self, total: Numbers) -> str:
        return hexadecimal(*(total % 2 << np.arange(32)).sum(axis=1))


class ScidacChecksum(_RotatedWords):
    """The words are the sites' CRC-32, numbered as on the lattice."""

    def share(self, sites: bytes, first: int, numbers: Numbers, encoding: Encoding) -> Numbers:
        each = np.frombuffer(sites, f"V{encoding.site_bytes}").tolist()
        return self._bits(np.fromiter(map(zlib.crc32, each), np.int64, len(each)), numbers)


class MilcChecksum(_RotatedWords):
    """The words are those of the links, numbered as in the file."""

    def share(self, sites: bytes, first: int, numbers: Numbers, encoding: Encoding) -> Numbers:
        words = _words(sites, encoding)
        return self._bits(words, first * encoding.site_bytes // 4 + np.arange(len(words)))
