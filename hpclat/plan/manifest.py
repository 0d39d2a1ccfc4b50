"""The file scan.json, which makes a directory a scan and lists its members. Needs no MPI."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halo import drafts
from hpclat.errors import InputError
from hpclat.formats.hdf5 import NewerFormatError, damaged
from hpclat.formats.writing import reporting
from hpclat.plan.members import Member
from hpclat.version import __version__

MANIFEST = "scan.json"
FAILURE = "error.txt"
"""In the folder of a member that failed, the cause."""
FORMAT, FORMAT_VERSION = "hpclat-scan", 1


def is_scan(path: Path) -> bool:
    return os.path.isfile(path / MANIFEST)  # noqa: PTH113  (Path.is_file raises where access is denied.)


def failure_in(folder: Path) -> str:
    """Why a member failed, in one line: the last of its report, which may be a traceback."""
    with suppress(OSError):
        if report := (folder / FAILURE).read_text(encoding="utf-8", errors="replace").strip():
            return report.rpartition("\n")[2]
    return f"its {FAILURE} is empty or missing, as when the disk was full. See the log of the launch"


@dataclass(frozen=True)
class Manifest:
    """What a scan's directory holds.

    Attributes
    ----------
    axes
        The scanned keys. Those in one list vary together.
    members
        With their values as plain data.
    job
        The record of the first member, by which a resume notices other physics.
    """

    axes: list[list[str]]
    members: list[Member]
    job: dict[str, Any]

    @classmethod
    def read(cls, directory: Path) -> "Manifest":
        path = directory / MANIFEST
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] != FORMAT:
                raise ValueError(f"its format is not {FORMAT}")
            version = stored["format_version"]
            if version <= FORMAT_VERSION:
                axes = [list(map(str, axis)) for axis in stored["axes"]]
                members = [Member(folder, dict(values)) for folder, values in stored["members"].items()]
                keys = {key for axis in axes for key in axis}
                if not members or any(
                    "/" in folder or "=" not in folder or values.keys() != keys for folder, values in members
                ):
                    raise ValueError("its members do not match its keys")
                return cls(axes, members, dict(stored["job"]))
        except OSError as error:
            raise InputError(f"cannot read {path.absolute()}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(path, error) from None
        raise NewerFormatError(f"{path} has format_version {version}, from a later hpclat: upgrade this one")

    def write(self, directory: Path) -> None:
        path = directory / MANIFEST
        stored = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "hpclat_version": __version__,
            "axes": self.axes,
            "members": dict(self.members),
            "job": self.job,
        }
        with reporting(path), drafts.replacing(path) as draft, draft.open("w") as file:
            json.dump(stored, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
