"""Philox-4x64-10 (Salmon, Moraes, Dror and Shaw, SC11) and Box and Muller's transform, in vector code."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from halo import emit
from halo.jit import native
from hpclat.backend.lanes import Lane, Real, log, sin_and_cos, sqrt, vector
from hpclat.backend.trace import INDEX, WORD, Trace, current

MULTIPLIERS = 0xD2E7470EE14C6C93, 0xCA5A826395121157
KEY_STEPS = 0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B


def _words(number: int) -> Any:
    return ir.VectorType(WORD, current().width)([number] * current().width)


def _product(word: Any, factor: int) -> tuple[Any, Any]:
    """Its high and low 64 bits, from the products of 32-bit halves that vector units have."""
    builder, half, mask = current().builder, _words(32), _words(2**32 - 1)
    (ll, lh), (hl, hh) = (
        [builder.mul(part, _words(other)) for other in divmod(factor, 2**32)[::-1]]
        for part in (builder.and_(word, mask), builder.lshr(word, half))
    )
    first = builder.add(hl, builder.lshr(ll, half))
    second = builder.add(lh, builder.and_(first, mask))
    high = builder.add(hh, builder.add(builder.lshr(first, half), builder.lshr(second, half)))
    return high, builder.or_(builder.shl(second, half), builder.and_(ll, mask))


def _uniforms(counter: Sequence[Any], key: Sequence[Any]) -> list[Real]:
    trace = current()
    builder, (c0, c1, c2, c3) = trace.builder, counter
    for _ in range(10):
        (high0, low0), (high1, low1) = map(_product, (c0, c2), MULTIPLIERS)
        c0, c2 = builder.xor(high1, builder.xor(c1, key[0])), builder.xor(high0, builder.xor(c3, key[1]))
        c1, c3, key = low1, low0, [builder.add(k, _words(s)) for k, s in zip(key, KEY_STEPS, strict=True)]
    return [
        Lane(builder.uitofp(builder.lshr(c, _words(11)), trace.vector), 2.0**-53) for c in (c0, c1, c2, c3)
    ]


def box_muller(u: Real, v: Real) -> list[Real]:
    radius, (sin, cos) = sqrt(-2 * log(1 - u)), sin_and_cos(2 * math.pi * v)
    return [radius * cos, radius * sin]


def generator(width: int, normal: bool) -> Callable[..., None]:
    """`fill(out, sites, scales, words)`, of addresses, which serves `width` sites at once.

    The words are the number of sites, which `width` must divide, the numbers for each, the key, and the last
    two of the counter. The first two are the draw, which gives four numbers, and the site.
    """
    return native(_code, (width, normal), *[ctypes.c_void_p] * 4)


def _code(width: int, normal: bool) -> str:
    trace = Trace(np.dtype(np.float64), width)
    with trace.active(), trace.function("main", [trace.scalar, WORD, trace.scalar, WORD]) as main:
        builder, (out, sites, scales, words) = trace.builder, main.args
        rows, count, *fixed = (builder.load(trace.element(words, k)) for k in range(6))
        fixed = [*map(trace.splat, fixed)]
        with emit.loop(builder, rows, step=width) as row:
            site, scale = (
                builder.load(builder.bitcast(builder.gep(array, [row]), kind.as_pointer()), align=8)
                for array, kind in ((sites, _words(0).type), (scales, trace.vector))
            )
            with emit.loop(builder, count, step=4) as first:
                numbers = _uniforms([trace.splat(builder.lshr(first, WORD(2))), site, *fixed[2:]], fixed[:2])
                if normal:
                    numbers = box_muller(*numbers[:2]) + box_muller(*numbers[2:])
                for k, number in enumerate([vector(each * Lane(scale)) for each in numbers]):
                    column = builder.add(first, WORD(k))
                    with builder.if_then(builder.icmp_signed("<", column, count)):
                        place = builder.gep(out, [builder.add(builder.mul(row, count), column)])
                        for lane in range(width):
                            builder.store(builder.extract_element(number, INDEX(lane)), place)
                            place = builder.gep(place, [count])
    return str(trace.module)
