"""Writing a file that its user may go on to edit."""

from pathlib import Path

from hpclat.errors import InputError


def write_text(path: Path, text: str, overwrite: bool) -> None:
    """Write `text`, but never over an existing file unasked."""
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Move it away, or add --overwrite to replace it") from None
    except OSError as error:
        raise InputError(f"cannot write {path.absolute()}: {error.strerror}") from None
