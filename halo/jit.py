"""Machine code from LLVM modules and from Python functions, with a disk cache that is safe on a cluster.

An entry is named after everything that the code depends on. Numba translates the Python functions, but is not
imported if the cache has them, which saves a third of a start.
"""

import ctypes
import functools
import gc
import hashlib
import operator
import os
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import llvmlite
import numpy as np
from llvmlite import binding

from halo import cache
from halo.errors import InputError
from halo.fingerprint import digest, fingerprint

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def processor() -> tuple[str, str, str]:
    """LLVM's names for the system, the processor and its features, as Numba would choose them."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return binding.get_process_triple(), name or binding.get_host_cpu_name(), features


def vector_bytes() -> int:
    """The size of this processor's vector registers, unless `HPCLAT_VECTOR_BYTES` sets another."""
    if chosen := os.environ.get("HPCLAT_VECTOR_BYTES"):
        if chosen not in ("16", "32", "64"):
            raise InputError(f"HPCLAT_VECTOR_BYTES is {chosen!r}; set it to 16, 32 or 64, or unset it")
        return int(chosen)
    return 64 if has_feature("avx512f") else 32 if has_feature("avx") else 16


@functools.cache
def has_feature(name: str) -> bool:
    return f"+{name}" in processor()[2].split(",")


@functools.cache
def _engine() -> tuple[Any, Any]:
    """What loads machine code, and what makes it."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    system, name, features = processor()
    relocation = {"x86_64": "static", "powerpc64le": "pic"}.get(system.partition("-")[0], "default")
    machine = binding.Target.from_triple(system).create_target_machine(
        name, features, reloc=relocation, jit=True
    )
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine), machine


def _object_file(code: str, name: str) -> bytes:
    module, machine = binding.parse_assembly(code), _engine()[1]
    module.triple, module.data_layout = processor()[0], str(machine.target_data)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = "external" if each.name == "main" else "internal"
    module.get_function("main").name = name
    options = binding.create_pipeline_tuning_options(speed_level=1)  # Higher levels give no faster kernels.
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


@contextmanager
def uncollected() -> Iterator[None]:
    """Code in the making is a great many objects, which Python would search for garbage again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@functools.cache
def _recipe() -> str:
    return digest(fingerprint(_object_file), processor(), llvmlite.__version__, sys.version)


def symbol(write: Callable[..., str], given: tuple[Hashable, ...]) -> str:
    """The name by which later modules can call the function that `native` has loaded."""
    parts = (hashlib.sha256(each.encode()).digest() if isinstance(each, str) else each for each in given)
    return f"native_{fingerprint([write, *parts])}"


@functools.cache
def native(write: Callable[..., str], given: tuple[Hashable, ...], *types: Any) -> Callable[..., Any]:
    """The function `main`, of these ctypes, in the LLVM module `write(*given)`. It runs free of the GIL."""
    name, engine = symbol(write, given), _engine()[0]
    if not (payload := cache.load(key := digest(name, _recipe()))):
        with uncollected():
            cache.store(key, payload := _object_file(write(*given), name))
    if not engine.get_function_address(name):
        engine.add_object_file(binding.ObjectFileRef.from_data(payload))
        engine.finalize_object()
    return ctypes.CFUNCTYPE(ctypes.c_int, *types)(engine.get_function_address(name))


class _ForNumba:
    """Stands for what Numba makes of a function, which is made only when a caller is compiled."""

    def __init__(self, function: Callable[..., Any], *, emits: bool = False) -> None:
        self.py_func, self._emits = function, emits

    @functools.cached_property
    def made(self) -> Any:
        import numba.extending

        if self._emits:
            return numba.extending.intrinsic(self.py_func)
        bare: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
        return numba.njit(error_model="numpy", **bare)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        made = self.made
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(made)

    def __call__(self, *arguments: Any) -> None:
        """By Numba's convention, a function's first arguments are the places of a result and of an error."""
        kinds: list[Hashable] = []
        flat: list[Any] = [ctypes.addressof(_IGNORED)] * 2
        for each in arguments:
            if isinstance(each, np.ndarray):
                kinds.append((each.dtype.str, each.ndim, "C" if each.flags.c_contiguous else "A"))
                flat += 0, 0, each.size, each.itemsize, each.ctypes.data, *each.shape, *each.strides
            else:
                number = float(each) if isinstance(each, float | np.floating) else int(operator.index(each))
                kinds.append(type(number).__name__)
                flat.append(number)
        types = (ctypes.c_double if isinstance(each, float) else ctypes.c_int64 for each in flat)
        if native(_translated, (self, *kinds), *types)(*flat) > 0:
            raise RuntimeError(f"the compiled function {self.py_func.__name__} has raised an exception")


_IGNORED = ctypes.c_int64()


def _translated(function: _ForNumba, *kinds: Any) -> str:
    import numba

    signature = tuple(
        {"float": numba.float64}.get(kind, numba.int64)
        if isinstance(kind, str)
        else numba.types.Array(numba.from_dtype(np.dtype(kind[0])), *kind[1:])
        for kind in kinds
    )
    function.made.compile(signature)
    result = function.made.overloads[signature]
    module = binding.parse_assembly(result.library.get_llvm_str())
    needed = [each.name for each in module.functions if each.name.startswith(("numba_", "NRT_", "Py"))]
    if needed or result.signature.return_type != numba.none:
        raise TypeError(
            f"{function.py_func.__name__} must return nothing, and do without Numba's runtime {needed}"
        )
    module.get_function(result.fndesc.mangled_name).name = "main"
    return str(module)


def compiled(function: F) -> F:
    """Like `numba.njit`, for a function that allocates nothing.

    Python may call it with arrays and numbers, and gets its results in those arrays. Only another such
    function may take a returned value.
    """
    return cast(F, _ForNumba(function))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator of that name. Callers leave out the first argument."""
    return _ForNumba(definition, emits=True)
