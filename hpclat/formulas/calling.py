"""Calling a user's formula with the inputs that it names, so that a fault is reported at its line."""

import inspect
import linecache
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
from hpclat.state.fields.field import Field
from hpclat.state.state import State
from hpclat.theory.derivatives.numbers import is_number, noun, plain
from hpclat.theory.derivatives.transcript import Transcript


def supplied(state: State, names: Sequence[str], formula: str) -> dict[str, Any]:
    """The arguments of a launch for these names. Collective."""
    electric, magnetic = state.geometry.density_weights(state.time)
    known = {"time": float(state.time), "weights": (*electric, *magnetic), **state.kept}
    with state.lattice.world.together():
        return {name: known[name] if name in known else _field(state, name, formula) for name in names}


def _field(state: State, name: str, formula: str) -> Field:
    if name not in state.arrays:
        raise InputError(
            f"the formula {formula} has the parameter {name}, which is neither time, weights nor an entry of "
            "state.arrays. Store that array first, or give the parameter a default to make it an option"
        )
    lattice, values = state.lattice, np.asarray(state.arrays[name])
    components = lattice.group.dimension
    forms = {(): ("real", 1), (components,): ("algebra", 1), (3, components): ("algebra", 3)}
    if (
        values.shape[:3] != lattice.grid.local_shape
        or values.shape[3:] not in forms
        or values.dtype.kind == "c"
    ):
        raise InputError(
            f"the formula {formula} cannot read state.arrays[{name!r}], a {values.dtype} {values.shape}. "
            f"It must be real, and after the sites have no axis, ({components},) or (3, {components})"
        )
    field = Field(lattice, *forms[values.shape[3:]])  # type: ignore[arg-type]
    field.set(np.moveaxis(values, 3, 0) if field.directions == 3 else values)
    return field


_OURS = tuple(f"{Path(__file__).parents[1] / name}/" for name in ("backend", "formulas", "theory"))
_REMEDIES = {
    "a colour vector": "Take X.dot(Y), or a component X[0]",
    "a matrix": "Take M.trace().re or M.squared_norm()",
    "a complex number": "Return z.re, or both z.re and z.im",
    "a condition": "Return where(condition, 1, 0)",
}


@dataclass(frozen=True)
class Call:
    """`function(x, U, E, **options)`, as a key of the compiled kernel.

    Whatever the function reads from around it is compiled in, so its transcript is part of the key.
    """

    function: Callable[..., Any]
    options: Mapping[str, Any] = field(compare=False)
    transcript: Hashable

    @classmethod
    def of(
        cls, function: Callable[..., Any], options: Mapping[str, Any], inputs: Sequence[str], components: int
    ) -> "Call":
        """`inputs` are the parameters that the state supplies, and `components` those of a colour vector."""
        transcript = Transcript(components)
        U, E = transcript.note("U"), transcript.note("E")
        given: dict[str, Any] = {name: transcript.note(name) for name in inputs}
        if "weights" in given:
            given["weights"] = Weights(*([transcript.note(name, k) for k in range(3)] for name in "EB"))
        try:
            result = function(Site(), U, E, **options, **given)
            transcript.note("return", list(result) if inspect.isgenerator(result) else result)
        except Exception:
            return cls(function, options, object())  # Tracing it will name the fault.
        return cls(function, options, tuple(transcript.steps))

    def __call__(self, *arguments: Any, **given: Any) -> Any:
        """A number, or a list of them."""
        try:
            result = self.function(*arguments, **self.options, **given)
            if inspect.isgenerator(result) or isinstance(result, np.ndarray):
                result = list(result)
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
        several = isinstance(result, tuple | list)
        for item in (result or [None]) if several else [result]:
            if not is_number(item):
                remedy = _REMEDIES.get(noun(item), "Return a number, or a tuple of numbers")
                line = self._line_of_return(arguments, given)
                raise self._refusal(
                    self.function.__code__.co_filename, line, f"it returns {noun(item)}. {remedy}"
                )
        return [*map(plain, result)] if several else plain(result)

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
