"""MILC's own format: a short binary header in the writer's byte order, and then the links."""

import math
import os
import struct
from typing import BinaryIO

from hpclat.formats.configurations.layout import (
    MilcChecksum,
    SiteList,
    Stated,
    Unreadable,
    hexadecimal,
    product,
    read_exactly,
)

# The first four bytes, by MILC's versions.
SINCE_5, UP_TO_4, OF_1996 = 20103, 59354, 53546
MAGICS = {struct.pack(f"{order}i", magic): order for magic in (SINCE_5, UP_TO_4, OF_1996) for order in "><"}


def read_header(file: BinaryIO) -> Stated:
    """The header gives no group and no precision."""
    order, end = MAGICS[read_exactly(file, 0, 4)], file.seek(0, os.SEEK_END)

    def unpack(layout: str, offset: int) -> tuple[int, ...]:
        return struct.unpack(order + layout, read_exactly(file, offset, struct.calcsize(order + layout)))

    magic, shape = unpack("i", 0)[0], unpack("4i", 4)
    if magic == OF_1996:
        raise Unreadable("has MILC's format of 1996. Convert it to the present one")
    if magic == UP_TO_4:  # Two parameters follow the sides, and there is no checksum.
        return Stated(28, end - 28, shape, byte_order=order)
    # After the sides come a date of 64 bytes, and a flag for a list of the sites.
    position, site_list = 88, None
    if unpack("i", 84)[0]:
        site_list = SiteList(position, f"{order}i4")
        position += 4 * math.prod(shape)
        if not site_list.offset <= position <= end:
            raise Unreadable(f"ends too early for the list of its {product(shape)} sites. Copy it again")
    checksum = MilcChecksum(hexadecimal(*unpack("2I", position)))
    offset = position + 8
    return Stated(offset, end - offset, shape, byte_order=order, checksum=checksum, site_list=site_list)
