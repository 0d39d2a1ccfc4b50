"""Opening, creating and replacing HDF5 files safely, in one process.

HDF5 is handed Python files rather than paths. It then takes no locks, whatever the file system and
whoever else has the file open, and a failed write reaches us as the operating system's own error.
"""

import io
import json
import os
import struct
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from halo import drafts
from hpclat.errors import CollectiveError, InputError
from hpclat.formats.writing import reporting
from hpclat.version import __version__

# HDF5 keeps texts in "global heaps", which have no checksum. A heap, and each object in it, opens with
# 16 bytes, of which the last 8 are its size. Object 0 is the free space, whose size includes that opening.
_HEAP = b"GCOL\x01"
_OPENING = struct.Struct("<H6xQ")


class WaryFile(io.FileIO):
    """Refuses to hand over a heap whose sizes do not add up, since HDF5 would walk it for ever."""

    def readinto(self, buffer: Any, /) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if count >= _OPENING.size and bytes(memoryview(buffer)[: len(_HEAP)]) == _HEAP:
            self._check_heap(start)
        return count

    def _opening(self, position: int) -> tuple[int, int]:
        return _OPENING.unpack(os.pread(self.fileno(), _OPENING.size, position).ljust(_OPENING.size, b"\0"))

    def _check_heap(self, start: int) -> None:
        position, end = start + _OPENING.size, start + self._opening(start)[1]
        while position + _OPENING.size <= end:
            index, size = self._opening(position)
            length = _OPENING.size + -(-size // 8) * 8 if index else size
            position += length
            if length == 0 or position > end:
                raise OSError("its texts are garbled")


class PatientFile(io.FileIO):
    """Keeps the first failed write to itself, since HDF5 cannot close a file cleanly after one."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        done = 0
        while done < len(view) and self.error is None:
            try:
                done += super().write(view[done:])
            except OSError as error:
                self.error = error
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


FORMAT_VERSIONS = {"hpclat-state": 3, "hpclat-measurements": 1}


class NewerFormatError(InputError):
    """The file is sound, but comes from a later version of hpclat."""


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged or cut short ({cause}). Use another copy of it")


@contextmanager
def interpreting(path: Path) -> Iterator[None]:
    """Turn what h5py raises for a broken file into an `InputError`."""
    try:
        yield
    except CollectiveError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise damaged(path, error) from None


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file, open for reading."""
    drafts.refresh_name(path)
    try:
        raw = WaryFile(path)
    except OSError as error:
        relative = "" if path.is_absolute() else ", which is relative to the current directory"
        raise InputError(
            f"cannot read {path.absolute()}: {error.strerror}. Check the path{relative}"
        ) from None
    with raw:
        try:
            file = h5py.File(raw, "r", rdcc_nbytes=2**26)
        except (OSError, ValueError, OverflowError) as error:
            # These frames hold HDF5's handle on `raw`. Were it to outlive Python, closing it would crash.
            traceback.clear_frames(error.__traceback__)
            if "signature not found" in str(error):
                raise InputError(f"{path} is not an HDF5 file, or is damaged. Check the path") from None
            raise damaged(path, error) from None
        with file:
            yield file


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Like `opened`, for a body that only reads the file, so that any error in it means damage."""
    with opened(path) as file, interpreting(path):
        yield file


@contextmanager
def editing(draft: Path, mode: Literal["w", "r+"]) -> Iterator[h5py.File]:
    """Create or amend a file that no reader knows yet. A failed write is raised as an `OSError`."""
    with PatientFile(draft, "x+" if mode == "w" else mode) as raw:
        try:
            # This layout has checksums on its metadata, and every HDF5 since 1.8 reads it.
            with h5py.File(raw, mode, libver=("v108", "v108")) as file:
                yield file
        finally:
            if raw.error is not None:
                raise raw.error
        os.fsync(raw.fileno())


@contextmanager
def drafting(path: Path) -> Iterator[h5py.File]:
    """A new file, which takes the place of `path` if the block succeeds."""
    with reporting(path), drafts.replacing(path) as draft, editing(draft, "w") as file:
        yield file


def stamp(file: h5py.File, name: str, job: Mapping[str, Any] | None) -> None:
    """Record what every file of ours says about itself."""
    file.attrs.update(format=name, format_version=FORMAT_VERSIONS[name], hpclat_version=__version__)
    if job is not None:
        file.attrs["job"] = json.dumps(job)


def attribute(node: h5py.HLObject, name: str, default: Any = None) -> Any:
    """An attribute as a plain value, also where another program wrote bytes or an array of one."""
    # `attrs.get` would also give the default for an attribute that is there but damaged.
    value = node.attrs[name] if name in node.attrs else default  # noqa: SIM401
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


def datasets_under(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """The datasets at any depth, by their paths from `group`."""
    found: dict[str, h5py.Dataset] = {}
    group.visititems(lambda name, node: found.update({name: node} if isinstance(node, h5py.Dataset) else {}))
    return found


def require_checksum(path: Path, name: str, stored: int | None, found: int) -> None:
    if stored is not None and stored != found:
        raise InputError(
            f"{path} is damaged: the checksum of {name} is wrong. Use another copy, or, if you changed "
            "the file on purpose, delete the attribute that holds this checksum (crc32 or text_crc32)"
        )


def require_format(file: h5py.File, path: Path, name: str) -> None:
    found, version = attribute(file, "format"), attribute(file, "format_version")
    if found != name:
        has = "it has no attribute `format`" if found is None else f"its format is {found!r}"
        raise InputError(f"{path} is not an {name} file: {has}. Check the path")
    if not isinstance(version, int | float) or not version >= 1:
        raise damaged(path, f"format_version = {version}")
    if version > FORMAT_VERSIONS[name]:
        raise NewerFormatError(
            f"{path} has format_version {version}, from hpclat {attribute(file, 'hpclat_version', '?')}. "
            f"This is hpclat {__version__}, which reads up to version {FORMAT_VERSIONS[name]}: upgrade it"
        )
