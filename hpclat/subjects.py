"""Finding the subjects, so that a new one is a folder and no entry in a list.

A subject's modules have three roles. Those named `fits` or `figures`, or in a folder of that name, are
imported only when results are read or drawn. All others hold its kinds, and are imported when a job is read.
So an analysis needs no MPI, and a run no matplotlib.
"""

import functools
import importlib
import importlib.util
import os
import pkgutil
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Literal

from hpclat.errors import InputError

Role = Literal["kinds", "fits", "figures"]

_OURS = "hpclat.physics"
_packages = [_OURS]


def add_subject(folder: str | os.PathLike[str]) -> None:
    """Take a folder of yours as a subject, as `--import FOLDER` does. Not collective.

    Its `fits.py` and `figures.py` are imported when results are read or drawn, and its other modules when a
    job is read. They import each other relatively, as in `from .kinds import Decay`.

    Parameters
    ----------
    folder
        Its path.

    Examples
    --------
    >>> import os
    >>> os.mkdir("capacitor")
    >>> hpclat.add_subject("capacitor")
    """
    if not (path := Path(folder).expanduser().resolve()).is_dir():
        raise InputError(f"a subject is a folder, and there is none at {path}")
    with _blaming(str(folder)):
        if (package := _import_path(path)) not in _packages:
            _packages.append(package)


def load(role: Role) -> None:
    """Import the modules that have this role, so that what they hold is registered."""
    for package in _packages:
        _load(package, role)


@functools.cache
def _load(package: str, role: Role) -> None:
    for name, found in _modules(package, "kinds"):
        if found == role:
            with nullcontext() if package == _OURS else _blaming(package):
                importlib.import_module(name)


def _modules(package: str, role: Role) -> Iterator[tuple[str, Role]]:
    roles: dict[str, Role] = {"fits": "fits", "figures": "figures"}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        name, own = f"{package}.{module.name}", roles.get(module.name, role)
        if module.name != "__main__":
            yield from _modules(name, own) if module.ispkg else [(name, own)]


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        importlib.invalidate_caches()
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = [f"{each.filename}, line {each.lineno}: " for each in frames if each.name == "<module>"]
        raise InputError(f"--import {name}: {''.join(place[:1])}{type(error).__name__}: {error}") from None


def as_file(name: str) -> Path | None:
    """The file or folder that a name stands for, or None for a module.

    A package in the current directory is a module if it imports its own parts.
    """
    path = Path(name).expanduser()
    opening = path / "__init__.py"
    folder = path.is_dir() and not (opening.is_file() and b"import " in opening.read_bytes())
    return path.absolute() if name.endswith(".py") or "/" in name or folder else None


def import_all(names: Iterable[str]) -> None:
    """Import files, subjects' folders, or modules that are here or installed. Not collective."""
    for name in names:
        path = as_file(name)
        if path is not None and not path.exists():
            raise InputError(f"--import {name}: there is no file {path}")
        # At the end, so that a neighbour of the file cannot take the place of a library.
        if (folder := str(path.parent if path else Path.cwd())) not in sys.path:
            sys.path.append(folder)
        if path is not None and path.is_dir():
            add_subject(path)
            continue
        with _blaming(name):
            _import_path(path) if path else importlib.import_module(name)


def _import_path(path: Path) -> str:
    """Under its own name if that is free, so that other files can import it too. Returns the name."""
    name, source = (path.name, path / "__init__.py") if path.is_dir() else (path.stem, path)
    name = name.replace(".", "_")
    while (found := importlib.util.find_spec(name) if name != "__main__" else None) or name in sys.modules:
        places = [found.origin, *(found.submodule_search_locations or ())] if found else []
        if path.resolve() in [Path(each).resolve() for each in places if each]:
            return importlib.import_module(name).__name__
        name += "_"
    spec = ModuleSpec(name, None)
    if source.is_file():
        spec = (
            importlib.util.spec_from_file_location(name, source, loader=SourceFileLoader(name, str(source)))
            or spec
        )
    spec.submodule_search_locations = [str(path)] if path.is_dir() else None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        if source.is_file() and spec.loader:
            spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return name
