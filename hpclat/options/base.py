"""The base of everything that a job file can set: one declaration gives the key, its check and its help."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable

from pydantic import BaseModel, ConfigDict


class Options(BaseModel):
    """A table of a job file. The docstring under each attribute is its reference text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def kind_name(options: Options) -> str:
    """The `kind` of a start, an operation or an observable. For a user's class without one, its name."""
    return getattr(options, "kind", None) or type(options).__name__


def numbered(kinds: Iterable[str]) -> list[str]:
    """A name for each table: its kind, with "_2" for a second of that kind, and so on."""
    seen: Counter[str] = Counter()
    names = []
    for kind in kinds:
        seen[kind] += 1
        names.append(kind if seen[kind] == 1 else f"{kind}_{seen[kind]}")
    return names


def digest_of(value: object, length: int = 16) -> str:
    """Of plain data. Files store these, so they must stay as they are."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:length]


def kind_of(model: type[Options]) -> str:
    """The `kind` that selects a class in a job file. For a class without one, its name."""
    declared = model.model_fields.get("kind")
    return declared.default if declared and isinstance(declared.default, str) else model.__name__


MOST_COLOURS = 8


def spell_group(group: str) -> str:
    """ "SU(N)" for any of its spellings, such as "su3". Raises `ValueError`, as a validator does."""
    match = re.fullmatch(r"su[_-]?(?:(\d{1,9})|\((\d{1,9})\))", "".join(group.split()).lower())
    colours = int(match[1] or match[2]) if match else 0
    if not 2 <= colours <= MOST_COLOURS:
        raise ValueError(f'must be one of "SU(2)" to "SU({MOST_COLOURS})"')
    return f"SU({colours})"
