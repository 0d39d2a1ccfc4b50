"""The text of a job file as people type and save it, and why a line is no TOML."""

import codecs
import functools
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpclat.errors import InputError

STRING = r""""(?:[^"\\]|\\.)*+"?|'[^']*'"""  # An unclosed one is matched too, so that it is scanned once.
CURLY = "\u201c\u201d\u201e\u2018\u2019\u201a\u00ab\u00bb"
TYPOGRAPHIC_QUOTES = 'these quotation marks are typographic. Use plain ones: "..."'

_COMMA = (
    "a comma in a number is ambiguous. Write 0.5 for a half, 10000 or 1e4 for ten thousand, "
    "and a list as [1, 2, 3]"
)
_FORTRAN = {r"\d\.?[dD][-+]?\d+\b": "this exponent is Fortran's. Write it with e, as in 1.0e-2"}
_COMMENT = {r"!|(^|\s)(//|%|;(?!\s*\d))": "a comment begins with #, and with no other sign"}
_MINUS = {"[\u2212\u2013]": "this minus sign is typographic. Use a plain one: -"}
_CAUSES = {
    "^```": "this is a Markdown fence, pasted along with the job. Remove it",
    f"[{CURLY}]": TYPOGRAPHIC_QUOTES,
    **_COMMENT,
    r"=\s*[-+]?\d+(,\d+)+|\d,0\d|\d,\d+\s*;": _COMMA,
    **_MINUS,
    **_FORTRAN,
    r'"\\"': "a backslash in double quotes starts an escape. Use / or single quotes",
    r"(^|[=\[,])\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)": "write numbers as 0.5, 5.0 or 5: with a digit on each side "
    "of the point, and no other leading zero",
    r'(\[|^)[^\]=]*[\d"](\s+|\s*;\s*)[-+.]?[\d"]': "the entries of a list need commas, as in [4, 4, 4]",
    r"=\s*\.?(?i:true|false)\b": "write true or false in lower case, and without points",
    r"\d\s*(fm|[MG]eV|/\s*fm)": 'a number with its unit needs quotation marks, as in mass = "0.2 GeV"',
    r"=\s*\(": "a list has square brackets, as in [4, 4, 4]",
    r"=\s*\[?\s*[A-Za-z~/.$]": 'text needs quotation marks, as in kind = "random"',
    r'[\d"\]]\s*[,;]\s*$': "a line ends after its value, without a comma or a semicolon",
    r"=\s*[-+]?\d[\d.]*\s*[^\d\s.#]|=\s*\d+\s+\d": "a value is one plain number, without separators "
    "or arithmetic, or a list such as [32, 32, 32]",
    r"^\s*[\w.]+\s*:": "write key = value, with an equals sign",
}


def _first(causes: dict[str, str], text: str) -> str | None:
    return next((cause for form, cause in causes.items() if re.search(form, text)), None)


def cause_in_line(line: str) -> str | None:
    """Of a string, only a backslash in it counts."""
    emptied = re.sub(STRING, lambda found: '"\\"' if re.match(r'".*\\', found[0]) else '""', line)
    return _first(_CAUSES, emptied)


def cause_in_number(text: str) -> str | None:
    """For text that stands where a number should."""
    if re.fullmatch(r"[-+]?[\d.]+(,[\d.]+)+", text.strip()):
        return "is ambiguous. Write a number as 0.5 or 10000, and a list as [1, 2, 3]"
    cause = _first(_COMMENT | _FORTRAN | _MINUS, text)
    return cause and f"is no number: {cause}"


def unquoted(text: str) -> str:
    """Without the typographic quotation marks around it, which a shell does not take off."""
    found = re.fullmatch(f"[{CURLY}](.+)[{CURLY}]", text.strip())
    return found[1] if found else text


def decimal_reading(numbers: list[object], source: str) -> str | None:
    """The list with decimal points, if `source` spells these whole numbers as in [0,5, 1,5].

    That is a list in which a space follows some commas, and the others join the numbers in pairs.
    """
    return _paired_lists(source).get(tuple(str(each).lstrip("-") for each in numbers))


@functools.lru_cache(maxsize=4)
def _paired_lists(source: str) -> dict[tuple[str, ...], str]:
    found = {}
    for inside in re.findall(r"\[([-+\d,\s]{1,20000})\]", source):
        entries = re.split(r",\s+", inside.strip().removesuffix(","))
        paired = len(entries) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?", entry) for entry in entries)
        pieces = [piece.lstrip("+-") for entry in entries for piece in entry.split(",")]
        if paired and len(pieces) > len(entries):
            found[tuple(pieces)] = f"[{', '.join(entry.replace(',', '.') for entry in entries)}]"
    return found


LARGEST_FILE = 2**20
DEEPEST, LONGEST_LIST, MOST_KEYS = 16, 100_000, 256
_TOO_DEEP = f"keys or lists are nested more than {DEEPEST} deep, which is the limit"

Key = tuple[str | int, ...]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNCLOSED = "this list or table is not closed. Give it commas and no spaces, as in [4,4,4], or quote it"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


class TypedFloat(float):
    """A number that remembers its spelling, since 1.000 is ambiguous where a count is meant."""

    def __init__(self, text: str) -> None:
        self.text = text


def dotted(key: Key) -> str:
    return ".".join(str(part)[:100] for part in key)


def _decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32. Bytes of a legacy code page become lone surrogates."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    # Ctrl-Z is how some old editors end a file.
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff")).rstrip("\x1a")


def _without_comment(line: str) -> str:
    return re.sub(f"({STRING})|#.*", lambda match: match[1] or "", line)


def _plain_spaces(line: str) -> str:
    """Replace the no-break and zero-width spaces that come with pasted text, outside strings."""
    return re.sub(f"({STRING})|[^\\S\\n]|[\u200b\ufeff]", lambda match: match[1] or " ", line)


def parse_value(key: str, text: str) -> Any:
    """A TOML value, or else the text itself, because the shell strips quotation marks."""
    if text.startswith(("[", "{")) and _is_too_deep(text):
        raise InputError(f"--set {key}: {_TOO_DEEP}")
    try:
        return tomllib.loads(f"value = {text}", parse_float=TypedFloat)["value"]
    except (ValueError, RecursionError):
        if text.startswith(("[", "{")):
            cause = cause_in_line(f"= {text[:200]}") if text.endswith(("]", "}")) else _UNCLOSED
            raise InputError(
                f"--set {key}={text[:200]}: {cause or 'this list or table is not valid TOML'}"
            ) from None
        return text


def _copy(value: Any, key: Key = ()) -> Any:
    """A copy of nested tables and lists that shares the objects in them. It refuses absurd sizes."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    if len(key) > DEEPEST:
        raise InputError(f"in {dotted(key[:2])}, {_TOO_DEEP}")
    if len(value) > (most := MOST_KEYS if isinstance(value, Mapping) else LONGEST_LIST):
        raise InputError(f"{dotted(key) or 'the job'} has {len(value):,} entries, and the limit is {most:,}")
    if isinstance(value, Mapping):
        return {name: _copy(item, (*key, name)) for name, item in value.items()}
    return [_copy(item, (*key, index)) for index, item in enumerate(value)]


def _is_too_deep(line: str) -> bool:
    """Whether it has a key of very many parts, for which TOML's parser would need minutes and gigabytes."""
    words = (part.strip() for part in re.sub(STRING, "s", line).split("."))
    return any(word.count(".") > DEEPEST for word in re.split(r"[^\w.-]", ".".join(words)))


@dataclass
class JobFile:
    """The unchecked tables of a job, and where each key came from."""

    name: str
    tables: dict[str, Any]
    lines: list[str] = field(default_factory=list)
    overridden: dict[str, str | None] = field(default_factory=dict)
    """The keys that were overridden, each with its spelling if it came as text."""

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "JobFile":
        return cls("job", _copy(tables))

    @classmethod
    def read(cls, path: Path) -> "JobFile":
        try:
            with path.expanduser().open("rb") as file:
                data = file.read(LARGEST_FILE + 1)
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot read the job file {path.absolute()}: {cause}. `hpclat init` writes one to start from"
            ) from None
        if data.startswith((b"\x89HDF", b"PK\x03\x04", b"\x1f\x8b", b"%PDF", b"{\\rtf")):
            raise InputError(f"{path} is not a plain text file. Give a job file in TOML")
        if len(data) > LARGEST_FILE:
            raise InputError(f"{path} is larger than 1 MiB, the limit for a job file")
        job = cls(str(path), {}, _decode(data).split("\n"))
        job._parse()
        if not job.tables:
            raise InputError(f"{path} is empty. `hpclat init` writes a job file to start from")
        return job

    @functools.cached_property
    def _text(self) -> str:
        return "\n".join(self.lines)

    def _parse(self) -> None:
        for index, line in enumerate(self.lines):
            self.lines[index] = _plain_spaces(_without_comment(line))
            if _NOT_UTF8.search(self.lines[index]):
                raise InputError(
                    f"{self.name}, line {index + 1}: a character outside a comment is in a legacy code page, "
                    "which cannot be told from the others. Save the file as UTF-8"
                )
            if line.count(".") > DEEPEST and _is_too_deep(self.lines[index]):
                raise InputError(f"{self.name}, line {index + 1}: {_TOO_DEEP}")
        try:
            self.tables = _copy(tomllib.loads(self._text + "\n", parse_float=TypedFloat))
        except (InputError, RecursionError) as error:
            raise InputError(
                f"{self.name}: {error if isinstance(error, InputError) else _TOO_DEEP}"
            ) from None
        except ValueError as error:
            found = re.search(r" \(at line (\d+), column \d+\)", str(error))
            if found is None:
                raise InputError(f"{self.name} is not valid TOML: {str(error)[:200]}") from None
            line, cause = self.lines[int(found[1]) - 1].strip()[:200], str(error)[: found.start()]
            if cause.startswith("Cannot"):
                cause = "this is given twice. Keep one of the two"
            else:
                cause = cause_in_line(line) or cause
            shown = line if line.isprintable() else ascii(line)
            raise InputError(f"{self.name}, line {found[1]}: {shown}: {cause}") from None

    def override(self, overrides: Iterable[str] | Mapping[str, Any]) -> None:
        """Set keys like "evolution.steps" or "observables.0.every"."""
        listed = (
            list(overrides)
            if isinstance(overrides, Iterable) and not isinstance(overrides, str)
            else [overrides]
        )
        if not all(isinstance(each, str) for each in listed):
            raise InputError('overrides must be texts like "seed=2", or a dictionary like {"seed": 2}')
        if isinstance(overrides, Mapping):
            for key, value in overrides.items():
                self._set(key, value)
            return
        for override in map(str, listed):
            key, equals, text = (part.strip() for part in override.partition("="))
            if set(key) & set(CURLY):
                raise InputError(f"--set {override}: {TYPOGRAPHIC_QUOTES}")
            if not (key and equals and text):
                raise InputError(
                    f"--set {override}: write section.key=value, as in evolution.steps=400. "
                    "Put a value that has a space in plain quotation marks"
                )
            self._set(key, parse_value(key, text))
            self.overridden[key] = text

    def _set(self, key: str, value: Any) -> None:
        table: Any = self.tables
        parts = key.split(".")
        if len(parts) > DEEPEST:
            raise InputError(f"--set {dotted(tuple(parts[:2]))}...: {_TOO_DEEP}")
        for depth, part in enumerate(parts):
            index: str | int = part
            if isinstance(table, list) and part.isdecimal() and int(part) < len(table):
                index = int(part)
            elif isinstance(table, list):
                raise InputError(f"--set {key}: give the position in this list of {len(table)}, from 0")
            elif not isinstance(table, dict):
                raise InputError(f"--set {key}: {'.'.join(parts[:depth])} is not a table")
            if depth == len(parts) - 1:
                table[index] = _copy(value, tuple(parts))
            else:
                table = table.setdefault(index, {}) if isinstance(table, dict) else table[index]
        self.overridden[key] = None

    def source(self, key: Key) -> str:
        """The text in which a key was given: its override, or else the whole file."""
        for length in range(len(key), 0, -1):
            if dotted(key[:length]) in self.overridden:
                return self.overridden[dotted(key[:length])] or ""
        return self._text

    def place(self, key: Key) -> str:
        """Where a key was given, for a message: the file and the line, or the command line."""
        prefixes = [dotted(key[:length]) for length in range(len(key), 0, -1)]
        if self.overridden.keys() & prefixes:
            return "--set"
        numbers = self._line_numbers()
        line = next((numbers[prefix] for prefix in prefixes if prefix in numbers), None)
        return self.name if line is None else f"{self.name}, line {line}"

    def _line_numbers(self) -> dict[str, int]:
        numbers: dict[str, int] = {}
        repeats: dict[str, int] = {}
        table = ""
        for number, line in enumerate(self.lines, 1):
            if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w.-]*)\s*\]", line):
                name = header[2]
                if header[1] == "[[":
                    numbers.setdefault(name, number)
                    repeats[name] = repeats.get(name, -1) + 1
                    name = f"{name}.{repeats[name]}"
                numbers[name], table = number, f"{name}."
            elif entry := re.match(r"\s*([\w.-]+)\s*=", line):
                numbers[table + entry[1]] = number
        return numbers
