"""ILDG and SciDAC files: LIME containers, with XML records that describe the binary ones."""

import itertools
import math
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from hpclat.formats.configurations.inference import fitting_encodings
from hpclat.formats.configurations.layout import (
    ScidacChecksum,
    SiteList,
    Stated,
    Unreadable,
    header_number,
    hexadecimal,
    read_exactly,
)

MAGIC = bytes.fromhex("456789ab")
# The magic number, the version and flags, the length of the content, and the record's type.
RECORD_HEADER = struct.Struct(">4s4xQ128s")
LONGEST_XML = 1 << 16
MOST_RECORDS = 1024
BINARY = ("ildg-binary-data", "scidac-binary-data")
SIDES = ("lx", "ly", "lz", "lt")


class Record(NamedTuple):
    kind: str
    offset: int
    size: int


def _records(file: BinaryIO) -> Iterator[Record]:
    position, end = 0, file.seek(0, os.SEEK_END)
    while position < end:
        if end - position < RECORD_HEADER.size and not read_exactly(file, position, end - position).strip():
            return  # Some writers end the file with a line end.
        magic, size, name = RECORD_HEADER.unpack(read_exactly(file, position, RECORD_HEADER.size))
        if magic != MAGIC:
            raise Unreadable(f"is damaged: no LIME record starts at byte {position}. Copy it again")
        record = Record(name.partition(b"\0")[0].decode("latin-1"), position + RECORD_HEADER.size, size)
        if record.offset + size > end:
            raise Unreadable(
                f"ends too early: its record {record.kind!r} has {end - record.offset} of {size} bytes. "
                "Copy it again"
            )
        yield record
        position = record.offset + size + -size % 8


def _nearest(records: list[Record], kind: str) -> Record | None:
    return next((record for record in records if record.kind == kind), None)


def _entries(file: BinaryIO, records: list[Record], kind: str) -> dict[str, str]:
    """The texts in the first XML record of a kind, by element. Some writers' XML would fail a parser."""
    record = _nearest(records, kind)
    if record is None:
        return {}
    text = read_exactly(file, record.offset, min(record.size, LONGEST_XML)).decode("latin-1")
    text = re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", text)
    elements = re.findall(r"<(?:\w+:)?(\w+)(?:\s[^<>]*)?>([^<>]*)</", text)
    return {name.lower(): value.strip() for name, value in elements}


def _up_to_binary(records: list[Record]) -> list[Record]:
    return records[: next((k for k, record in enumerate(records) if record.kind in BINARY), None)]


def _shape(ildg: dict[str, str], scidac: dict[str, str]) -> tuple[int, ...] | None:
    if "dims" in scidac and not ildg.keys() >= set(SIDES):
        shape = tuple(header_number({"dims": side}, "dims") for side in scidac["dims"].split())
        if len(shape) != 4:
            raise Unreadable(f"has {len(shape)} dimensions. Only four can be read")
        return shape
    return tuple(header_number(ildg, key) for key in SIDES) if ildg.keys() & SIDES else None


def _site_list(record: Record | None, shape: tuple[int, ...] | None) -> SiteList | None:
    if record is None:
        return None
    for size in (4, 8):
        if shape is not None and record.size == size * math.prod(shape):
            return SiteList(record.offset, f">i{size}")
    raise Unreadable("is one part of a SciDAC field in several files. Join them into a single file")


def _describe(file: BinaryIO, records: list[Record], index: int) -> Stated | str:
    """What the file says of a binary record: its links, or else the name of what it holds."""
    record, before = records[index], records[:index][::-1]
    own, after = _up_to_binary(before), _up_to_binary(records[index + 1 :])
    is_ildg = record.kind == BINARY[0]
    ildg = _entries(file, before + after if is_ildg else own, "ildg-format")
    scidac = _entries(file, own, "scidac-private-record-xml")
    shape = _shape(ildg, _entries(file, before, "scidac-private-file-xml"))

    colours = header_number(scidac, "colors") if scidac.get("colors", "0") not in ("", "0", "1") else None
    if ildg.get("field"):
        if (field := re.fullmatch(r"su(\d{1,3})gauge", ildg["field"].lower())) is None:
            return ildg["field"]
        colours = int(field[1])
    bits = {"F": 32, "D": 64}.get(scidac.get("precision", ""))
    stated = Stated(
        record.offset,
        record.size,
        shape,
        colours,
        header_number(ildg, "rows") if "rows" in ildg else colours,
        header_number(ildg, "precision") if "precision" in ildg else bits,
        site_list=_site_list(_nearest(before, "scidac-sitelist"), shape),
    )
    if not is_ildg and scidac:
        # Codes name their types freely, so links are also known by their size. Three spinors have it too.
        datatype = scidac.get("datatype", "a field without a name")
        named = re.search("(?i)colou?rmatrix", datatype) and scidac.get("datacount") == "4"
        if re.search("(?i)fermion|propagator|spinor", datatype) or not (named or fitting_encodings(stated)):
            return datatype
    if _nearest(after, "scidac-checksum") is None:
        return stated
    sums = _entries(file, after, "scidac-checksum")
    words = (header_number(sums, key, 16) for key in ("suma", "sumb"))
    return replace(stated, checksum=ScidacChecksum(hexadecimal(*words)))


def read_headers(file: BinaryIO) -> list[Stated]:
    """One for each gauge field. The byte order is left open, as a little-endian file cannot say so."""
    records = list(itertools.islice(_records(file), MOST_RECORDS + 1))
    if len(records) > MOST_RECORDS:
        raise Unreadable(f"has more than {MOST_RECORDS} LIME records, which is the limit. Extract its links")
    found = [_describe(file, records, k) for k, record in enumerate(records) if record.kind in BINARY]
    if fields := [each for each in found if isinstance(each, Stated)]:
        return fields
    held = ", ".join(map(repr, dict.fromkeys(found))) or "no binary record"
    raise Unreadable(f"holds {held}. Only the links of an SU(N) gauge field can be read")
