"""What all writers of LLVM code need."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

INDEX, WORD, BYTES = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
LOOP = "loop.body"


def new_main(*types: Any) -> tuple[Any, Any]:
    """The builder and the arguments of the function `main` of a new module. `finished` gives its code."""
    main = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), types), "main")
    return ir.IRBuilder(main.append_basic_block()), main.args


def finished(builder: Any) -> str:
    builder.ret_void()
    return str(builder.module)


def call(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    """Call one of LLVM's functions, or one of another module."""
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(result, [argument.type for argument in arguments]), name
    )
    return builder.call(function, arguments)


def splat(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(None), number, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, width)(None))


def read(builder: Any, pointer: Any, count: int) -> list[Any]:
    return [builder.load(builder.gep(pointer, [WORD(k)])) for k in range(count)]


def moved(builder: Any, pointer: Any, counts: Sequence[Any], steps: Sequence[Any]) -> Any:
    """The pointer after so many steps of each size. Python's integers mix in."""
    for factors in zip(counts, steps, strict=True):
        pointer = builder.gep(
            pointer, [builder.mul(*(WORD(n) if isinstance(n, int) else n for n in factors))]
        )
    return pointer


@contextmanager
def loop(builder: Any, stop: Any, start: Any = None, step: int = 1) -> Iterator[Any]:
    """The body is run for each index of this range."""
    before = builder.block
    test, body, after = map(builder.append_basic_block, ("loop.test", LOOP, "loop.end"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(WORD)
    index.add_incoming(start or WORD(0), before)
    builder.cbranch(
        builder.icmp_signed("<", index, WORD(stop) if isinstance(stop, int) else stop), body, after
    )
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, WORD(step), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)
