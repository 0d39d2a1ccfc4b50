"""Writing a file that its user may go on to edit."""

import os
from pathlib import Path

from hpclat.errors import InputError


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists. Move it away, or add --overwrite to replace it")


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse, before the work, a file that `write_text` would refuse after it."""
    if os.path.lexists(path) and not overwrite:
        raise _exists(path)
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path.absolute()}. Name a file in a directory that you can write to")


def write_text(path: Path, text: str, overwrite: bool) -> None:
    """Write `text`, but never over an existing file unasked."""
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise InputError(f"cannot write {path.absolute()}: {error.strerror}") from None
