"""Keeping traced code on disk, since tracing takes longer than loading the machine code that it names.

Only hpclat's own formulas are kept. An entry is named after them, their arguments, and the whole of the
translator and the algebra, all as this process has imported them.
"""

import functools
import importlib
import pickle
import pkgutil
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import llvmlite
import numpy as np

from halo import cache
from halo.fingerprint import digest, fingerprint

T = TypeVar("T")
TRANSLATOR = ("hpclat.backend", "hpclat.theory.algebra", "hpclat.theory.derivatives")
"""What a formula reaches through its arguments, and so without naming it."""
_AFTER_TRACING = {"hpclat.backend.counting", "hpclat.backend.kernel", __name__}


@functools.cache
def _translator() -> str:
    packages = [importlib.import_module(name) for name in TRANSLATOR]
    names = [each.name for p in packages for each in pkgutil.iter_modules(p.__path__, f"{p.__name__}.")]
    members = [
        {key: value for key, value in vars(importlib.import_module(name)).items() if not key.startswith("__")}
        for name in sorted({*names} - _AFTER_TRACING)
    ]
    return digest(fingerprint(members), sys.version, llvmlite.__version__, np.__version__)


def _is_plain(argument: object) -> bool:
    """Whether its `repr` says all there is to know of it."""
    if isinstance(argument, tuple):
        return all(map(_is_plain, argument))
    ours = type(argument).__module__.startswith(TRANSLATOR) and " at 0x" not in repr(argument)
    return ours or isinstance(argument, int | str | np.dtype | None)


def remembered(trace: Callable[[], T], formulas: Sequence[Any], arguments: tuple[object, ...]) -> T:
    """The result of `trace`, which depends on nothing but these formulas and arguments."""
    if not (_is_plain(arguments) and all(map(_is_ours, formulas))):
        return trace()
    key = digest("trace", _translator(), fingerprint(list(formulas), TRANSLATOR), arguments)
    if payload := cache.load(key):
        return pickle.loads(payload)
    cache.store(key, pickle.dumps(result := trace()))
    return result


def _is_ours(formula: Any) -> bool:
    return getattr(formula, "__closure__", True) is None and formula.__module__.startswith("hpclat.")
