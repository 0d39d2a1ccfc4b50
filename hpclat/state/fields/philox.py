"""Philox-4x64-10 (Salmon, Moraes, Dror and Shaw, SC11) and Box and Muller's transform, in vector code."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from halo.jit import native
from hpclat.backend.lanes import Lane, Real, select, settled, sqrt, vector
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


def _series(x: Real, terms: Sequence[float]) -> Real:
    x = settled(x)
    return functools.reduce(lambda total, term: total * x + term, terms[::-1], 0.0)  # type: ignore[arg-type, return-value]


def box_muller(u: Real, v: Real) -> list[Real]:
    """sqrt(-2 ln(1 - u)) times the cosine and the sine of 2 pi v. The C library would take lane by lane."""
    trace = current()
    builder = trace.builder
    bits = builder.bitcast(vector(1 - u), _words(0).type)
    exponent = builder.ashr(builder.sub(bits, _words(int(np.sqrt(0.5).view(np.int64)))), _words(52))
    mantissa = Lane(builder.bitcast(builder.sub(bits, builder.shl(exponent, _words(52))), trace.vector))
    power = Lane(builder.sitofp(builder.trunc(exponent, ir.VectorType(INDEX, trace.width)), trace.vector))
    s = (1 - mantissa) / (1 + mantissa)  # The mantissa is between sqrt(1/2) and sqrt(2), so |s| < 0.18.
    radius = sqrt(s * _series(s * s, [4 / n for n in range(1, 22, 2)]) - power * math.log(4))

    quarters = Lane(trace.elementwise("rint", vector(4 * v)))
    angle = settled((4 * v - quarters) * (math.pi / 2))
    cos, sinc = (
        _series(angle * angle, [(-1) ** k / math.factorial(2 * k + odd) for k in range(9)]) for odd in (0, 1)
    )
    behind = (quarters > 1.5) & (quarters < 3.5)
    turned = (quarters > 0.5) & (quarters < 1.5) | behind & (quarters > 2.5)
    radius, sin = select(behind, -radius, radius), settled(angle * sinc)
    return [radius * select(turned, -sin, cos), radius * select(turned, cos, sin)]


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
        with cgutils.for_range_slice(builder, WORD(0), rows, WORD(width)) as (row, _):
            site, scale = (
                builder.load(builder.bitcast(builder.gep(array, [row]), kind.as_pointer()), align=8)
                for array, kind in ((sites, _words(0).type), (scales, trace.vector))
            )
            with cgutils.for_range_slice(builder, WORD(0), count, WORD(4)) as (first, draw):
                numbers = _uniforms([trace.splat(draw), site, *fixed[2:]], fixed[:2])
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
