"""Finding the measured numbers that are not finite, and the reason."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hpclat.state.state import State


def non_finite(values: Mapping[str, Any], may_be_nan: Collection[str] = ()) -> list[str]:
    """The names of the values that hold an infinity, or a NaN that is not meant as "no value"."""
    names = []
    for name, value in values.items():
        array = np.asarray(value)
        if (
            array.dtype.kind in "fc"
            and (np.isinf(array) if name in may_be_nan else ~np.isfinite(array)).any()
        ):
            names.append(name)
    return names


def complaint(state: State, source: str, names: list[str]) -> str:
    when = f"step {state.steps_taken}, time {state.time:.6g}"
    return f"{source} gave non-finite values of {', '.join(names)} at {when}"


def overflow(state: State, names: list[str]) -> str:
    """Why these standard measurements are not finite although the fields are, and the remedy."""
    of_modes = names == ["gauss/fluctuations"]
    precision = (state.e if of_modes else state.E).precision
    wider = ', or precision = "double"' if precision == "single" else ""
    if of_modes:
        return (
            f"The fluctuations have grown so large that their squares overflow {precision} precision. "
            f'Use the operation "rescale" (more often, if the job has it){wider}'
        )
    return (
        f"The fields are so large that their squares overflow {precision} precision. Use weaker ones{wider}"
    )
