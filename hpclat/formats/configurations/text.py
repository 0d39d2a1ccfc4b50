"""Bridge++'s text: the links as decimal numbers, with no header."""

import bisect
import codecs
import io
import re
from typing import BinaryIO

import numpy as np

from hpclat.formats.configurations.layout import Stated, Unreadable

START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|#[^\n]*\n)*+[-+]?\.?\d[-+.,\deEdD]*\s")
PIECE_BYTES = 1 << 16
_FORTRAN = bytes.maketrans(b"dD\x1a", b"ee ")


class TextAsDoubles(io.RawIOBase):
    """A text file, read as if it held its numbers as doubles. Only what is asked for is parsed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._position = file, 0
        self._parsed = -1, b""
        file.seek(0)
        # Where each piece begins: in the text, and among the doubles.
        self._starts, self._offsets = [3 * (file.read(3) == codecs.BOM_UTF8)], [0]
        file.seek(self._starts[0])
        while text := file.read(PIECE_BYTES):
            rest = file.readline(PIECE_BYTES)
            if len(rest) == PIECE_BYTES:
                raise Unreadable(f"has a line of more than {PIECE_BYTES} characters. Put one number on each")
            self._starts.append(file.tell())
            self._offsets.append(self._offsets[-1] + 8 * len(_words(text + rest)))

    def header(self) -> Stated:
        return Stated(0, self._offsets[-1], bits=64, byte_order="<")

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._offsets[-1])[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        parts, end = [], min(self._position + size, self._offsets[-1])
        while self._position < end:
            index = bisect.bisect(self._offsets, self._position) - 1
            parts.append(
                self._piece(index)[self._position - self._offsets[index] : end - self._offsets[index]]
            )
            self._position += len(parts[-1])
        return b"".join(parts)

    def _piece(self, index: int) -> bytes:
        if self._parsed[0] != index:
            self._file.seek(self._starts[index])
            words = _words(self._file.read(self._starts[index + 1] - self._starts[index]))
            if 8 * len(words) != self._offsets[index + 1] - self._offsets[index]:
                raise Unreadable("has changed while it was read")
            try:
                self._parsed = index, np.array(words, "<f8").tobytes()
            except ValueError as error:
                word = str(error).partition(": ")[2].removeprefix("b")[:40]
                raise Unreadable(
                    f"holds {word}, which is no number. Write numbers as -0.5, and begin other lines with #"
                ) from None
        return self._parsed[1]


def _words(text: bytes) -> list[bytes]:
    return re.sub(rb"#[^\r\n]*", b"", text).translate(_FORTRAN).split()
