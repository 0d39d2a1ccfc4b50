"""`force`, which makes a further term in dE/dt of a formula."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, overload

import numpy as np

from hpclat import subjects
from hpclat.formulas.calling import Call
from hpclat.formulas.expansion import wrapped
from hpclat.formulas.formula import Formula, of_time
from hpclat.plan.kinds import Footprint, Force
from hpclat.plan.observable import HALF_STEPS
from hpclat.plan.setting import Setting
from hpclat.state.facts import EXACT_STEP, LEAPFROG, MEANINGS, SECOND_ORDER
from hpclat.state.fields.field import Field, Kind
from hpclat.state.fields.random import randomize
from hpclat.state.forcing import Acting
from hpclat.state.state import State
from hpclat.theory import AXES
from hpclat.theory.derivatives.colour import Vector

_NOISES: dict[str, Kind] = {"noise": "algebra", "real_noise": "real"}


def _remedy(result: Any) -> tuple[Any, str] | None:
    if isinstance(result, Vector) or (isinstance(result, float) and result == 0):
        return None
    return result, "A force is a colour vector, such as E[i, x] or M.ah(), or else 0"


@dataclass(frozen=True)
class _OnLinks:
    call: Call
    names: tuple[str, ...]

    def __call__(self, x: Any, U: Any, E: Any, *given: Any) -> list[Vector]:
        named, zero = wrapped(self.names, given), Vector(E[0, x].value.group.zero())
        results = [self.call(x, U, E, i, **named) for i in AXES]
        return [each if isinstance(each, Vector) else zero for each in results]


def _fill(noise: Field, seed: int, stream: str, time: float, dt: float) -> None:
    """The time, without its last bits, tells the steps apart: a run from a file counts them from 0 again."""
    index, scale = (int(np.float64(time).view(np.uint64)) + 2**11) >> 12, 1 / math.sqrt(abs(dt))
    randomize(noise, seed, stream, scale=scale, index=index)


class FormulaForce(Formula, Force):
    """A term in dE/dt."""

    _leading: ClassVar[tuple[str, ...]] = ("x", "U", "E", "i")

    @property
    def needs(self) -> tuple[str, ...]:
        steps: Any = self.formula_steps(2)
        reads_E = steps is None or any(step[:2] == ("getitem", 2) for step in steps)
        return (EXACT_STEP, LEAPFROG) if reads_E or _NOISES.keys() & self.inputs else (EXACT_STEP,)

    @property
    def destroys(self) -> tuple[str, ...]:
        """What rests on the plain equations of motion. The second-order fields follow a force."""
        subjects.load("kinds")
        broken = (name for name, each in MEANINGS.items() if "E" in each.broken_by and name != SECOND_ORDER)
        return HALF_STEPS, *broken

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=len(self.inputs) * setting.algebra_reals)

    def acting(self, state: State, seed: int, name: str) -> Acting:
        state.lose(set(self.destroys) - {HALF_STEPS}, self.in_a_message())
        noises = {key: Field(state.lattice, kind) for key, kind in _NOISES.items() if key in self.inputs}
        supplied = self._supplied(state, **noises)

        def given(time: float, dt: float) -> Sequence[Any]:
            for key, field in noises.items():
                _fill(field, seed, f"force {name} {key}", time, dt)
            now = supplied | of_time(state, time)
            return [now[key] for key in self.inputs]

        call = self._call(state, _remedy)
        return Acting(_OnLinks(call, self.inputs), given, call.local)


@overload
def force(function: Callable[..., Any], /, **options: Any) -> FormulaForce: ...
@overload
def force(**options: Any) -> Callable[[Callable[..., Any]], FormulaForce]: ...
def force(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A decorator: make a term in dE/dt of a formula. Not collective.

    Parameters
    ----------
    function
        Of `(x, U, E, i)`. It returns the colour vector to add to dE_i/dt at x, or 0. Further parameters are
        those of a `density`, and `noise` or `real_noise`: white noise on the links, of unit strength.
    **options
        `kind`, and the function's own.

    Returns
    -------
    Force
        For `Simulation(forces=[...])`, or for the list `forces` of a job.

    Examples
    --------
    >>> import hpclat
    >>> drag = hpclat.force(lambda x, U, E, i, rate=0.1: -rate * E[i, x])
    >>> hpclat.Simulation(2, background="random", forces=[drag(rate=0.5)]).step(0.1)
    """
    return FormulaForce.made_from(function, options)
