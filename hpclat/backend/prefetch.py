"""Asking for a later row's data ahead of time, so that memory works while the core computes.

A core has room for about ten outstanding requests, and stalls on more. Large elements are therefore asked for
in portions, each of which is spread over the body of the next routine that is called.
"""

from typing import Any

from llvmlite import ir

from hpclat.backend.trace import INDEX, WORD, current

CACHE_LINE = 64
PORTION = 6
"""In vectors."""


def _lines(vectors: int) -> range:
    return range(0, vectors * current().alignment, CACHE_LINE)


def _request(start: Any, offset: int) -> None:
    trace = current()
    line = trace.builder.gep(trace.builder.bitcast(start, ir.IntType(8).as_pointer()), [WORD(offset)])
    # The flags say: for reading, into the nearest cache, data.
    trace.call("llvm.prefetch.p0", ir.VoidType(), line, INDEX(0), INDEX(3), INDEX(1))


def request(start: Any, vectors: int) -> None:
    """Ask now for a few vectors, and leave more to the routines that follow."""
    trace = current()
    if vectors <= PORTION:
        for offset in _lines(vectors):
            _request(start, offset)
    else:
        trace.scope.wanted += (trace.builder.gep(start, [WORD(k)]) for k in range(0, vectors, PORTION))


def next_portion(otherwise: Any) -> Any:
    wanted = current().scope.wanted
    return wanted.pop(0) if wanted else otherwise


def spread(portion: Any) -> None:
    """Ask for a portion at even intervals in the longest block of the function just emitted."""
    builder = current().builder
    last, block = builder.block, max(builder.function.blocks, key=lambda block: len(block.instructions))
    stores = [step for step in block.instructions if isinstance(step, ir.StoreInstr)] or block.instructions
    offsets = _lines(PORTION)
    for k, offset in enumerate(offsets):
        builder.position_before(stores[k * len(stores) // len(offsets)])
        _request(portion, offset)
    builder.position_at_end(last)
