"""Writers of small NERSC, ILDG, SciDAC and MILC files, site by site, that share no code with the readers."""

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
    sides = dict(zip(("lx", "ly", "lz", "lt"), links.shape[1:5], strict=True))
    entries = {"field": f"su{links.shape[-1]}gauge", "rows": rows, "precision": bits, **sides, **changes}
    records = [("ildg-format", xml("ildgFormat", entries)), ("ildg-binary-data", data.tobytes())]
    if checksum:
        records.append(scidac_checksum(data))
    return b"".join(lime_record(*record) for record in records)


def rotated_sums(words):
    sums = {29: 0, 31: 0}
    for number, word in enumerate(f"{word:032b}" for word in words):
        for period in sums:
            sums[period] ^= int(word[number % period :] + word[: number % period], 2)
    return sums[29], sums[31]


def scidac_checksum(data):
    a, b = rotated_sums(zlib.crc32(site.tobytes()) for site in data.reshape(-1, *data.shape[4:]))
    return "scidac-checksum", xml("scidacChecksum", {"suma": f"{a:x}", "sumb": f"{b:x}"})


def in_order(data, sites):
    return data if sites is None else data.reshape(-1, *data.shape[4:])[sites]


def scidac_bytes(links, rows=None, bits=64, order=">", sites=None, **changes):
    """`sites` lists the sites in the order in which they are stored."""
    data, colours = stored(links, rows, bits, order), links.shape[-1]
    precision = "F" if bits == 32 else "D"
    described = {"datatype": f"QDP_{precision}{colours}_ColorMatrix", "precision": precision, "datacount": 4}
    described |= {"colors": None if rows else colours, **changes}
    records = [
        ("scidac-private-file-xml", xml("scidacFile", {"dims": " ".join(map(str, links.shape[1:5]))})),
        *([] if sites is None else [("scidac-sitelist", np.array(sites, ">i4").tobytes())]),
        ("scidac-private-record-xml", xml("scidacRecord", described)),
        ("scidac-binary-data", in_order(data, sites).tobytes()),
        scidac_checksum(data),
    ]
    return b"".join(lime_record(*record) for record in records)


def milc_bytes(links, rows=None, bits=64, order=">", sites=None):
    data = in_order(stored(links, rows, bits, order), sites).tobytes()
    header = struct.pack(f"{order}5i64si", 20103, *links.shape[1:5], b"Thu Jan  1 1970", sites is not None)
    listed = b"" if sites is None else np.array(sites, f"{order}i4").tobytes()
    sums = rotated_sums(word for (word,) in struct.iter_unpack(f"{order}I", data))
    return header + listed + struct.pack(f"{order}2I", *sums) + data


def openqcd_bytes(links):
    nx, ny, nz, nt = links.shape[1:5]
    content = struct.pack("<4id", nt, nx, ny, nz, 1.5)
    for t, x, y, z in np.ndindex(nt, nx, ny, nz):
        site = np.array([x, y, z, t])
        for axis in (3, 0, 1, 2) if site.sum() % 2 else ():
            content += (
                links[axis, *site].tobytes() + links[axis, *(site - np.eye(4, dtype=int)[axis])].tobytes()
            )
    return content


def bridge_bytes(links):
    return "".join(f"{each:.16e}\n" for each in stored(links, None, 64, "=").view(float).ravel()).encode()


def bare_bytes(links, rows=None, bits=64, order=">"):
    """An ILDG file with no record but the links."""
    return lime_record("ildg-binary-data", stored(links, rows, bits, order).tobytes())
