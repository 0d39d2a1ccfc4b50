"""The members of a scan, and their names. A name depends on the member's own values and on nothing else."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.options.base import Options, kind_name
from hpclat.options.dimension import has_unit

SEED = "seed"
LONGEST_VALUE = 40
LONGEST_FOLDER = 200


class Member(NamedTuple):
    """One run of a scan: its folder below `output.directory`, and the value of each scanned key."""

    folder: str
    values: dict[str, Any]


def plain(value: Any) -> Any:
    """A value as JSON holds it, with one spelling for 1 and 1.0."""
    if isinstance(value, Options):
        value = {"kind": kind_name(value), **value.model_dump()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    if isinstance(value, os.PathLike | complex):
        return str(value)
    if value is None or isinstance(value, str | int):
        return value
    return getattr(value, "__qualname__", type(value).__qualname__)


def label(value: Any) -> str:
    """A plain value for people to read, as in 0.2 GeV or 64x64x1."""
    if isinstance(value, list) and value and all(type(each) in (int, float) for each in value):
        return "x".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, sort_keys=True)


def column(values: Sequence[Any]) -> NDArray[Any]:
    """The plain values of one key as an array: of numbers if all are, and else of their labels."""
    numbers = all(type(each) in (int, float) for each in values)
    return np.array(values if numbers else [label(each) for each in values])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:10]


def _harmless(text: str) -> str:
    """Text that no shell or file system takes amiss. Where letters are lost, a digest stands for them."""
    short = re.sub(r"^SU\((\d)\)$", r"SU\1", text)
    if has_unit(text) and re.fullmatch(r"[\d.e+-]+ *(fm|fm/c|GeV|MeV)", text):
        short = text.replace(" ", "").removesuffix("/c")
    if re.fullmatch(rf"[\w.+-]{{1,{LONGEST_VALUE}}}", short, re.ASCII):
        return short
    # The end of a path says more than its beginning.
    kept = re.sub(r"[^\w.+-]+", "_", short, flags=re.ASCII)[-LONGEST_VALUE:].strip("_")
    return f"{kept}~{_digest(text)}"


def name_part(key: str, value: Any) -> str:
    """As in "seed=3". Tables are named by their kinds, with a digest of their other keys."""
    value = plain(value)
    tables = value if isinstance(value, list) else [value]
    if all(
        isinstance(each, dict) and re.fullmatch(r"\w+", str(each.get("kind", "")), re.ASCII)
        for each in tables
    ):
        kinds = "+".join(each["kind"] for each in tables)[:LONGEST_VALUE]
        return f"{_harmless(key)}={kinds}~{_digest(label(value))}" if tables else f"{_harmless(key)}=none"
    return f"{_harmless(key)}={_harmless(label(value))}"


def folder_name(parts: Iterable[str]) -> str:
    """As in "background.g2mu=0.5,seed=3", in whatever order the job lists its keys."""
    name = ",".join(sorted(parts, key=lambda part: (part.startswith(f"{SEED}="), part)))
    return name if len(name) <= LONGEST_FOLDER else f"{name[: LONGEST_FOLDER - 11]}~{_digest(name)}"
