"""Keeping growing fluctuations finite, and turning them into a small part of the nonlinear fields."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from hpclat.errors import InputError, RunError, warn
from hpclat.options.dimension import TIME
from hpclat.plan.kinds import Operation
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import MODES, REAL_MODES, SECOND_ORDER, STATIC, UNMIXED
from hpclat.state.fields.random import randomize
from hpclat.state.modes import (
    LOGARITHM,
    add_to_background,
    divide,
    overlap,
    project_out,
    scale,
    squared_sizes,
)
from hpclat.state.parts import Scale
from hpclat.state.solvers.gauss import restore_background, restore_fluctuations
from hpclat.state.state import State


def _size(squared: float, mode: int, kind: str) -> float:
    if not math.isfinite(squared):
        raise RunError(f'mode {mode} has grown too large to measure. Lower `every` of the operation "{kind}"')
    return math.sqrt(squared)


def _dimension(shape: tuple[int, ...], colours: int) -> int:
    """Of the phase space: the components of a and e on all links."""
    return 6 * (colours**2 - 1) * math.prod(shape)


@register
class Rescale(Operation):
    """Divide each mode that has grown large by a power of two, which adds no rounding error."""

    destroys = ()

    kind: Literal["rescale"] = "rescale"
    every: PositiveInt = 50
    """Look at the modes after each so many steps."""
    above: float = Field(default=1e3, ge=1)
    """A mode is brought back to about 1 when the root of Tr(a^2 + e^2) per site exceeds this."""

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {"log_scale": LOGARITHM}

    def apply(self, state: State, seed: int) -> dict[str, Any]:
        sizes = [_size(squared, mode, self.kind) for mode, squared in enumerate(squared_sizes(state))]
        divide(state, [math.frexp(size)[1] if size > self.above else 0 for size in sizes])
        return {"log_scale": state.log_scale}


@register
class Lyapunov(Operation):
    """Make the modes orthonormal in turn. Their logarithms then grow at the leading Lyapunov exponents."""

    needs = (STATIC, MODES, REAL_MODES)
    destroys = (UNMIXED, SECOND_ORDER)
    in_batches: ClassVar[bool] = False

    kind: Literal["lyapunov"] = "lyapunov"
    every: PositiveInt = 50
    """Do it after each so many steps."""
    fit_from: Annotated[float | None, TIME] = None
    """The time from which the exponents are fitted. The default is half-way through the run."""
    fit_until: Annotated[float | None, TIME] = None
    """The time up to which they are fitted. The default is the end."""

    def check(self, setting: Setting) -> None:
        if setting.modes > (most := _dimension(setting.shape, setting.colours)):
            raise InputError(
                f'the operation "{self.kind}" needs independent modes, and this lattice has only {most}: '
                f"6 (N^2 - 1) for each site. Lower the number of modes from {setting.modes}"
            )

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {"log_scale": LOGARITHM}

    def apply(self, state: State, seed: int) -> dict[str, Any]:
        logarithms, growths = state.log_scale, self._orthonormalise(state)
        whole = _dimension(state.lattice.shape, state.lattice.colours)
        # At most a third of all directions grow. Whoever asks for more modes wants the spectrum beyond them.
        if len(growths) < state.modes and 3 * state.modes > whole and not logarithms.any():
            warn(
                state.lattice.world,
                f"the {state.modes} initial fluctuations are dependent from mode {len(growths)} on. The "
                f"lattice has {whole} independent modes, and {5 * whole // 6} obey Gauss's law. For the "
                f"Lyapunov spectrum, all are replaced at step {state.steps_taken} by white noise in a and e, "
                "which does not obey it",
            )
            for field, name in ((state.a, "a"), (state.e, "e")):
                randomize(field, seed, f"lyapunov {name}")
            growths = self._orthonormalise(state)
        if len(growths) < state.modes:
            raise RunError(
                f"mode {len(growths)} vanishes, or is a combination of the modes before it. Only the first "
                f"{len(growths)} of {state.modes} are independent, where the lattice has room for {whole}. "
                f'Start from independent fluctuations, or lower `every` of the operation "{self.kind}"'
            )
        state.origin.pop("fluctuations", None)  # Mixed modes are no longer the waves that they began as.
        state.keep(Scale(logarithms + growths))
        return {"log_scale": logarithms + growths}

    def _orthonormalise(self, state: State) -> list[float]:
        """The logarithm of what each mode is divided by, up to the first that depends on those before it.

        This is modified Gram-Schmidt in the product Tr(a1 a2 + e1 e2). Any other gives the same exponents.
        """
        growths = []
        rounding = 100 * float(np.finfo(state.a.real).eps)
        wholes = [_size(squared, mode, self.kind) for mode, squared in enumerate(squared_sizes(state))]
        for mode, whole in enumerate(wholes):
            size = _size(overlap(state, mode, mode), mode, self.kind)
            if not size > rounding * whole:
                break
            scale(state, mode, 1 / size)
            project_out(state, mode)
            growths.append(math.log(size))
        return growths


SEEDED_AT = "seeded_at"


@register
class Seed(Operation):
    """Once, add modes to the background: U -> exp(i s a) U and E -> E + s e. Then restore both Gauss laws."""

    needs = (MODES, REAL_MODES)
    may_be_nan: ClassVar[tuple[str, ...]] = (SEEDED_AT,)
    in_batches: ClassVar[bool] = False

    kind: Literal["seed"] = "seed"
    every: PositiveInt = 10
    """It happens at the first multiple of this many steps at which the fluctuations are on."""
    amplitude: float
    """The factor s. It applies to a mode as that would be without rescaling. Only 0 goes with "one_loop"."""
    modes: tuple[NonNegativeInt, ...] | None = Field(default=None, min_length=1)
    """The modes to add, counted from 0. The default is all."""

    @property
    def destroys(self) -> tuple[str, ...]:
        """Nothing at the amplitude 0, so that one scan has both the one-loop run and the full runs."""
        return (UNMIXED, SECOND_ORDER) if self.amplitude else ()

    def check(self, setting: Setting) -> None:
        if self.modes and setting.modes <= max(self.modes):
            raise InputError(
                f'the operation "seed" names mode {max(self.modes)}, '
                f"and the modes are 0 to {setting.modes - 1}"
            )

    def apply(self, state: State, seed: int) -> dict[str, Any]:
        # Named by the options, so that a job may have several seeds.
        key = f"{SEEDED_AT} {self.every} {self.amplitude} {self.modes}"
        if state.modes and (self.amplitude or not state.second_order) and key not in state.memory:
            chosen = range(state.modes) if self.modes is None else self.modes
            # The linearized step is the derivative of the staggered one, so E and e may stay staggered.
            for mode in chosen:
                add_to_background(state, mode, self.amplitude * math.exp(state.log_scale[mode]))
            restore_background(state)
            restore_fluctuations(state)
            state.memory[key] = np.array([state.time])
        return {SEEDED_AT: float(state.memory[key][0]) if key in state.memory else math.nan}
