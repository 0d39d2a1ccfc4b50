"""Paths as people type them: with ~, environment variables, or the quotation marks of a word processor."""

import functools
import os
import re
import sys
from pathlib import Path

from halo.world import speaks
from hpclat.options.text import CURLY, unquoted

_VARIABLE = re.compile(r"\$(?:(\$)|([A-Za-z_]\w*)|\{([^}]*)\}?)", re.ASCII)
_STRAY_QUOTE = re.compile(f"(^|/)[{CURLY}]|[\u201c\u201d\u00bb]($|/)")
_FOR_A_SHELL = re.compile(r"\$\(|`.*`|%[A-Z_]{3,}%")


def escaped(path: Path) -> str:
    """The text that `typed_path` reads as this path."""
    return re.sub(r"\$(?=[$A-Za-z_{])", "$$", str(path))


def typed_path(text: str | Path) -> Path:
    """The path that is meant, or a `ValueError` that ends a sentence about the key.

    In a `Path`, as a script gives it, only ~ has a meaning.
    """
    if not str(text).strip() or re.search("[\x00-\x1f]", str(text)):
        raise ValueError("is empty or holds a control character. Separate directories with /")
    literal = _from_home(text)
    if isinstance(text, Path):
        return literal
    if _FOR_A_SHELL.search(text):
        _warn(f"the path {text} is taken as it is written: only ~, $NAME and ${{NAME}} are replaced")
    bare = unquoted(text)
    if bare == text and not _VARIABLE.search(text) and not _STRAY_QUOTE.search(text):
        return literal
    if os.path.lexists(literal):
        _warn(f"{literal.absolute()} exists under this very name and is used. If that is not meant, move it")
        return literal
    if _STRAY_QUOTE.search(bare):
        raise ValueError("holds a typographic quotation mark. Remove it, or use plain ones around the whole")
    return _from_home(_VARIABLE.sub(_value, bare))


def _value(found: re.Match[str]) -> str:
    name = found[2] or found[3]
    if value := found[1] or os.environ.get(name):
        return value
    raise ValueError(
        f"names the environment variable {name}, which is {'empty' if name in os.environ else 'not set'}. "
        "Export it, or write $$ for a dollar sign"
    )


def _from_home(text: str | Path) -> Path:
    try:
        return Path(text).expanduser()
    except (RuntimeError, ValueError):
        raise ValueError("names a home directory that does not exist") from None


@functools.cache
def _warn(message: str) -> None:
    """Once, though a table may be read twice."""
    if speaks():
        print(f"hpclat: warning: {message}", file=sys.stderr, flush=True)
