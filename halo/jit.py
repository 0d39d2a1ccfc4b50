"""Numba compilation, with a disk cache that is safe on a cluster.

Numba's own cache shares an index file between writers, raises on a damaged entry, and overlooks changes in
other source files. Here an entry is one checksummed file, named after everything that the machine code
depends on and put in place by a rename. Whatever goes wrong with it, the function is compiled afresh.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba import extending
from numba.core import caching, compiler, serialize

F = TypeVar("F", bound=Callable[..., Any])
CHECKSUM_BYTES = 32


def cache_directory() -> Path:
    """`HPCLAT_CACHE`, or else `hpclat` in the user's cache directory."""
    if chosen := os.environ.get("HPCLAT_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hpclat"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _fingerprint(function: Any) -> str:
    """A digest of a function's source file, and of the constants and compiled functions that it names."""
    used = []
    for name in sorted(_names(function.__code__) & function.__globals__.keys()):
        value = function.__globals__[name]
        callee = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
        if isinstance(callee, FunctionType) and callee is not function:
            used.append(_fingerprint(callee))
        elif isinstance(value, int | float | tuple):
            used.append(repr(value))
    return digest(Path(inspect.getfile(function)).read_bytes(), function.__qualname__, used)


class _Cache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @functools.cached_property
    def _source(self) -> str:
        return _fingerprint(self.function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        tools = (sys.version, numba.__version__, llvmlite.__version__, os.environ.get("NUMBA_BOUNDSCHECK"))
        return cache_directory() / digest(self._source, str(signature), processor, tools)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            entry = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = entry[:CHECKSUM_BYTES], entry[CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # The code holds addresses of this process.
            return
        with contextlib.suppress(Exception):
            path = self._path(signature, result.codegen)
            payload = serialize.dumps(result._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator of that name. Callers leave out the first argument, which Numba's own types deny."""
    return extending.intrinsic(definition)


def compiled(function: F) -> F:
    """Like `numba.njit`, cached on disk and free of the interpreter lock.

    A closure must carry a digest of what it captures in its `__qualname__`.
    """
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)
