"""The job-file reference, written from the option declarations so that it cannot drift from them."""

import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from hpclat.errors import InputError
from hpclat.options.base import Options, kind_of
from hpclat.options.dimension import dimension_of
from hpclat.options.docstrings import description
from hpclat.options.text import DEEPEST, LARGEST_FILE, LONGEST_LIST, MOST_KEYS
from hpclat.options.validation import LARGEST_COUNT, suggest, tables_in
from hpclat.plan.job import Job
from hpclat.plan.registry import kinds
from hpclat.plan.sections import MOST_MODES_IN_BATCHES

Schema = Mapping[str, Any]

_WIDTH = 100
_OPENING = f"""# Job-file reference

`hpclat reference` prints this page, and `hpclat reference NAME` one table or kind of it.

A job file is TOML of up to {LARGEST_FILE // 2**20} MiB, nested up to {DEEPEST} deep, with up to {MOST_KEYS}
keys in a table, {LONGEST_LIST} entries in a list and {MOST_MODES_IN_BATCHES} modes.
A count that shows no upper limit may be up to {LARGEST_COUNT}, but for `every` and `max_iterations`.
Numbers are in lattice units unless a key says otherwise. A key that is marked with a unit also takes
text such as `"0.2 GeV"`: see [physical units](units.md). Relative paths start from the directory in
which the command is started. `--set table.key=value` replaces any key. A `[[table]]` may be repeated.
[Running a job](running.md) has the spellings that are accepted, and what may change on a resume."""
_NOUNS = {"integer": "whole number", "number": "number", "string": "text", "boolean": "true or false"}
_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}


def reference(name: str | None = None) -> str:
    """The whole page in Markdown, or the parts on the table or the kinds called `name`."""
    parts = list(_parts())
    if name is None:
        return "\n\n".join([_OPENING, _overview(), *(text for _, text in parts)])
    chosen = [text for names, text in parts if name.strip("[]").lower() in names]
    if not chosen:
        known = dict.fromkeys(each for names, _ in parts for each in names)
        raise InputError(f"there is no table or kind called {name!r}. {suggest(name, known)}")
    return "\n\n".join(chosen)


def _tables() -> Iterator[tuple[str, str, type[Options]]]:
    """The name, the header and the class of each table of a job."""
    for name, declared in Job.model_fields.items():
        for model in tables_in(declared.annotation):
            yield name, f"[[{name}]]" if declared.default == () else f"[{name}]", model


def _overview() -> str:
    rows = ["| Table | Required | Kinds |", "|---|---|---|"]
    for name, header, model in _tables():
        names = ", ".join(f"`{kind_of(each)}`" for each in kinds().get(model, ()))
        required = "yes" if Job.model_fields[name].is_required() else "no"
        rows.append(f"| [`{header}`](#{name}) | {required} | {names} |")
    return "\n".join(rows)


def _parts() -> Iterator[tuple[tuple[str, ...], str]]:
    """The sections in order, each with the names that ask for it."""
    tables = list(_tables())
    yield (
        (),
        _section("## Before the first table", "", _keys(Job, skip=["origin", *(each[0] for each in tables)])),
    )
    for name, header, model in tables:
        about = description(Job, name)
        if model not in kinds():
            yield (name,), _section(f"## `{header}`", about, _keys(model))
            continue
        about += " The key `kind` is required, and chooses below."
        yield (name,), _section(f"## `{header}`", about, [])
        for each in kinds()[model]:
            heading = f'### `{header}` `kind = "{kind_of(each)}"`'
            yield (name, kind_of(each)), _section(heading, inspect.getdoc(each) or "", _keys(each, ["kind"]))


def _section(heading: str, about: str, keys: list[str]) -> str:
    return "\n\n".join(filter(None, [heading, _wrapped(about), "\n".join(keys)]))


def _wrapped(text: str, first: str = "", later: str = "") -> str:
    words = " ".join(text.split())
    # A line that began with one of these would be a list or a quotation in Markdown.
    for sign in "+-*>":
        words = words.replace(f" {sign} ", f"\N{NO-BREAK SPACE}{sign} ")
    words = words.replace(" >= ", "\N{NO-BREAK SPACE}>= ")
    lines = textwrap.fill(
        words, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def _keys(model: type[Options], skip: list[str] | None = None, indent: str = "") -> list[str]:
    """A list item for each key, with the keys of its inner tables beneath it. Required ones come first."""
    schemas, items = model.model_json_schema()["properties"], []
    for name, declared in sorted(model.model_fields.items(), key=lambda item: not item[1].is_required()):
        if name in (skip or ()):
            continue
        if declared.is_required():
            default = "required"
        else:
            default = (
                "optional"
                if declared.default is None
                else f"default `{json.dumps(declared.default, default=str)}`"
            )
        dimension = dimension_of(declared)
        unit = f" May be given in {dimension.unit}." if dimension and dimension.lattice_units else ""
        key = declared.alias or name
        text = f"`{key}` ({_type(schemas[key])}; {default}). {description(model, name)}{unit}"
        items.append(_wrapped(text, f"{indent}- ", f"{indent}  "))
        for inner in tables_in(declared.annotation):
            items += _keys(inner, indent=f"{indent}  ")
    return items


def _type(schema: Schema) -> str:
    """In words, the type and the limits that a JSON schema gives."""
    if "anyOf" in schema:
        return " or ".join(_type(choice) for choice in schema["anyOf"] if choice.get("type") != "null")
    if "$ref" in schema:
        return "table"
    if "enum" in schema or "const" in schema:
        return " or ".join(f"`{json.dumps(choice)}`" for choice in schema.get("enum") or [schema["const"]])
    if schema.get("type") not in (*_NOUNS, "array"):
        return "table" if schema.get("type") == "object" else "any value"
    if schema["type"] == "array":
        least, most = schema.get("minItems", 0), schema.get("maxItems")
        length = least if least == most else f"{least} or more" if most is None else f"{least} to {most}"
        return f"list of {length}, each {_type(schema.get('items') or schema.get('prefixItems', [{}])[0])}"
    noun = "path" if schema.get("format") == "path" else _NOUNS[schema["type"]]
    limits = " and ".join(f"{sign} {_number(schema[key])}" for key, sign in _BOUNDS.items() if key in schema)
    return f"{noun} {limits}".strip()


def _number(value: float) -> str:
    return "2^63" if value == 2**63 else f"{value:g}"
