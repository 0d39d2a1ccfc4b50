"""Files of nucleons, and maps of g^2 mu. Needs no MPI."""

import functools
import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.errors import InputError
from hpclat.formats.tables import Table, read_table, readable, rows, text_encoding
from hpclat.physics.nuclei.nucleons import MOST_NUCLEONS, Configurations
from hpclat.state.fields.momenta import Reals

FARTHEST = 1000.0
"""In fm. Bytes that are no float32 give larger numbers."""
_NAME_THEM = "Name the columns in a line above them, as in `index x y` or `x y z spin`"


def read_configurations(path: Path, mass_number: int | None, key: str, turned: bool) -> Configurations:
    """The nuclei in a file, which is read again only if it has changed. `key` is that of `mass_number`."""
    with readable(path):
        status = path.stat()
    return _read(path, mass_number, key, turned, (status.st_ino, status.st_size, status.st_ctime_ns))


@functools.lru_cache(maxsize=4)
def _read(path: Path, mass_number: int | None, key: str, turned: bool, _stamp: object) -> Configurations:
    blocks = []
    if text_encoding(path):
        blocks = (table := read_table(path)).blocks
        positions, found = _in_table(table, path, mass_number, key)
    elif (positions := _numpy_file(path)) is not None:  # type: ignore[assignment]
        if positions.ndim not in (2, 3) or positions.shape[-1] not in (2, 3) or not positions.size:
            raise InputError(f"{path} has the shape {positions.shape}, not (nuclei, nucleons, 3)")
        positions, found = positions.reshape(-1, positions.shape[-1]), positions.shape[-2]
    elif mass_number is None or path.stat().st_size % 12:
        raise InputError(
            f"{path} is no text. As float32 x y z, it needs {key} and 12 bytes for each nucleon. "
            "Unpack it if it is compressed"
        )
    else:
        positions, found = np.fromfile(path, "<f4").reshape(-1, 3), mass_number
    count = mass_number or found
    if len(positions) % count or (found != count and found != len(positions)):
        raise InputError(
            f"{path} holds {len(positions)} nucleons{f' in nuclei of {found}' * (found != count)}, which do "
            f"not fit {key} = {count}. Check that key, and whether the file is cut short"
        )
    if mass_number is None and count > MOST_NUCLEONS:
        raise InputError(f"{path} holds {count} nucleons in a row, more than a nucleus has. Give {key}")
    uneven = len(set(blocks)) > 1 and count == len(positions) and mass_number is None
    if uneven and (turned or len(blocks) > 2):
        raise InputError(
            f"{path} has blocks of {min(blocks)} to {max(blocks)} nucleons, so it may hold one nucleus or "
            f"several. Give {key}"
        )
    nuclei = Configurations(positions.reshape(-1, count, positions.shape[1]), turned, uneven)
    if not nuclei.extent < FARTHEST:
        raise InputError(f"{path} holds a position of {nuclei.extent:.3g} fm. A binary file must be float32")
    if turned and positions.shape[1] < 3:
        raise InputError(f"{path} has only x and y, and a nucleus that is rotated needs z too")
    return nuclei


def _in_table(table: Table, path: Path, mass_number: int | None, key: str) -> tuple[Reals, int]:
    """The positions of all nucleons, and how many of them the file's layout puts in one nucleus."""
    numbers, names, blocks = table
    columns, whole = numbers.shape[1], np.all(numbers % 1 == 0, axis=0)
    starts = np.zeros(len(numbers), bool)
    if {"x", "y"} <= set(names):
        for name, column in zip(names, numbers.T, strict=True):
            if re.match("ev|conf|nucleus", name):
                starts |= np.diff(column, prepend=np.nan) != 0
            elif re.fullmatch("i|id|n|no|index|nucleon|number", name):
                starts |= (column == column[0]) & (np.ptp(column) >= 2)
        positions = numbers[:, [names.index(axis) for axis in "xyz" if axis in names]]
    elif {"r", "rho", "theta", "phi"} & set(names):
        raise InputError(f"{path} has the columns {' '.join(names)}. Give the positions as x y z")
    elif columns > 3 and columns == 3 * (mass_number or columns // 3) and not whole[3:].all():
        if columns == 6 and mass_number is None:
            raise InputError(f"{path} has six columns. For a deuteron on each line give {key}. {_NAME_THEM}")
        return numbers.reshape(-1, 3), columns // 3
    else:
        first = int(columns > 2 and whole[0] and not whole.all() and _is_index(numbers[:, 0], path))
        positions, starts = numbers[:, first : first + 3], (numbers[:, 0] == numbers[0, 0]) & bool(first)
        if columns < 2 or not whole[first + 3 :].all():
            raise InputError(f"{path} has {columns} columns, and not a line for each nucleon. {_NAME_THEM}")
    if starts.sum() > 1:  # A column counts the nuclei, or the nucleons of each.
        blocks[:] = np.diff(np.flatnonzero(starts), append=len(starts)).tolist()
    in_blocks = len(set(blocks)) == 1 and blocks[0] > 1 and mass_number != len(positions)
    return positions, blocks[0] if in_blocks else len(positions)


def _is_index(column: Reals, path: Path) -> bool:
    """Whether a first column of whole numbers counts the nucleons. Refuses one that may or may not be x."""
    counts = column[0] in (0, 1) and np.all((np.diff(column) == 1) | (column[1:] == column[0]))
    if counts and np.ptp(column) >= 2:
        return True
    if column.any() and len(column) > (1 if counts else 3):
        raise InputError(f"the first column of {path} holds whole numbers, and may not be x. {_NAME_THEM}")
    return False


def _numpy_file(path: Path) -> NDArray[Any] | None:
    """A .npy file as an array that is read only where it is used, or None for another file."""
    with readable(path):
        with path.open("rb") as file:
            if file.read(6) != np.lib.format.MAGIC_PREFIX:
                return None
        try:
            whole = np.lib.format.open_memmap(path, "r")
        except (ValueError, EOFError) as error:
            raise InputError(f"{path} is cut short, or holds no numbers ({error})") from None
    if whole.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {whole.dtype}, and not real numbers")
    return whole


def map_rows(path: Path, sides: tuple[int, ...], wanted: Container[int]) -> Iterator[tuple[int, Reals]]:
    """Each wanted x, with its checked g^2 mu along y. A text file has a line for each x."""
    lines: Iterator[tuple[int, Reals]]
    if (whole := _numpy_file(path)) is not None:
        shape, lines = whole.shape, ((x, np.array(whole[x], float)) for x in range(sides[0]) if x in wanted)
    else:
        columns = next((len(row.numbers()) for row in rows(path)), 0)
        shape = sum(1 for _ in rows(path)), columns
        lines = ((x, row.numbers(columns)) for x, row in enumerate(rows(path)) if x in wanted)
    if shape != tuple(sides):
        raise InputError(f"{path} has the shape {shape}, and the lattice needs {tuple(sides)}")
    for x, line in lines:
        if not (good := np.isfinite(line) & (line >= 0)).all():
            y = int(np.argmin(good))
            raise InputError(f"{path} holds a g^2 mu that is negative or not finite: {line[y]:g} at {x, y}")
        yield x, line
