"""Fourier transforms of the lines along one axis of an array, with a line in each lane of a vector.

SciPy's wheels use 128-bit vectors only, and take several times as long. Here every line goes through the same
instructions, so its bits depend neither on its place nor on its neighbours.
"""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from ctypes import c_int64, c_void_p
from typing import Any, Literal

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from halo import emit
from halo.emit import INDEX, WORD
from halo.jit import native, vector_bytes
from halo.layout import reused

Kind = Literal["fft", "ifft", "rfft", "irfft"]
Pair = tuple[Any, Any]
"""The vectors of the real and of the imaginary parts."""
RADICES = (4, 2, 3, 5, 7)
LONGEST = 2**12
BATCH = 16
"""SciPy takes up to so many lines at once, and the rest with scalar code that may round differently."""


@functools.cache
def _radices(length: int) -> tuple[int, ...]:
    """Those of the passes. Their product falls short of a length that has a larger prime factor."""
    radix = next((radix for radix in RADICES if length % radix == 0), None)
    return (radix, *_radices(length // radix)) if radix else ()


def along(
    kind: Kind, values: NDArray[Any], axis: int, length: int, out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """NumPy's transform of that name, for whole lines of this `length`. Single precision stays single.

    The result is put in `out` if that has the right form. It may be `values`.
    """
    real = np.dtype(np.float32 if values.dtype.char in "fF" else np.float64)
    source = np.ascontiguousarray(values, real if kind == "rfft" else np.result_type(real, 1j))
    if length > LONGEST or math.prod(_radices(length)) < length:
        import scipy.fft

        return in_batches(functools.partial(getattr(scipy.fft, kind), n=length, workers=1), source, axis)
    inner = math.prod(source.shape[axis + 1 :])
    shape = (*source.shape[:axis], length // 2 + 1 if kind == "rfft" else length, *source.shape[axis + 1 :])
    result = reused(out, shape, real if kind == "irfft" else np.result_type(real, 1j))
    transform = native(
        _code, (kind, length, real.itemsize, vector_bytes()), c_void_p, c_void_p, c_int64, c_int64
    )
    transform(source.ctypes.data, result.ctypes.data, result.size // shape[axis], inner)
    return result


def in_batches(transform: Callable[..., NDArray[Any]], values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Apply a function of `scipy.fft` to all lines along an axis, and leave it no line over."""
    lines, count = np.moveaxis(values, axis, 0), values.size // values.shape[axis]
    padded = np.zeros((len(lines), count + -count % BATCH), values.dtype)
    padded[:, :count].reshape(lines.shape)[...] = lines
    result = transform(padded, axis=0)
    return np.moveaxis(result[:, :count].reshape(len(result), *lines.shape[1:]), 0, axis)


def _root(turns: int, whole: int) -> complex:
    """exp(-2 pi i turns / whole), exact on the axes."""
    quarters = round(4 * turns / whole)
    return (
        cmath.exp(-0.5j * math.pi * (4 * turns - quarters * whole) / whole) * (1, -1j, -1, 1j)[quarters % 4]
    )


class _Butterflies:
    """Writes the decimation in frequency of the lines in `room`, which holds a `Pair` for each point."""

    def __init__(self, builder: Any, vector: Any, length: int) -> None:
        self.builder, self.vector, self.length = builder, vector, length
        self.room = builder.alloca(vector, 2 * length)
        parts = [
            part for k in range(length) for root in [_root(k, length)] for part in (root.real, root.imag)
        ]
        self.roots = self.table("roots", vector.element, parts)

    def table(self, name: str, kind: Any, numbers: Sequence[float]) -> Callable[[Any], Any]:
        array = ir.GlobalVariable(self.builder.module, ir.ArrayType(kind, len(numbers)), name)
        array.initializer, array.global_constant = array.value_type([*numbers]), True
        return lambda index: self.builder.load(self.builder.gep(array, [WORD(0), index]))

    def places(self, point: Any) -> list[Any]:
        return [self.builder.gep(self.room, [self.at(point, 2, WORD(part))]) for part in range(2)]

    def at(self, index: Any, stride: int, start: Any) -> Any:
        return self.builder.add(self.builder.mul(index, WORD(stride)), start)

    def fused(self, *terms: Any) -> Any:
        name = f"llvm.fmuladd.v{self.vector.count}{self.vector.element.intrinsic_name}"
        return emit.call(self.builder, name, self.vector, terms)

    def plus(self, total: Pair, factor: complex, term: Pair) -> Pair:
        """total + factor * term. LLVM turns a product with 1 or -1 into a sum."""
        re, im = total
        for weight, (x, y) in (factor.real, term), (factor.imag, (self.builder.fneg(term[1]), term[0])):
            if weight:
                constant = self.vector([weight] * self.vector.count)
                re, im = self.fused(x, constant, re), self.fused(y, constant, im)
        return re, im

    def small_transform(self, points: list[Pair]) -> list[Pair]:
        count = len(points)
        if count == 4:
            even, odd = self.small_transform(points[::2]), self.small_transform(points[1::2])
            return [self.plus(even[k % 2], _root(k, 4), odd[k % 2]) for k in range(4)]
        results = points[:1] * count
        for j in range(1, count):
            results = [self.plus(total, _root(j * k, count), points[j]) for k, total in enumerate(results)]
        return results

    def run(self) -> list[int]:
        """Returns the place in which each frequency ends."""
        builder, size, places = self.builder, self.length, [0]
        for radix in _radices(self.length):
            blocks, size = self.length // size, size // radix
            places = [place + k * size for k in range(radix) for place in places]
            with emit.loop(builder, blocks) as block, emit.loop(builder, size) as j:
                first = self.at(block, size * radix, j)
                own = [self.places(self.at(WORD(k), size, first)) for k in range(radix)]
                results = self.small_transform([(builder.load(re), builder.load(im)) for re, im in own])
                for k, (re, im) in enumerate(results):
                    if k and size > 1:
                        c, s = (
                            emit.splat(
                                builder, self.roots(self.at(j, 2 * k * blocks, WORD(p))), self.vector.count
                            )
                            for p in range(2)
                        )
                        re, im = (
                            self.fused(re, c, builder.fneg(builder.fmul(im, s))),
                            self.fused(im, c, builder.fmul(re, s)),
                        )
                    builder.store(re, own[k][0])
                    builder.store(im, own[k][1])
        return places


def _code(kind: Kind, length: int, real_bytes: int, vector_size: int) -> str:
    """main(source, target, lines, inner), for arrays (lines / inner, points, inner).

    An inverse transform is the conjugate of that of the conjugate. A real one is done as a complex one.
    """
    scalar, width = ir.DoubleType() if real_bytes == 8 else ir.FloatType(), vector_size // real_bytes
    vector, inverse = ir.VectorType(scalar, width), kind[0] == "i"
    builder, (source, target, lines, inner) = emit.new_main(*[scalar.as_pointer()] * 2, WORD, WORD)
    work = _Butterflies(builder, vector, length)

    def shuffled(first: Any, second: Any, lanes: Sequence[int]) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(lanes))([*lanes]))

    def each_point(array: Any, points: int, parts: int, body: Callable[[Any, list[Any]], None]) -> None:
        """Call `body(point, pointers)`: with one to all lanes where these are adjacent, or else one each."""
        with builder.if_else(adjacent) as branches:
            for branch, count in zip(branches, (1, width), strict=True):
                with branch:
                    starts = [
                        emit.moved(
                            builder, array, (builder.mul(outer, inner), within), (points * parts, parts)
                        )
                        for outer, within in lanes[:count]
                    ]
                    piece = ir.VectorType(scalar, parts * width // count).as_pointer()
                    with emit.loop(builder, points) as point:
                        offset = builder.mul(point, builder.mul(inner, WORD(parts)))
                        body(
                            point, [builder.bitcast(builder.gep(start, [offset]), piece) for start in starts]
                        )

    def load(point: Any, pointers: list[Any]) -> None:
        pieces = [builder.load(pointer, align=real_bytes) for pointer in pointers]
        while len(pieces) > 1:
            both = range(2 * pieces[0].type.count)
            pieces = [shuffled(x, y, both) for x, y in zip(pieces[::2], pieces[1::2], strict=True)]
        re, im = pieces[0], vector(None)
        if kind != "rfft":
            re, im = (shuffled(re, re, range(part, 2 * width, 2)) for part in range(2))
        if kind == "irfft":  # The other half of the spectrum is the conjugate.
            mirror = work.places(builder.urem(builder.sub(WORD(length), point), WORD(length)))
            for value, place in zip((re, im), mirror, strict=True):
                builder.store(value, place)
        for value, place in zip((re, builder.fneg(im) if inverse else im), work.places(point), strict=True):
            builder.store(value, place)

    def store(point: Any, pointers: list[Any]) -> None:
        re, im = map(builder.load, work.places(place_of(point)))
        if inverse:
            re, im = (builder.fmul(x, vector([sign / length] * width)) for x, sign in ((re, 1), (im, -1)))
        order = (
            range(width) if kind == "irfft" else [k + part * width for k in range(width) for part in (0, 1)]
        )
        size = len(order) // len(pointers)
        for k, pointer in enumerate(pointers):
            builder.store(shuffled(re, im, order[k * size : (k + 1) * size]), pointer, align=real_bytes)

    with emit.loop(builder, lines, step=width) as line:
        lanes = [(builder.udiv(line, inner), builder.urem(line, inner))]
        adjacent = builder.icmp_signed("<=", builder.add(lanes[0][1], WORD(width)), inner)
        for lane in range(1, width):  # Lanes beyond the last line repeat it.
            more = builder.icmp_signed("<", builder.add(line, WORD(lane)), lines)
            outer, within = lanes[-1][0], builder.add(lanes[-1][1], builder.zext(more, WORD))
            wraps = builder.icmp_signed("==", within, inner)
            lanes.append(
                (builder.add(outer, builder.zext(wraps, WORD)), builder.select(wraps, WORD(0), within))
            )
        each_point(source, length // 2 + 1 if kind == "irfft" else length, 1 + (kind != "rfft"), load)
        place_of = work.table("places", WORD, work.run())
        each_point(target, length // 2 + 1 if kind == "rfft" else length, 1 + (kind != "irfft"), store)
    return emit.finished(builder)
