"""From the tables of a job file to checked options, with complaints that name the key and the remedy."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from hpclat.errors import InputError
from hpclat.options.base import Options, kind_of
from hpclat.options.dimension import Scale, dimension_of, has_unit
from hpclat.options.docstrings import description
from hpclat.options.paths import typed_path
from hpclat.options.text import JobFile, Key, TypedFloat, cause_in_number, decimal_reading, dotted, unquoted

T = TypeVar("T", bound=Options)

LARGEST_COUNT = 2**20
"""The limit of each of our whole numbers that declares none, as work and memory grow with most of them."""
_COST_NOTHING = ("every", "max_iterations")
_MOST_COMPLAINTS = 10
_WORDING = {
    "tuple_type": "must be a list, such as [1, 2, 3]",
    "int_from_float": "must be a whole number",
    "int_parsing": "must be a whole number",
    "float_parsing": "must be a number",
    "int_parsing_size": "is too large",
    "string_type": "must be text in quotation marks",
    "path_type": "must be a path in quotation marks",
}


def _leaves(annotation: Any) -> Iterator[Any]:
    """The classes and literal values in an annotation, through its unions and containers."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_origin(annotation) is None:
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _leaves(argument)


def tables_in(annotation: Any) -> list[type[Options]]:
    """The classes of the tables that a key with this annotation takes."""
    return [leaf for leaf in _leaves(annotation) if isinstance(leaf, type) and issubclass(leaf, Options)]


def _is_absurd_count(model: type[Options], name: str, value: Any) -> bool:
    numbers = value if isinstance(value, tuple) else [value]
    if not any(type(each) is int and abs(each) > LARGEST_COUNT for each in numbers):
        return False
    limited = any(hasattr(each, "le") or hasattr(each, "lt") for each in model.model_fields[name].metadata)
    return model.__module__.startswith("hpclat.") and not limited and not name.endswith(_COST_NOTHING)


def _show(value: Any) -> str:
    text = value.text if isinstance(value, TypedFloat) else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known word, or with all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}"


class Checker:
    """Builds options from a job file. It forgives what has one meaning, and collects the other faults.

    With a `scale`, dimensionful keys may be given in physical units.
    """

    def __init__(self, file: JobFile, kinds: Mapping[type[Options], tuple[type[Options], ...]]) -> None:
        self.file = file
        self.kinds = kinds
        self.scale: Scale | None = None
        self.complaints: dict[Key, str] = {}
        self.homes: dict[str, list[str]] = {}

    def build(self, model: type[T]) -> T:
        for section, declared in model.model_fields.items():
            self.homes[section] = ["at the top, before the first table"]
            for table in tables_in(declared.annotation):
                for name in table.model_fields:
                    self.homes.setdefault(name, []).append(f"under [{section}]")
        built = self._choose(model, self.file.tables, ())
        if built is None:
            listed = list(self.complaints.items())[:_MOST_COMPLAINTS]
            raise InputError("\n".join(f"{self.file.place(key)}: {text}" for key, text in listed))
        return built

    def preview(self, model: type[T], name: str) -> T | None:
        """One table ahead of the others, or None if it is absent or faulty. `build` names the faults."""
        table = self.file.tables.get(name)
        if not isinstance(table, dict):
            return table if isinstance(table, model) else None
        built = self._choose(model, table, (name,))
        self.complaints.clear()
        return built

    def _refuse(self, key: Key, value: Any, reason: str) -> None:
        self.complaints[key] = f"{dotted(key)} = {_show(value)} {reason}"

    def _table(self, model: type[T], table: dict[str, Any], key: Key) -> T | None:
        if (earlier := len(self.complaints)) >= _MOST_COMPLAINTS:
            return None
        declared = {field.alias or name: field for name, field in model.model_fields.items()}
        values, meant = {}, set()
        for name, value in table.items():
            if name in declared:
                values[name] = self._value(declared[name].annotation, value, (*key, name))
                continue
            meant.update(difflib.get_close_matches(str(name)[:100].lower(), declared, n=1))
            misplaced = name in self.homes and name not in ("kind", "every")
            remedy = (
                f"It belongs {' or '.join(self.homes[name])}" if misplaced else suggest(str(name), declared)
            )
            self.complaints[*key, name] = f"unknown key {dotted((*key, name))}. {remedy}"
        try:
            built = model.model_validate(values, context=self.scale)
        except ValidationError as error:
            for fault in error.errors():
                if len(self.complaints) >= _MOST_COMPLAINTS:
                    break
                name = str(fault["loc"][0]) if fault["loc"] else ""
                where = (*key, name) if name else key
                said = name in meant or any(known[: len(where)] == where for known in self.complaints)
                if not said:
                    self._explain(fault, where, table.get(name), declared.get(name), description(model, name))
            return None
        for name, field in model.model_fields.items():
            if (given := field.alias or name) in table and _is_absurd_count(
                model, name, getattr(built, name)
            ):
                self._refuse((*key, given), table[given], f"is too large. The limit is {LARGEST_COUNT}")
        return built if len(self.complaints) == earlier else None

    def _explain(
        self, fault: ErrorDetails, key: Key, value: Any, declared: FieldInfo | None, about: str
    ) -> None:
        reason = _WORDING.get(fault["type"], fault["msg"])
        reason = reason.removeprefix("Value error, ").replace("Input should", "must")
        about = " ".join(about.split())
        if declared and fault["type"] == "float_parsing":
            if dimension := dimension_of(declared):
                reason += f', or one with its unit, as in "0.5 {dimension.unit}"'
            elif has_unit(str(fault["input"])):
                reason += ", as this key takes no unit"
        if not fault["loc"]:
            self.complaints[key] = f"[{dotted(key)}] {reason}" if key else reason
        elif fault["type"] == "missing" and len(fault["loc"]) == 1:
            self.complaints[key] = f"{dotted(key)} is missing. Add it: {about[:1].lower()}{about[1:]}"
        elif fault["type"] in ("missing", "too_long", "too_short"):
            self._refuse(key, value, f"has the wrong number of entries. {about}")
        else:
            self._refuse(key, value, reason)

    def _choose(self, base: type[T], table: dict[str, Any], key: Key) -> T | None:
        if base not in self.kinds or len(self.complaints) >= _MOST_COMPLAINTS:
            return self._table(base, table, key)
        classes = {kind_of(model): model for model in self.kinds[base] if issubclass(model, base)}
        kind = self._value(Literal[tuple(classes)], table.get("kind"), (*key, "kind"))
        if isinstance(kind, str) and kind in classes:
            if dotted((*key, "kind")) in self.file.overridden:
                # The file's keys were written for another kind, and the command line cannot remove them.
                known, given = classes[kind].model_fields, self.file.overridden
                table = {
                    name: table[name] for name in table if name in known or dotted((*key, name)) in given
                }
            keys = {name: value for name, value in table.items() if name != "kind"}
            return self._table(classes[kind], keys, key)
        if kind is None:
            self.complaints[key] = f"{dotted(key)}.kind is missing. {suggest('', classes)}"
        else:
            near = difflib.get_close_matches(str(kind).lower(), classes)
            own = "" if near else ". A kind of your own needs @hpclat.register, and --import FILE"
            choice = f". {suggest(str(kind), classes)}" if classes else ""
            self._refuse((*key, "kind"), kind, f"is unknown{choice}{own}")
        return None

    def _value(self, annotation: Any, value: Any, key: Key) -> Any:
        leaves = list(_leaves(annotation))
        tables = tables_in(annotation)
        if Path in leaves and not isinstance(value, str | list):
            # On the command line, a directory such as 0.10 is a name and no number.
            value = self.file.overridden.get(dotted(key)) or value
        if isinstance(value, list):
            any_length = float in leaves and (... in leaves or get_origin(annotation) is list)
            if any_length and (meant := decimal_reading(value, self.file.source(key))):
                remedy = f"Write {meant}, or put a space after every comma"
                self._refuse(key, value, f"is ambiguous, as some commas may be decimal commas. {remedy}")
            return [self._value(annotation, item, (*key, index)) for index, item in enumerate(value)]
        if len(tables) == 1 and isinstance(value, dict):
            if get_origin(annotation) in (tuple, list) and isinstance(key[-1], str):
                return [self._choose(tables[0], value, key)]
            return self._choose(tables[0], value, key)
        if tables and isinstance(value, str | int | float) and set(leaves) <= {*tables, ..., type(None)}:
            self._refuse(key, value, f"must be a table: write [{key[0]}] with its keys below")
        elif isinstance(value, bool) and not {bool, Any} & set(leaves):
            self._refuse(key, value, "cannot be true or false")
        elif Path in leaves and isinstance(value, str | Path):
            return self._path(value, key)
        elif isinstance(value, str):
            return self._text(leaves, value, key)
        elif isinstance(value, TypedFloat):
            if float not in leaves and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.text):
                self._refuse(key, value, f"is ambiguous. Write {value:g} or {value.text.replace('.', '')}")
            return float(value)
        return value

    def _text(self, leaves: list[Any], text: str, key: Key) -> Any:
        if dotted(key) in self.file.overridden or str not in leaves:
            text = unquoted(text)
        choices = {leaf.casefold(): leaf for leaf in leaves if isinstance(leaf, str)}
        if choices or str in leaves or not {int, float} & set(leaves):
            return choices.get(text.strip().casefold(), text)
        if cause := cause_in_number(text):
            self._refuse(key, text, cause)
            return text
        try:
            number = int(text) if text.strip().isdecimal() else TypedFloat(text.strip())
        except ValueError:
            return text
        return self._value(float if float in leaves else int, number, key)

    def _path(self, text: str | Path, key: Key) -> Path:
        try:
            return typed_path(text)
        except ValueError as error:
            self._refuse(key, text, str(error))
            return Path()
