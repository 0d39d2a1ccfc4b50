"""What an initial condition has to provide."""

import functools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from halo.split import Triple
from halo.world import on_first_rank
from hpclat.errors import InputError
from hpclat.options.dimension import TIME
from hpclat.plan.kinds import Part
from hpclat.plan.observable import Observable
from hpclat.plan.setting import Setting
from hpclat.state.facts import REGULAR
from hpclat.state.sets import Sets
from hpclat.state.state import State


class Initial(Part):
    """An initial condition. One of ours checks itself against a state, unless its caller has done so."""

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if cls.is_ours() and (apply := vars(cls).get("apply")) and cls.__module__ != __name__:

            @functools.wraps(apply)
            def checked(self: Initial, state: State, seed: int) -> None:
                self._require_fit_of(state)
                apply(self, state, seed)

            cls.apply = checked  # type: ignore[method-assign]

    def _require_fit_of(self, state: State) -> None:
        if state.checked is not self:
            on_first_rank(state.lattice.world, lambda: self.require_fit(Setting.of(state)))

    @abstractmethod
    def apply(self, state: State, seed: int) -> None: ...

    def starts_from(self) -> Path | None:
        """The one from which it takes the fields, with their time and their origin."""
        return None


class Background(Initial):
    """A way to set U and E.

    Examples
    --------
    >>> class Charged(hpclat.Background):
    ...     field: float = 0.5
    ...     def apply(self, state, seed):
    ...         state.E.set(np.full(state.E.shape, self.field))
    >>> hpclat.Simulation(4, background=Charged()).measure()["energy/electric"]
    1.125
    """

    _family: ClassVar[str] = "background"

    def require_fit(self, setting: Setting) -> None:
        if isinstance(setting.fluctuations, Fluctuations):
            setting = replace(setting, shape=setting.fluctuations.cell_and_box(setting.shape)[0])
        super().require_fit(setting)

    def is_regular(self) -> bool:
        """That is assumed of a user's own."""
        return REGULAR in self.declared_facts("gives") or not self.is_ours()

    def with_units(self, record: Mapping[str, Any]) -> Self:
        """The same with the keys that a job leaves to its table [units]. It may raise `ValueError`."""
        return self

    def implied_observables(self) -> tuple[Observable, ...]:
        """What a job with this background measures unasked."""
        return ()

    def opening_remarks(self, shape: Sequence[int], seeds: Sequence[int]) -> list[str]:
        """What `hpclat check` and a run's opening say of the fields of these seeds. Needs no MPI."""
        return []

    @abstractmethod
    def apply(self, state: State, seed: int) -> None:
        """Set U and E of a new state, and its time if that is not zero. Collective.

        Parameters
        ----------
        state, seed
            The fields, and the seed of all random numbers.
        """


class Sized(Background):
    """A background that may know the size of the box in fm, or need it from the table [units].

    It has the key `spacing_fm`.
    """

    @property
    @abstractmethod
    def needs_spacing(self) -> bool:
        """Whether the fields depend on the spacing."""

    @abstractmethod
    def box(self, sites: int) -> float | None:
        """The side in fm of a box of so many sites, if this background knows it. Needs no MPI."""


class Fluctuations(Initial):
    """A way to set a and e. It has the keys `start_time` and `precision`. `Modes` is easier to use.

    Examples
    --------
    >>> class Uniform(hpclat.Fluctuations):
    ...     @property
    ...     def count(self):
    ...         return 1
    ...     def apply(self, state, seed):
    ...         state.set_modes(1)
    ...         state.a.set(np.ones(state.a.shape))
    >>> simulation.switch_on(Uniform())
    """

    _family: ClassVar[str] = "fluctuation"

    start_time: Annotated[float | None, TIME] = None
    """Switch the fluctuations on when this time is reached, rather than at the start."""
    precision: Literal["double", "single"] | None = None
    """The precision of the modes, by default the lattice's. Single ones take half the memory."""

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of modes."""

    def lost_facts(self) -> dict[str, str]:
        """The facts that these modes have lost before they begin, with what destroyed each."""
        return {}

    def placed(self, shape: Triple, colours: int, background: Background | None) -> Self:
        """The same for a run, for a kind that depends on it. Of a loaded state the background is None."""
        return self

    def cell_and_box(self, shape: Triple) -> tuple[Triple, Triple]:
        """Given `lattice.shape`: the sites on which the background is made, and those that repeat them.

        Once `placed` on the first, a kind must give the same two for the second.
        """
        return shape, shape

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
        """Call `state.set_modes`, and set a and e. The state is at equal time. Collective.

        Parameters
        ----------
        state, seed
            The fields, and the seed of all random numbers.
        """


class Divisible(Fluctuations):
    """Fluctuations that can be made a few at a time, so that a run can take them in batches.

    Examples
    --------
    >>> class Colours(hpclat.Divisible):
    ...     count = property(lambda self: 3)
    ...     def make(self, state, seed, chosen):
    ...         self.make_room(state, chosen)
    ...         state.a.set(np.ones(state.a.shape) * np.eye(3)[chosen, None, None, None, None])
    >>> simulation.switch_on(Colours())
    """

    @abstractmethod
    def make(self, state: State, seed: int, chosen: range) -> None:
        """As `apply`, for some modes. Call `make_room` in place of `state.set_modes`.

        Parameters
        ----------
        state, seed
            The fields, and the seed of all random numbers.
        chosen
            The state's mode k is the mode `chosen[k]` of all. It must not depend on which others are made.
        """

    def apply(self, state: State, seed: int) -> None:
        if self.is_ours():
            self._require_fit_of(state)
        self.make(state, seed, range(self.count))

    def make_room(self, state: State, chosen: range) -> None:
        """Give the state these modes with their twists and sets, all still zero. On all ranks.

        Parameters
        ----------
        state, chosen
            As in `make`.
        """
        twists = self.twists(Setting.of(state))
        state.set_modes(len(chosen), None if twists is None else twists[chosen.start : chosen.stop])
        state.keep(self.sets().within(chosen))
