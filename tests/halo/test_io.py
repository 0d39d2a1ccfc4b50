"""Lattice-wide arrays in files, and their checksums."""

import errno
import os
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halo import io, shared_file
from halo.checksum import crc_before
from halo.grid import Grid
from halo.split import factorisations
from halo.world import alone, world

SHAPE = (8, 3, 9)


@given(st.binary(max_size=300), st.binary(max_size=300))
def test_checksums_of_pieces_combine_to_zlibs(first, second):
    assert crc_before(zlib.crc32(first), len(second)) ^ zlib.crc32(second) == zlib.crc32(first + second)


def test_checksums_combine_beyond_32_bit_lengths():
    # The CRC's polynomial is primitive, so shifts repeat after 2^32 - 1 bytes.
    assert crc_before(12345, 3 * (2**32 - 1) + 7) == crc_before(12345, 7) != 12345


def round_trip(ranks, split, path):
    whole = np.random.default_rng(1).normal(size=(2, 3, *SHAPE, 4)).astype(np.float32)
    grid = Grid(SHAPE, ranks, split)
    own = whole[:, :, *grid.block]
    if ranks.rank == 0:
        path.write_bytes(b"header")
    ranks.barrier()
    stream = io.Stream(grid, whole.shape, 1, whole.dtype)
    stream.write(path, 6, lambda index, planes: own[index][planes])
    assert stream.finish() == zlib.crc32(whole)
    assert path.read_bytes() == b"header" + whole.tobytes()

    back, sizes = np.zeros_like(own), []

    def sink(index, planes, values):
        back[index][planes] = values
        sizes.append(values.nbytes)

    stream = io.Stream(grid, whole.shape, 1, whole.dtype)
    stream.read(whole, sink)
    assert stream.finish() == zlib.crc32(whole)
    assert np.array_equal(back, own)
    assert max(sizes) <= max(io.SLAB_BYTES, own[0, 0, 0].nbytes)


@pytest.mark.parametrize("limit", [50, 300, 1000, 2**24])
def test_an_array_survives_any_slab_size(limit, monkeypatch, tmp_path):
    monkeypatch.setattr(io, "SLAB_BYTES", limit)
    round_trip(alone(), None, tmp_path / "array")


@pytest.mark.mpi
@pytest.mark.parametrize("limit", [100, 2**24])
def test_file_and_checksum_are_the_same_on_every_split(limit, monkeypatch, shared_path):
    monkeypatch.setattr(shared_file, "PAGE_BYTES", 256)
    monkeypatch.setattr(io, "SETTLE_EVERY", 4)
    monkeypatch.setattr(io, "SLAB_BYTES", limit)
    for split in factorisations(world().size):
        if split[1] <= SHAPE[1] and split[0] <= SHAPE[0]:
            round_trip(world(), split, shared_path / str(split))


def test_offsets_reach_beyond_2_to_the_31_elements(tmp_path):
    class LastPlane(io.Stream):
        def _slabs(self):
            yield (2,), slice(2047, 2048)

    path = tmp_path / "sparse"
    path.touch()
    shape = (3, 2048, 1024, 1024, 1)
    stream = LastPlane(Grid(shape[1:4], alone()), shape, 1, np.dtype(np.uint8))
    stream.write(path, 0, lambda index, planes: np.full((1, *shape[2:]), 7))
    assert stream.error is None
    assert path.stat().st_size == 3 * 2**31
    assert np.all(np.fromfile(path, np.uint8, offset=3 * 2**31 - 2**20) == 7)
    path.unlink()


@pytest.mark.mpi
def test_a_rank_whose_disk_is_full_keeps_up_with_the_others(monkeypatch, shared_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    ranks = world()
    failing = ranks.rank == 0
    if failing:
        monkeypatch.setattr(os, "pwrite", full)
    (shared_path / "array").touch()
    grid = Grid(SHAPE, ranks, (1, 1, ranks.size))
    stream = io.Stream(grid, (*SHAPE, 1), 1, np.dtype(float))
    stream.write(shared_path / "array", 0, lambda index, planes: np.ones((*grid.local_shape, 1))[planes])
    stream.finish()
    assert (stream.error is not None) == failing
