"""Compiling Python with Numba, and LLVM code with Numba's LLVM, with a disk cache that is safe on a cluster.

Numba's own cache shares an index file between writers, raises on a damaged entry, and overlooks changes in
other source files. Here an entry is named after everything that the machine code depends on. Whatever goes
wrong with it, the function is compiled afresh.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba import extending
from numba.core import caching, codegen, compiler, config, serialize
from numba.core.runtime.nrt import rtsys

from halo import cache
from halo.errors import InputError
from halo.fingerprint import digest, fingerprint

__all__ = ["compiled", "intrinsic", "native", "processor", "vector_bytes"]

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SWITCHES = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_LOOP_VECTORIZE", "NUMBA_SLP_VECTORIZE")


@functools.cache
def processor() -> tuple[str, str, str]:
    """LLVM's names for the system, the processor and its features, which Numba's settings may replace."""
    settings: Any = config
    name = binding.get_host_cpu_name() if settings.CPU_NAME is None else settings.CPU_NAME
    features = codegen.get_host_cpu_features() if settings.CPU_FEATURES is None else settings.CPU_FEATURES
    return binding.get_process_triple(), name, features


def vector_bytes() -> int:
    """The size of this processor's vector registers, unless `HPCLAT_VECTOR_BYTES` sets another."""
    if chosen := os.environ.get("HPCLAT_VECTOR_BYTES"):
        if chosen not in ("16", "32", "64"):
            raise InputError(f"HPCLAT_VECTOR_BYTES is {chosen!r}; set it to 16, 32 or 64, or unset it")
        return int(chosen)
    features = processor()[2].split(",")
    return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


class _Cache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _key(self, signature: Any) -> str:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = _OPTIONS, [os.environ.get(name) for name in _SWITCHES]
        return digest(fingerprint(self.function), str(signature), processor(), tools, settings)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if payload := cache.load(self._key(signature)):
            # Numba's own cache would load all of its compiler here, and SciPy, which is most of a start.
            rtsys.initialize(context)
            with contextlib.suppress(Exception):
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # The code holds addresses of this process.
            return
        with contextlib.suppress(Exception):
            cache.store(self._key(signature), serialize.dumps(result._reduce()))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator of that name. Callers leave out the first argument, which Numba's own types deny."""
    return extending.intrinsic(definition)


def compiled(function: F) -> F:
    """Like `numba.njit`, cached on disk and free of the interpreter lock.

    A closure must carry a digest of what it captures in its `__qualname__`, which names its machine code.
    """
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


@functools.cache
def _engine() -> tuple[Any, Any]:
    """What loads machine code, and what makes it."""
    codegen.initialize_llvm()
    system, name, features = processor()
    relocation = (
        "static" if system.startswith("x86") else "pic" if system.startswith("powerpc") else "default"
    )
    machine = binding.Target.from_triple(system).create_target_machine(
        name, features, opt=2, reloc=relocation, jit=True
    )
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine), machine


def _object_file(code: str, name: str) -> bytes:
    module, machine = binding.parse_assembly(code), _engine()[1]
    module.triple, module.data_layout = processor()[0], str(machine.target_data)
    module.get_function("main").name = name
    options = binding.create_pipeline_tuning_options(speed_level=1)  # Higher levels give no faster kernels.
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


@functools.cache
def native(write: Callable[..., str], given: tuple[Hashable, ...], *types: Any) -> Callable[..., None]:
    """The function `main`, of these ctypes, in the LLVM module `write(*given)`. It runs free of the GIL.

    Code that is in vectors already gains nothing from Numba's wrappers and its two rounds of optimisation,
    which take most of the time for a small kernel.
    """
    key = digest(
        fingerprint(write), *(hashlib.sha256(str(each).encode()).digest() for each in given), _recipe()
    )
    name, engine = f"native_{key}", _engine()[0]
    if not (payload := cache.load(key)):
        cache.store(key, payload := _object_file(write(*given), name))
    engine.add_object_file(binding.ObjectFileRef.from_data(payload))
    engine.finalize_object()
    return ctypes.CFUNCTYPE(None, *types)(engine.get_function_address(name))


@functools.cache
def _recipe() -> str:
    return digest(fingerprint(_object_file), processor(), llvmlite.__version__)
