"""The state of the translation under way: the LLVM module, the open function, and its scratch memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir

from halo import emit
from halo.jit import symbol

INDEX, WORD = emit.INDEX, emit.WORD
Loops = set[tuple[int, ...]]
"""For each loop over modes, the places of its arguments."""
_current: ContextVar["Trace"] = ContextVar("trace")


class Scope:
    """A function's or a loop's body. What is computed in it is not available after it."""

    def __init__(self) -> None:
        self.open = True
        self.wanted: list[Any] = []  # See `prefetch`.
        self.free_scratch: dict[int, list[Any]] = defaultdict(list)


class Trace:
    """An LLVM module in the making, for vectors of `width` numbers of type `real`."""

    def __init__(self, real: np.dtype[Any], width: int) -> None:
        self._choose(real, width)
        self.alignment = width * real.itemsize
        self.module = ir.Module()
        self.routines: dict[str, None] = {}  # The code of those that it needs, each after its own.
        self.builder: Any = None
        self.scope = Scope()
        self.in_routine = False
        self.loops: Loops = set()
        self._before_loop: Any = None
        self._narrowed: dict[Any, Any] = {}

    def _choose(self, real: np.dtype[Any], width: int) -> None:
        self.real, self.width = real, width
        self.scalar = ir.DoubleType() if real.itemsize == 8 else ir.FloatType()
        self.vector = ir.VectorType(self.scalar, width)

    @contextmanager
    def in_pairs(self, before_loop: Any) -> Iterator[None]:
        """Within a loop's body, work in single precision on twice the lanes.

        What the body uses of earlier doubles is rounded and doubled once, in the block `before_loop`.
        """
        real, width = self.real, self.width
        self._choose(np.dtype(np.float32), 2 * width)
        self._before_loop = before_loop
        yield
        self._choose(real, width)
        self._before_loop, self._narrowed = None, {}

    def fitted(self, value: Any) -> Any:
        """A vector in the present precision."""
        if self._before_loop is None or value.type == self.vector:
            return value
        if id(value) not in self._narrowed:
            with self.builder.goto_block(self._before_loop):
                self._narrowed[id(value)] = self._doubled(value), value
        return self._narrowed[id(value)][0]

    def fitted_memory(self, pointer: Any, size: int) -> Any:
        """A pointer to vectors in the present precision."""
        if self._before_loop is None or pointer.type == self.vector.as_pointer():
            return pointer
        if id(pointer) not in self._narrowed:
            self._narrowed[id(pointer)] = (copy := self.allocate(size)), pointer
            with self.builder.goto_block(self._before_loop):
                for k in range(size):
                    value = self.builder.load(self.element(pointer, k), align=self.alignment)
                    self.builder.store(self._doubled(value), self.element(copy, k), align=self.alignment)
        return self._narrowed[id(pointer)][0]

    def _doubled(self, value: Any) -> Any:
        short = self.builder.fptrunc(value, ir.VectorType(self.scalar, self.width // 2))
        lanes = ir.VectorType(INDEX, self.width)([k // 2 for k in range(self.width)])
        return self.builder.shuffle_vector(short, short, lanes)

    def pinned(self, access: Any) -> Any:
        """Within a routine, keep a load or a store where it is. LLVM's own order spills many registers.

        It would also bunch the prefetches, which costs a fifth on a lattice that does not fit the cache.
        """
        if self.in_routine:
            describe = access.descr

            def volatile(words: list[str]) -> None:
                describe(words)
                words[-1] = words[-1].replace(access.opname, f"{access.opname} volatile", 1)

            access.descr = volatile
        return access

    def allocate(self, size: int) -> Any:
        """A pointer to so many vectors on the stack."""
        with self.builder.goto_entry_block():
            block = self.builder.alloca(ir.ArrayType(self.vector, size))
            block.align = self.alignment
            return self.builder.bitcast(block, self.vector.as_pointer())

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    @contextmanager
    def inner_scope(self) -> Iterator[None]:
        outer, self.scope = self.scope, Scope()
        yield
        self.scope.open, self.scope = False, outer

    @contextmanager
    def function(self, name: str, pointees: Sequence[Any]) -> Iterator[Any]:
        """Emit into a new function of pointers, none of which reaches memory written through another."""
        signature = ir.FunctionType(ir.VoidType(), [pointee.as_pointer() for pointee in pointees])
        function = ir.Function(self.module, signature, self.module.get_unique_name(name))
        function.attributes.add("noinline")
        function.attributes.add("nounwind")
        for argument in function.args:
            argument.add_attribute("noalias")
        outer, self.builder = self.builder, ir.IRBuilder(function.append_basic_block())
        with self.inner_scope():
            yield function
        self.builder.ret_void()
        self.builder = outer

    def call(self, intrinsic: str, result: Any, *arguments: Any) -> Any:
        return emit.call(self.builder, intrinsic, result, arguments)

    def elementwise(self, name: str, *vectors: Any) -> Any:
        return self.call(f"llvm.{name}.v{self.width}f{8 * self.real.itemsize}", self.vector, *vectors)

    def constant(self, number: float) -> Any:
        return self.vector([float(number)] * self.width)

    def splat(self, scalar: Any) -> Any:
        return emit.splat(self.builder, scalar, self.width)

    def element(self, pointer: Any, index: int) -> Any:
        return self.builder.gep(pointer, [WORD(index)], inbounds=True) if index else pointer


def current() -> Trace:
    return _current.get()


class Routine:
    """The function `main` of a finished trace. It is compiled once, for all kernels that call it."""

    def __init__(self, trace: Trace) -> None:
        code = str(trace.module)
        self._name, self._needs = symbol(str, (code,)), trace.routines | {code: None}

    def __call__(self, *arguments: Any) -> None:
        current().routines |= self._needs
        current().call(self._name, ir.VoidType(), *arguments)


class Memory:
    """Consecutive vectors that values are read from only when they are used."""

    def __init__(self, pointer: Any, size: int) -> None:
        self._pointer, self.size = pointer, size
        self.overwritten = False

    @property
    def pointer(self) -> Any:
        if self.overwritten:
            raise RuntimeError("a formula uses a field's old value after storing the new one; store it later")
        return current().fitted_memory(self._pointer, self.size)


class Scratch(Memory):
    """Stack memory.

    It is used again once the formula has dropped all values in it, which keeps it in cache.
    """

    def __init__(self, size: int) -> None:
        trace = current()
        # Only the scope that took the memory may reuse it: a loop still needs it in its next turn.
        self._pool = trace.scope.free_scratch[size]
        super().__init__(self._pool.pop() if self._pool else trace.allocate(size), size)

    def __del__(self) -> None:
        self._pool.append(self._pointer)
