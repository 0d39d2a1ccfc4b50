"""Writers of small NERSC and ILDG files, site by site, that share no code with the readers."""

import struct
import zlib

import numpy as np


def stored(links, rows, bits, order):
    """Links (4, nx, ny, nz, nt, N, N) as [t, z, y, x, direction, row, column] in the file's numbers."""
    return links.transpose(4, 3, 2, 1, 0, 5, 6)[..., :rows, :].astype(f"{order}c{bits // 4}", order="C")


def nersc_bytes(links, rows=None, bits=64, order=">", **changes):
    """`changes` replace lines of the header; None leaves one out."""
    colours = links.shape[-1]
    data = stored(links, rows, bits, order)
    header = {
        "DATATYPE": f"4D_SU{colours}_GAUGE" + ("" if rows else f"_{colours}x{colours}"),
        **{f"DIMENSION_{axis}": links.shape[axis] for axis in (1, 2, 3, 4)},
        "CHECKSUM": f"{sum(stored(links, rows, bits, '=').view(np.uint32).ravel().tolist()) % 2**32:x}",
        "FLOATING_POINT": f"IEEE{bits}{'BIG' if order == '>' else 'LITTLE'}",
        "STORAGE_FORMAT": "",
        **changes,
    }
    lines = [f"{key} = {value}" for key, value in header.items() if value is not None]
    return "\n".join(["BEGIN_HEADER", *lines, "END_HEADER\n"]).encode() + data.tobytes()


def lime_record(kind, content):
    header = struct.pack(">IHHQ128s", 0x456789AB, 1, 0, len(content), kind.encode())
    return header + content + bytes(-len(content) % 8)


def xml(root, entries):
    body = "".join(f"<{key}> {value} </{key}>" for key, value in entries.items() if value is not None)
    return f'<?xml version="1.0"?><{root} xmlns="http://www.lqcd.org/ildg">{body}</{root}>\0'.encode()


def ildg_bytes(links, rows=None, bits=64, order=">", checksum=True, **changes):
    """`changes` replace elements of the format record; None leaves one out."""
    data = stored(links, rows, bits, order)
    sums = {29: 0, 31: 0}
    for number, site in enumerate(data.reshape(-1, *data.shape[4:])):
        word = f"{zlib.crc32(site.tobytes()):032b}"
        for period in sums:
            sums[period] ^= int(word[number % period :] + word[: number % period], 2)
    sides = dict(zip(("lx", "ly", "lz", "lt"), links.shape[1:5], strict=True))
    entries = {"field": f"su{links.shape[-1]}gauge", "rows": rows, "precision": bits, **sides, **changes}
    records = [("ildg-format", xml("ildgFormat", entries)), ("ildg-binary-data", data.tobytes())]
    if checksum:
        sums = {"suma": f"{sums[29]:x}", "sumb": f"{sums[31]:x}"}
        records.append(("scidac-checksum", xml("scidacChecksum", sums)))
    return b"".join(lime_record(*record) for record in records)
