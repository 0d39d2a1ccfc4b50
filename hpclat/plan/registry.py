"""The kinds that a job file or a script can name. hpclat's own are registered in the same way as a user's."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any, TypeVar, cast

from hpclat import subjects
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_of
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker
from hpclat.plan.kinds import Background, Fluctuations, Force, Observable, Operation

T = TypeVar("T")

FAMILIES = (Background, Fluctuations, Observable, Operation, Force)
_registered: dict[type[Options], dict[str, type[Options]]] = {family: {} for family in FAMILIES}


def register(given: T) -> T:
    """A decorator: let job files name this class, `density` or `force` by its `kind`. Not collective."""
    model: Any = type(given) if isinstance(given, Observable | Force) and callable(given) else given
    family = next((each for each in FAMILIES if isinstance(model, type) and issubclass(model, each)), None)
    if family is None:
        names = ", ".join(f"hpclat.{each.__name__}" for each in FAMILIES)
        raise InputError(f"register takes a subclass of one of {names}, not {model!r}")
    if not model.is_ours():
        subjects.load("kinds")
    kind = kind_of(model)
    earlier = _registered[family].get(kind, model)
    # A notebook defines the same class again whenever its cell is run.
    if (earlier.__module__, earlier.__qualname__) != (model.__module__, model.__qualname__):
        raise InputError(f'the kind "{kind}" is taken by {earlier.__module__}. Choose another')
    _registered[family][kind] = model
    return given


def kinds() -> dict[type[Options], tuple[type[Options], ...]]:
    """For each family, the classes among which a table's `kind` chooses, in alphabetical order."""
    subjects.load("kinds")
    return {family: tuple(found[kind] for kind in sorted(found)) for family, found in _registered.items()}


P = TypeVar("P", bound=Options)

Table = str | Mapping[str, Any]
"""A job file's table as a dictionary, or only its `kind`."""


def built_in(family: type[P], kind: Table | None = None, /, **keys: Any) -> P:
    """What a job file's table with this `kind` and these keys stands for. Not collective.

    `family` is `Background`, `Fluctuations`, `Operation` or `Observable`, as in
    `built_in(Background, "thermal", temperature=0.5)`.
    """
    if not isinstance(family, type) or family not in FAMILIES:
        families = ", ".join(f"hpclat.{each.__name__}" for each in FAMILIES)
        raise InputError(f"built_in takes one of {families} as its first argument, not {family!r}")
    table = kind if isinstance(kind, Mapping) else {} if kind is None else {"kind": kind}
    return as_part(family, {**table, **keys}, "built_in")


def as_part(base: Callable[..., P], given: object, call: str) -> P:
    """The member of the family `base` that a kind's name, a table or an instance stands for. Not collective.

    `call` names the public call in a refusal.
    """
    family = cast(type[P], base)  # mypy lets no abstract class pass as a type[T].
    if isinstance(given, family):
        return given
    if isinstance(given, str | Mapping):
        file = JobFile.from_tables({"kind": given} if isinstance(given, str) else given)
        file.name = f"{call}({family.__name__})"
        return Checker(file, kinds()).build(family)
    if isinstance(given, type) and issubclass(given, family):
        raise InputError(
            f"{call} needs an instance, not the class {given.__name__}. Write {given.__name__}()"
        )
    raise InputError(
        f"{call} takes a kind's name, a table as a dictionary or an instance of hpclat.{family.__name__}, "
        f"not {type(given).__name__}"
    )


def as_file(name: str) -> Path | None:
    """The file that a name stands for, or None for a module."""
    path = Path(name).expanduser()
    return path.absolute() if name.endswith(".py") or "/" in name else None


def import_all(names: Iterable[str]) -> None:
    """Import files, or modules from the current directory and the installed ones. Not collective."""
    for name in names:
        path = as_file(name)
        if path is not None and not path.is_file():
            raise InputError(f"--import {name}: there is no file {path}")
        # At the end, so that a neighbour of the file cannot take the place of a library.
        if (folder := str(path.parent if path else Path.cwd())) not in sys.path:
            sys.path.append(folder)
        try:
            importlib.invalidate_caches()
            if path is None:
                importlib.import_module(name)
            else:
                _import_file(path)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = [f"{each.filename}, line {each.lineno}: " for each in frames if each.name == "<module>"]
            raise InputError(
                f"--import {name}: {''.join(place[:1])}{type(error).__name__}: {error}"
            ) from None


def _import_file(path: Path) -> None:
    """Under its own name if that is free, so that other files can import it too."""
    name = path.stem.replace(".", "_")
    while (found := importlib.util.find_spec(name) if name != "__main__" else None) or name in sys.modules:
        if found and found.origin and Path(found.origin).resolve() == path.resolve():
            importlib.import_module(name)
            return
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path, loader=SourceFileLoader(name, str(path)))
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
