"""The CRC-32 of a long array from those of its pieces, in any order.

A CRC is a remainder of polynomials over GF(2), so appending n bytes multiplies it by x^(8 n):
crc(A + B) = crc_before(crc(A), len(B)) ^ crc(B).
"""

import functools

# Polynomials are stored as zlib does, with x^0 in the highest bit.
_MODULUS = 0xEDB88320
_ONE = 1 << 31


def _multiply(first: int, second: int) -> int:
    product = 0
    for power in range(32):
        if first & (_ONE >> power):
            product ^= second
        second = (second >> 1) ^ (_MODULUS if second & 1 else 0)
    return product


@functools.lru_cache(maxsize=4096)
def _shift(count: int) -> int:
    """x^(8 count) modulo the CRC's polynomial."""
    if count < 2:
        return _ONE >> 8 * count
    highest = 1 << (count - 1).bit_length() - 1
    return _multiply(_shift(highest), _shift(count - highest))


def crc_before(checksum: int, count: int) -> int:
    """What a piece with this CRC-32 adds, by exclusive or, to a whole in which `count` bytes follow it."""
    return _multiply(checksum, _shift(count))
