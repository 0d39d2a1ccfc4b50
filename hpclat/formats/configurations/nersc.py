"""The NERSC archive format: a text header of `KEY = value` lines, and then the links."""

import os
import re
from typing import BinaryIO

from hpclat.formats.configurations.layout import Stated, Unreadable, WordSum, header_number, hexadecimal

MAGIC = b"BEGIN_HEADER"
LONGEST_HEADER = 1 << 16
# Codes disagree on what a bare IEEE32 or IEEE64 means, so there the links decide.
BYTE_ORDERS = {"BIG": ">", "LITTLE": "<", "": None}


def _colours_and_rows(datatype: str | None) -> tuple[int | None, int | None]:
    if datatype is None:
        return None, None
    match = re.fullmatch(r"4D_SU(\d{1,3}|N)_GAUGE(?:_(\d{1,3}|N)X(\d{1,3}|N))?", datatype.upper())
    if match is None:
        raise Unreadable(
            f"has DATATYPE = {datatype!r}. Only links can be read, as 4D_SU3_GAUGE_3x3, 4D_SU3_GAUGE or "
            "their like for another SU(N)"
        )
    if match[1] == "N":
        return None, None
    colours = int(match[1])
    if match[2]:
        return colours, min(colours if side == "N" else int(side) for side in match.group(2, 3))
    # The short name may mean two rows, or all but the last. For SU(2) these differ, and the size decides.
    return colours, None if colours == 2 else colours - 1


def _bits_and_byte_order(floating_point: str | None) -> tuple[int | None, str | None]:
    if floating_point is None:
        return None, None
    match = re.fullmatch(r"IEEE(32|64)_?(BIG|LITTLE|)", floating_point.upper())
    if match is None:
        raise Unreadable(
            f"has FLOATING_POINT = {floating_point!r}. Convert it to IEEE32BIG, IEEE64BIG, IEEE32LITTLE or "
            "IEEE64LITTLE"
        )
    return int(match[1]), BYTE_ORDERS[match[2]]


def read_header(file: BinaryIO) -> Stated:
    file.seek(0)
    text = file.read(LONGEST_HEADER)
    end = re.search(rb"^[ \t]*END_HEADER[ \t\r]*\n", text, re.MULTILINE)
    if end is None:
        raise Unreadable("has a NERSC header with no END_HEADER line. Copy it again")
    lines = (line.partition("=") for line in text[: end.start()].decode("latin-1").split("\n"))
    entries = {key.strip().upper(): value.strip() for key, _, value in lines if value.strip()}
    return Stated(
        end.end(),
        file.seek(0, os.SEEK_END) - end.end(),
        tuple(header_number(entries, f"DIMENSION_{axis}") for axis in (1, 2, 3, 4)),
        *_colours_and_rows(entries.get("DATATYPE")),
        *_bits_and_byte_order(entries.get("FLOATING_POINT")),
        WordSum(hexadecimal(header_number(entries, "CHECKSUM", 16))) if "CHECKSUM" in entries else None,
    )
