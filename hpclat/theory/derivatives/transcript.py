"""What a formula does, noted step by step without doing it.

Whatever a formula reads from around it is compiled in. Two calls with one transcript compute the same, so
they can share a kernel, and writing the transcript takes far less time than tracing.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NoReturn

import numpy as np

from hpclat.backend.views import Site

_OPERATORS = (
    "add radd sub rsub mul rmul truediv rtruediv matmul rmatmul pow rpow neg abs lt le gt ge "
    "and rand or ror invert getitem call"
)


class Transcript:
    """`components` is the length of a colour vector, over which a formula may loop."""

    def __init__(self, components: int) -> None:
        self.components = components
        self.steps: list[Hashable] = []

    def note(self, operation: str, *operands: Any) -> "Symbol":
        self.steps.append((operation, *map(_named, operands)))
        return Symbol(self, len(self.steps))


class Symbol:
    """Stands for a field, or for the result of the transcript's step `_number`."""

    __slots__ = "_number", "transcript"
    __array_ufunc__ = None  # NumPy's numbers defer to the operators here.

    def __init__(self, transcript: Transcript, number: int) -> None:
        self.transcript, self._number = transcript, number

    def __getattr__(self, name: str) -> "Symbol":
        if name.startswith("_"):
            raise AttributeError(name)
        return self.transcript.note(name, self)

    def __iter__(self) -> Iterator["Symbol"]:
        return (self.transcript.note("getitem", self, k) for k in range(self.transcript.components))

    def __bool__(self) -> NoReturn:
        raise TypeError("a symbol has no value")

    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("a symbol has no value")


def _noting(operation: str) -> Callable[..., Symbol]:
    def method(self: Symbol, *operands: Any, **named: Any) -> Symbol:
        return self.transcript.note(operation, self, *operands, *named.items())

    return method


for _name in _OPERATORS.split():
    setattr(Symbol, f"__{_name}__", _noting(_name))


def _named(operand: Any) -> Hashable:
    """A result by its number, and a constant by its text, in which 1, 1.0 and True differ."""
    if type(operand) is Symbol:
        return operand._number
    if isinstance(operand, Site):
        return "site", *operand.shift
    if isinstance(operand, tuple | list) or (isinstance(operand, np.ndarray) and operand.ndim):
        return tuple(map(_named, operand))
    if isinstance(operand, np.ndarray | np.generic):
        return repr(operand.item())
    if isinstance(operand, int | float | complex | str):
        return repr(operand)
    raise TypeError(f"a transcript cannot note a {type(operand).__name__}")
