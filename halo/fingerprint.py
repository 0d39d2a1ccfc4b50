"""A digest of a function as this process holds it: its bytecode, and all that the bytecode names.

No file is read, so a source that changes after its import cannot lend its key to the old code. Paths, line
numbers and comments do not count.
"""

import hashlib
import sys
from collections.abc import Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their versions stand for their code.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def fingerprint(function: Any, known: tuple[str, ...] = ()) -> str:
    """What lies in the modules of the `known` packages counts by its name alone."""
    return digest(_Walk(known).describe(function))


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


class _Walk:
    """Turns objects into nested tuples of text that are the same in every process."""

    def __init__(self, known: tuple[str, ...]) -> None:
        self._known = known
        self._order: dict[tuple[int, frozenset[str]], int] = {}

    def describe(self, value: Any, names: frozenset[str] = frozenset()) -> object:
        """`names` are the attributes that the code may take from a module."""
        if isinstance(value, ModuleType | FunctionType | type):
            return self._definition(value, names if isinstance(value, ModuleType) else frozenset())
        if isinstance(value, CodeType):
            signature = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            variables = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            return (
                value.co_code,
                value.co_exceptiontable,
                signature,
                variables,
                self.describe(value.co_consts),
            )
        if isinstance(value, np.ndarray | np.generic):
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", ()), [self.describe(item, names) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, Mapping):
            return self.describe(list(value.items()), names)
        # Compiled functions, intrinsics, and the wrappers of functools and of classes.
        for attribute in ("py_func", "__wrapped__", "__func__", "fget", "func"):
            if isinstance(inner := getattr(value, attribute, None), FunctionType):
                return self.describe(inner), self.describe(
                    [getattr(value, k, None) for k in ("args", "keywords")]
                )
        text = str(value) if type(value).__module__.startswith("llvmlite") else repr(value)
        if isinstance(value, str) or " at 0x" not in text:
            return text
        return self.describe(type(value))

    def _definition(self, value: ModuleType | FunctionType | type, names: frozenset[str]) -> object:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if _is_library(module):
            return module, value.__name__
        if (module or "").rpartition(".")[0] in self._known and not getattr(value, "__closure__", None):
            return module, getattr(value, "__qualname__", "")
        if (key := (id(value), names)) in self._order:
            return self._order[key]
        self._order[key] = len(self._order)
        if isinstance(value, ModuleType):
            return self._members(vars(value), names)
        if isinstance(value, type):
            public = frozenset(
                k for k, each in vars(value).items() if k[:2] != "__" or isinstance(each, FunctionType)
            )
            return value.__qualname__, self.describe(value.__bases__), self._members(vars(value), public)
        used = frozenset(_names(value.__code__))
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        own = [value.__code__, value.__defaults__, value.__kwdefaults__, captured]
        return value.__qualname__, self.describe(own, used), self._members(value.__globals__, used)

    def _members(self, space: Mapping[str, Any], names: frozenset[str]) -> object:
        return [(name, self.describe(space[name], names)) for name in sorted(names & space.keys())]
