"""Calling a user's formula with the inputs that it names, so that a fault is reported at its line."""

import inspect
import linecache
import re
import sys
import traceback
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from hpclat.backend.views import Site
from hpclat.errors import InputError
from hpclat.formulas.expansion import Weights
from hpclat.theory.derivatives.numbers import noun, plain
from hpclat.theory.derivatives.transcript import Transcript

_OURS = tuple(f"{Path(__file__).parents[1] / name}/" for name in ("backend", "formulas", "theory"))


def transcribed(
    function: Callable[..., Any], leading: Sequence[tuple[int, ...]], inputs: Sequence[str], components: int
) -> tuple[Hashable, ...] | None:
    """What `function(x, U, E, *each, **inputs)` does for each of `leading`, or None if that cannot be told.

    `components` are those of a colour vector.
    """
    transcript = Transcript(components)
    U, E = transcript.note("U"), transcript.note("E")
    given: dict[str, Any] = {name: transcript.note(name) for name in inputs}
    if "weights" in given:
        given["weights"] = Weights(*([transcript.note(name, k) for k in range(3)] for name in "EB"))
    try:
        for each in leading:
            result = function(Site(), U, E, *each, **given)
            transcript.note("return", list(result) if inspect.isgenerator(result) else result)
    except Exception:
        return None  # Tracing it will name the fault.
    return tuple(transcript.steps)


@dataclass(frozen=True)
class Call:
    """`function(x, U, E, **options)`, as a key of the compiled kernel.

    Whatever the function reads from around it is compiled in, so its transcript is part of the key. `remedy`
    gives the part of a result that cannot be used and what to do about it, or else None.
    """

    function: Callable[..., Any]
    options: Mapping[str, Any] = field(compare=False)
    transcript: Hashable
    remedy: Callable[[Any], tuple[Any, str] | None]

    @property
    def local(self) -> bool:
        """Whether it is known to read no site but x."""
        return isinstance(self.transcript, str) and not re.search(r"'site'(?!, 0, 0, 0)", self.transcript)

    def __call__(self, *arguments: Any, **given: Any) -> Any:
        """Several results come as a list."""
        try:
            result = self.function(*arguments, **self.options, **given)
            several = inspect.isgenerator(result) or isinstance(result, tuple | list | np.ndarray)
            result = [*map(plain, result)] if several else plain(result)
        except Exception as error:
            frames = [each for each in traceback.extract_tb(error.__traceback__) if _is_users(each.filename)]
            code = self.function.__code__
            file, line = (frames[-1].filename, frames[-1].lineno) if frames else (code.co_filename, None)
            reason = (
                str(error)
                if isinstance(error, TypeError | ValueError)
                else f"{type(error).__name__}: {error}"
            )
            raise self._refusal(file, line or code.co_firstlineno, reason) from None
        if fault := self.remedy(result):
            file, line = self.function.__code__.co_filename, self._line_of_return(arguments, given)
            raise self._refusal(file, line, f"it returns {noun(fault[0])}. {fault[1]}")
        return result

    def _refusal(self, file: str, line: int, reason: str) -> InputError:
        text = linecache.getline(file, line).strip()
        place = f"{file}, line {line}, in the formula {self.function.__name__}"
        return InputError(f"{place}: {reason}" + f"\n    {text}" * bool(text))

    def _line_of_return(self, arguments: tuple[Any, ...], given: Mapping[str, Any]) -> int:
        """Found by calling it once more."""
        lines, earlier = [self.function.__code__.co_firstlineno], sys.getprofile()

        def watch(frame: FrameType, event: str, _: object) -> None:
            if event == "return" and frame.f_code is self.function.__code__:
                lines.append(frame.f_lineno)

        sys.setprofile(watch)
        try:
            self.function(*arguments, **self.options, **given)
        finally:
            sys.setprofile(earlier if callable(earlier) else None)
        return lines[-1]


def _is_users(file: str) -> bool:
    return not file.startswith(_OURS) and not any(f"/{name}/" in file for name in ("numpy", "llvmlite"))
