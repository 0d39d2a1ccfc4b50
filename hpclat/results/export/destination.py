"""Writing figures and tables: whole or not at all, and never over anything that is somebody's work."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hpclat.errors import InputError
from hpclat.formats.folder import MEASUREMENTS
from hpclat.formats.writing import choose_another, refuse_existing, replacing
from hpclat.results.run import Run

RECORD = ".hpclat-written.json"
LONGEST_NAME = 60  # Even in four-byte letters this stays within a file system's 255 bytes.

Writer = Callable[[Path], None]


def file_name(text: str) -> str:
    """Anybody's text as a harmless part of a path."""
    return re.sub(r"[^\w-]+", "_", text)[:LONGEST_NAME].lstrip("-") or "_"


def beside(run: Run, name: str) -> Path:
    """The usual directory for something made from a run."""
    return run.path.with_name(name if run.path.name == MEASUREMENTS else f"{run.path.stem}-{name}")


def prepare(directory: Path) -> None:
    """Create a directory, or refuse one that cannot take files."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        cause = None if os.access(directory, os.W_OK | os.X_OK) else "Permission denied"
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
    if cause:
        raise InputError(
            f"cannot write to {directory.absolute()}: {cause}. Choose another place with --output"
        )


def _fingerprint(path: Path, owners: Sequence[str]) -> str | None:
    """Of a file's contents, together with the names of the runs that it shows."""
    names = json.dumps(list(owners)).encode()
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(names)).hexdigest()
    return None


def write_files(
    directory: Path, files: Sequence[tuple[str, Writer]], suffix: str, owners: Sequence[str], overwrite: bool
) -> Iterator[Path]:
    """Write each file, and yield its path.

    Without `overwrite`, a file is replaced only if this wrote it for the same `owners` and nobody has changed
    it since. Any other file in the way is reported before the first is written.
    """
    writers: dict[str, Writer] = {}
    for text, writer in files:
        name, taken = file_name(text), {each.lower() for each in writers}
        choices = (name + (f"-{count}" if count > 1 else "") + suffix for count in range(1, len(files) + 2))
        writers[next(each for each in choices if each.lower() not in taken)] = writer
    prepare(directory)
    written = {}
    with suppress(OSError, ValueError, TypeError):
        written = dict(json.loads((directory / RECORD).read_bytes()))
    for name in () if overwrite else writers:
        ours = written.get(name, "") == _fingerprint(directory / name, owners)
        reason = "was changed or made from something else"
        refuse_existing(directory / name, ours, choose_another("--output"), and_it=reason)
    for name, writer in writers.items():
        with replacing(directory / name) as draft:
            writer(draft)
            written[name] = _fingerprint(draft, owners)
        with replacing(directory / RECORD) as draft:
            draft.write_text(json.dumps(written, indent=0))
        yield directory / name
