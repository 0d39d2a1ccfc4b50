"""What an initial condition, an operation or an observable has to provide."""

import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

from halo.split import Triple
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_name
from hpclat.options.dimension import TIME
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.parts import OF_INTEGRALS
from hpclat.state.sets import Sets
from hpclat.state.state import State


class Footprint(NamedTuple):
    """In reals for each site. tests/docs/test_memory.py compares them with what is allocated.

    Attributes
    ----------
    held
        Throughout the run.
    passing
        At most on top of that, while it is at work.
    saved
        In each state file.
    """

    held: float = 0.0
    passing: float = 0.0
    saved: float = 0.0


def gauge_fixing(setting: Setting, on_a_copy: bool = False) -> float:
    return setting.link_reals + 7 + on_a_copy * (setting.link_reals + setting.algebra_reals)


def flowing(setting: Setting) -> float:
    """A copy of the links under the gradient flow."""
    return setting.link_reals + setting.algebra_reals + 5


def drawing_waves(setting: Setting) -> float:
    """Their amplitudes and Fourier transforms, and the restoring of Gauss's law."""
    return 1.5 * setting.algebra_reals + 31


class Part(Options):
    """A table of a job that has a `kind`."""

    # The recorded values in which NaN means "no value", as in an empty bin. Any other NaN is reported.
    may_be_nan: ClassVar[tuple[str, ...]] = ()
    # Whether an observable or operation can take the modes a batch at a time. Of each result, an entry along
    # the dimension "mode" must then depend on that mode alone, one along "set" must be a sum over modes, and
    # all else must come from the background. With None, hpclat's own kinds can and a user's cannot.
    in_batches: ClassVar[bool | None] = None

    def check(self, setting: Setting) -> None:
        """Raise `InputError` if this does not fit such a run. Not collective, and it has no MPI."""

    def footprint(self, setting: Setting) -> Footprint:
        """For the estimate of a job's memory and disk. The setting has the modes that run at a time."""
        return Footprint()


class Background(Part):
    """A way to set U and E."""

    @abstractmethod
    def apply(self, state: State, seed: int) -> None:
        """Set U and E of a new state, and its time if that is not zero. Collective."""


class Fluctuations(Part):
    """A way to set a and e."""

    start_time: Annotated[float | None, TIME] = None
    """Switch the fluctuations on when this time is reached, rather than at the start."""
    precision: Literal["double", "single"] | None = None
    """The precision of the modes, by default the lattice's. Single ones take half the memory."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of modes."""

    def placed(self, shape: Triple, colours: int, background: Background | None) -> Self:
        """The same for a run, for a kind that depends on it. Of a loaded state the background is None."""
        return self

    def precision_on(self, lattice: str) -> str:
        """That of the modes, on a lattice of this precision."""
        if (self.precision, lattice) == ("double", "single"):
            raise InputError(
                'fluctuations.precision = "double" gains nothing on a lattice in single precision. Remove it'
            )
        return "single" if self.precision == "single" else lattice

    def require_regular(self, time: float) -> None:
        """Raise `InputError` if the modes cannot be switched on at this time."""

    def twists(self, setting: Setting) -> Sequence[Sequence[float]] | None:
        """For complex modes, the three phases that each gains across the box, as `set_modes` takes them."""
        return None

    def sets(self) -> Sets:
        """How the modes make one-loop corrections. By default they are one set, which is summed."""
        return Sets.summed(self.count)

    @abstractmethod
    def apply(self, state: State, seed: int) -> None:
        """Call `state.set_modes`, and set a and e. The state is at equal time. Collective."""


class Divisible(Fluctuations):
    """Fluctuations that can be made a few at a time, so that a run can take them in batches."""

    @abstractmethod
    def make(self, state: State, seed: int, chosen: range) -> None:
        """As `apply`, for some consecutive modes: the state's mode k is the mode `chosen[k]` of all.

        A mode must not depend on which others are made. Call `make_room` in place of `state.set_modes`.
        """

    def apply(self, state: State, seed: int) -> None:
        self.make(state, seed, range(self.count))

    def make_room(self, state: State, chosen: range) -> None:
        """Give the state these modes with their twists and sets, all still zero. On all ranks."""
        twists = self.twists(Setting.of(state))
        state.set_modes(len(chosen), None if twists is None else twists[chosen.start : chosen.stop])
        self.sets().within(chosen).remember(state.memory)


class Operation(Part):
    """A change of the fields that follows a step, and comes before the measurements."""

    every: PositiveInt = 1
    """Apply it after each so many steps."""

    def quantities(self, state: State) -> dict[str, Quantity]:
        """The label, unit and dimensions of each recorded number, by name. Any may be left out."""
        return {}

    @abstractmethod
    def apply(self, state: State, seed: int) -> dict[str, Any]:
        """Change the state, and return the numbers to record. Collective."""


Measurement = dict[str, Any]
"""Numbers or arrays by name, the same on all ranks."""


class Observable(Part):
    """Something measured at intervals. Measuring never changes the state."""

    needs_leapfrog: ClassVar[bool] = False
    """Whether it takes the state's own E to be half a step behind the links."""
    needs_second_order: ClassVar[bool] = False
    """Whether a run with this observable must carry the second-order fields."""

    every: PositiveInt | None = None
    """Measure after each so many steps. The default is `output.measure_every`."""

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Constant arrays that label the results, such as momenta."""
        return {}

    def quantities(self, state: State) -> dict[str, Quantity]:
        """The label, unit and dimensions of each result and axis, by name. Any may be left out."""
        return {}

    @abstractmethod
    def measure(self, state: State) -> Measurement:
        """Collective. Read E and e from `state.equal_time()`."""

    def claims(self) -> tuple[str, ...]:
        """The entries of the state that it writes, and that no other observable of the job may write."""
        return ()

    def require_integrator(self, integrator: str) -> None:
        if self.needs_leapfrog and integrator != "leapfrog":
            raise InputError(
                f'the observable "{kind_name(self)}" uses the half steps of the leapfrog. '
                f'Remove it, or remove integrator = "{integrator}"'
            )


def options_digest(observable: Observable) -> str:
    """Defaults are left out, so that a key of a later version does not orphan a checkpoint's entries."""
    given = observable.model_dump(exclude_defaults=True, exclude={"kind", "every", "fit_from", "fit_until"})
    return hashlib.sha256(repr(given).encode()).hexdigest()[:8]


_STEP = "integrated_to_step"


class Integral(Observable):
    """An observable that sees every step. `measure` reports what it has gathered since `begin`.

    It keeps all that in `state.memory`, `state.arrays` or `state.kept`, under names from `entry`, so that a
    resumed run goes on exactly. It never changes the fields.
    """

    needs_leapfrog: ClassVar[bool] = True
    measures_untracked: ClassVar[bool] = False
    """Whether `measure` also has something to say of a state for which `is_current` is false."""

    @abstractmethod
    def begin(self, state: State) -> None:
        """Set the entries to their values at the start. Collective."""

    @abstractmethod
    def advance(self, state: State, dt: float) -> None:
        """Add the step that has just been taken, before any operation. Collective.

        The links are at `state.time`. `state.E` is at `state.time - dt/2`, and is the field that moved them.
        """

    def entry(self, name: str) -> str:
        """A name in the state's dictionaries that no other observable, or other options, would use."""
        return f"{OF_INTEGRALS}{kind_name(self)}-{options_digest(self)}/{name}"

    def is_current(self, state: State) -> bool:
        """Whether the state's entries hold all steps from `begin` until now. Not collective."""
        return bool(state.memory.get(self.entry(_STEP), -1) == state.steps_taken)

    def mark_current(self, state: State) -> None:
        state.memory[self.entry(_STEP)] = np.array(state.steps_taken)


class Tracker:
    """Observables that differ only in `every` or in a fit's window share one integral. All is collective."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._integrals: dict[str, Integral] = {}

    def __bool__(self) -> bool:
        return bool(self._integrals)

    def add(self, integral: Integral) -> None:
        """Go on from the state's entries if they are current, as after a resume, or else begin."""
        if not integral.is_current(self._state):
            self._begin(integral)
        self._integrals[integral.entry("")] = integral

    def restart(self) -> None:
        for integral in self._integrals.values():
            self._begin(integral)

    def advance(self, dt: float) -> None:
        for integral in self._integrals.values():
            integral.advance(self._state, dt)
            integral.mark_current(self._state)

    def require_measurable(self, integral: Integral) -> None:
        if not (integral.measures_untracked or integral.is_current(self._state)):
            raise InputError(
                f'the observable "{kind_name(integral)}" integrates over the steps, and has not seen them. '
                "Pass it to `track`, with the same options, before stepping"
            )

    def _begin(self, integral: Integral) -> None:
        integral.begin(self._state)
        integral.mark_current(self._state)
