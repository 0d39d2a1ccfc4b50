"""Finding the subjects, so that a new one is a folder and no entry in a list.

A subject's modules have three roles. Those named `fits` or `figures`, or in a folder of that name, are
imported only when results are read or drawn. All others hold its kinds, and are imported when a job is read.
So an analysis needs no MPI, and a run no matplotlib.
"""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from typing import Literal

Role = Literal["kinds", "fits", "figures"]

_packages = ["hpclat.physics"]


def add(package: str) -> None:
    """Take a user's folder as one more subject."""
    if package not in _packages:
        _packages.append(package)


def load(role: Role) -> None:
    """Import the modules that have this role, so that what they hold is registered."""
    for package in _packages:
        _load(package, role)


@functools.cache
def _load(package: str, role: Role) -> None:
    for name, found in _modules(package, "kinds"):
        if found == role:
            importlib.import_module(name)


def _modules(package: str, role: Role) -> Iterator[tuple[str, Role]]:
    roles: dict[str, Role] = {"fits": "fits", "figures": "figures"}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        name, own = f"{package}.{module.name}", roles.get(module.name, role)
        yield from _modules(name, own) if module.ispkg else [(name, own)]
