"""Tables of numbers in text files, as programs and spreadsheets write them. Needs no MPI.

Columns lie between spaces, tabs, commas or semicolons. A comma that separates no columns is a decimal comma.
Lines of words above the numbers are titles, and the last may name the columns. A `#` begins a comment.
A blank line begins a new block of rows, as does a title that comes again, or a comment such as `# ---`.
"""

import codecs
import csv
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError

_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SPELLINGS = str.maketrans("dD\u2212_", "ee-?")  # Fortran's exponent, a true minus, and no 1_000.
_COMMENT = re.compile(r"#(?!N/A|DIV/0|[A-Z]+[!?])")  # Those are a spreadsheet's errors.
_SEPARATOR = re.compile(r"^[\W\d]+$|\b(event|config|nucleus|end)", re.IGNORECASE)
_BLANK = ' \t\r\n\f\x1a\xa0\ufeff,;"'
_LONGEST_LINE = 2**24


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the operating system's errors into an `InputError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path.absolute()}: {error.strerror}. Check the path") from None


def text_encoding(path: Path) -> str | None:
    """The encoding of a text file, or None for a binary one."""
    with readable(path), path.open("rb") as file:
        start = file.read(4096)
    encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return None if _CONTROL.search(start.decode(encoding, "replace")) else encoding


def _cells(text: str) -> list[str]:
    if "," not in text and ";" not in text:
        return text.replace('"', " ").split()
    bare = re.sub('"[^"]*"', "0", text)
    # In "0,5 1,5" the space separates, and in "0.5, 1.5" the comma.
    if ";" not in bare and ("," not in bare or re.search(r"\d\s+[-+\u2212]?\d", bare)):
        return text.replace('"', " ").split()
    return [cell.strip() for cell in next(csv.reader([text], delimiter=";" if ";" in bare else ","))]


def _number(cell: str) -> float | None:
    try:
        return float(cell.translate(_SPELLINGS).replace(",", "."))
    except ValueError:
        return None


class Row(NamedTuple):
    """A line of a table. It is parsed only by `numbers`, so that a rank can skip the rows of others."""

    path: Path
    line: int
    block: int
    names: tuple[str, ...]
    """The words of the last line above the table, in lower case."""
    text: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line},"

    def numbers(self, columns: int | None = None) -> NDArray[np.float64]:
        """Its finite numbers, which must be `columns` many if that is given."""
        cells = _cells(self.text)
        numbers = [_number(cell) for cell in cells]
        for cell, number in zip(cells, numbers, strict=True):
            if number is None or not math.isfinite(number):
                found = repr(cell[:40]) if cell else "an empty cell"
                raise InputError(f"{self.place} holds {found}, which is no finite number")
        if "." in self.text and any("," in cell for cell in cells):
            raise InputError(f"{self.place} has both points and commas within numbers. Keep only the points")
        if columns not in (None, len(cells)):
            raise InputError(
                f"{self.place} has {len(cells)} columns, not {columns}. The file may be cut short"
            )
        return np.array(numbers)


def rows(path: Path) -> Iterator[Row]:
    """The rows of a text file in turn. Only one is held at a time."""
    if (encoding := text_encoding(path)) is None:
        raise InputError(f"{path} is no text file. Unpack it, or save the table as text")
    titles: set[str] = set()
    above: list[str] = []
    names: tuple[str, ...] = ()
    block, interrupted = -1, True
    with readable(path), path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{path}, line {number}, is longer than {_LONGEST_LINE} characters")
            text = _COMMENT.split(line, 1)[0].rstrip(_BLANK).lstrip("\ufeff")
            if not line.strip(_BLANK):
                interrupted = True
            elif block < 0 and not _is_row(text):
                titles.add(_without_digits(line))
                above = _cells(text) or above
                names = tuple(
                    _cells(re.sub(r"\s*[(\[].*?[)\]]|[_/]fm\b", "", line.strip().lstrip("#")).lower())
                )
            elif text.lstrip()[:1] not in tuple("0123456789+-.") and _without_digits(line) in titles:
                interrupted = True
            elif not text:
                interrupted |= bool(_SEPARATOR.search(line))
            else:
                if block < 0 and len(above) == len(_cells(text)) and _has_number(above):
                    raise InputError(
                        f"{path} has {' '.join(above)[:60]!r} above line {number}, which may be a title or a "
                        "damaged row. Mend it, or put # before it"
                    )
                block, interrupted = block + interrupted, False
                yield Row(path, number, block, names, text)


def _without_digits(line: str) -> str:
    return re.sub(r"[\d\s.+-]", "", line)


def _has_number(cells: list[str]) -> bool:
    return any(_number(cell) is not None for cell in cells)


def _is_row(text: str) -> bool:
    cells = _cells(text)
    return 2 * sum(_number(cell) is not None for cell in cells) > len(cells)


class Table(NamedTuple):
    """All numbers as (rows, columns), the columns' names if each has one, and the rows in each block."""

    numbers: NDArray[np.float64]
    names: tuple[str, ...]
    blocks: list[int]


def read_table(path: Path) -> Table:
    """A whole table, whose rows must be equally long."""
    numbers: list[NDArray[np.float64]] = []
    blocks = []
    for row in rows(path):
        numbers.append(row.numbers(len(numbers[0]) if numbers else None))
        blocks.append(row.block)
    if not numbers:
        raise InputError(f"{path} is empty, or holds no table of numbers")
    names = row.names if len(row.names) == len(numbers[0]) else ()
    return Table(np.array(numbers), names, np.bincount(blocks).tolist())
