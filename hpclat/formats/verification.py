"""Checking the fields of a state file in one process, with bounded memory."""

import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halo.io import SLAB_BYTES
from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.formats.header import Header, read_header
from hpclat.state.fields.checks import LINK_TOLERANCE, find_fault


def _pieces(dataset: h5py.Dataset, axis: int) -> Iterator[NDArray[Any]]:
    """The dataset in order, in slabs along `axis`, or along the next one if those would be too large."""
    layer = math.prod(dataset.shape[axis + 1 :]) * dataset.dtype.itemsize
    if layer > SLAB_BYTES:
        axis, layer = axis + 1, layer // dataset.shape[axis + 1]
    count = max(1, SLAB_BYTES // max(1, layer))
    for index in np.ndindex(dataset.shape[:axis]):
        for first in range(0, dataset.shape[axis], count):
            yield dataset[*index, first : first + count]


def verify_field(dataset: h5py.Dataset, name: str, path: Path, header: Header) -> bool:
    """Refuse a wrong checksum or bad values, and return whether there was a checksum."""
    stored, checksum, fault = hdf5.attribute(dataset, "crc32"), 0, None
    # Links that hpclat wrote are as near the group as the run left them.
    tolerance = LINK_TOLERANCE[header.precision] if stored is None else None
    extra = header.extras.get(name)
    x_axis = dataset.ndim - (5 if name == "U" else 4) if extra is None else extra.leading
    for values in _pieces(dataset, x_axis):
        checksum = zlib.crc32(values.tobytes(), checksum)
        if extra is None:
            fault = fault or find_fault(name, values, np.dtype(float), tolerance)
    hdf5.require_checksum(path, name, stored, checksum)
    if fault:
        raise InputError(f"{path}: {fault}")
    return stored is not None


def verify_state(path: Path) -> bool:
    """Verify all that spans the lattice, and return whether all of it had checksums."""
    header = read_header(path)
    with hdf5.reading(path) as file:
        sealed = [verify_field(file[name], name, path, header) for name in (*header.shapes(), *header.extras)]
    return all(sealed)
