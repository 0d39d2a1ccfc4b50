"""What an initial condition, a force, an operation or an observable has to provide."""

import functools
import hashlib
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

from halo.first_rank import on_first_rank
from halo.split import Triple
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_name
from hpclat.options.dimension import TIME
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state import facts
from hpclat.state.facts import LEAPFROG, REGULAR
from hpclat.state.forcing import Acting
from hpclat.state.parts import OF_INTEGRALS
from hpclat.state.sets import Sets
from hpclat.state.state import State
from hpclat.state.watches import ISOLATED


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
    """A table of a job that has a `kind`. It declares facts of `hpclat.state.facts`, for the resolver.

    Attributes
    ----------
    needs, gives, destroys
        Tuples of facts. One that depends on the options is a property.
    """

    _family: ClassVar[str]
    if TYPE_CHECKING:

        @property
        def needs(self) -> tuple[str, ...]: ...
        @property
        def gives(self) -> tuple[str, ...]: ...
        @property
        def destroys(self) -> tuple[str, ...] | None: ...

    else:
        needs: ClassVar = ()
        gives: ClassVar = ()
        destroys: ClassVar = None
    # The recorded values in which NaN means "no value", as in an empty bin. Any other NaN is reported.
    may_be_nan: ClassVar[tuple[str, ...]] = ()
    # Whether an observable or operation can take the modes a batch at a time. Of each result, an entry along
    # the dimension "mode" must then depend on that mode alone, one along "set" must be a sum over modes, and
    # all else must come from the background. With None, hpclat's own kinds can and a user's cannot.
    in_batches: ClassVar[bool | None] = None

    @classmethod
    def is_ours(cls) -> bool:
        """Whether it is built in. What a user's kind does not declare is taken with caution."""
        return cls.__module__.startswith("hpclat.")

    def declared(self, which: str) -> tuple[str, ...]:
        """Its "needs", "gives", "destroys" or "keeps". An option or a method of that name is none."""
        names = None if which in type(self).model_fields else getattr(self, which)
        return (names,) if isinstance(names, str) else () if callable(names) else tuple(names or ())

    def named(self) -> str:
        """As in a message."""
        return f'the {self._family} "{kind_name(self)}"'

    def require_needs(self, setting: Setting) -> None:
        for fact in self.declared("needs"):
            setting.require(fact, self.named())

    def require_fit(self, setting: Setting) -> None:
        """Its `needs`, and then its `check`. Not collective."""
        self.require_needs(setting)
        self.check(setting)

    def check(self, setting: Setting) -> None:
        """Raise `InputError` if this does not fit such a run. Not collective, and it has no MPI.

        Parameters
        ----------
        setting
            What is known before there is any field.
        """

    def footprint(self, setting: Setting) -> Footprint:
        """For the estimate of a job's memory and disk. The setting has the modes that run at a time."""
        return Footprint()


class Initial(Part):
    """An initial condition. One of ours checks itself against a state, unless its caller has done so."""

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if cls.is_ours() and (apply := vars(cls).get("apply")) and cls.__module__ != __name__:

            @functools.wraps(apply)
            def checked(self: Initial, state: State, seed: int) -> None:
                if state.checked is not self:
                    on_first_rank(state.lattice.world, lambda: self.require_fit(Setting.of(state)))
                apply(self, state, seed)

            cls.apply = checked  # type: ignore[method-assign]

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
        return REGULAR in self.declared("gives") or not self.is_ours()

    def with_units(self, record: Mapping[str, Any]) -> Self:
        """The same with the keys that a job leaves to its table [units]. It may raise `ValueError`."""
        return self

    def records(self) -> tuple["Observable", ...]:
        """What a job with this background measures unasked."""
        return ()

    def remarks(self, shape: Sequence[int], seeds: Sequence[int]) -> list[str]:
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

    def losses(self) -> dict[str, str]:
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
        if self.is_ours() and state.checked is not self:
            on_first_rank(state.lattice.world, lambda: self.require_fit(Setting.of(state)))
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


class Force(Part):
    """A term in dE/dt. `hpclat.force` makes one."""

    _family: ClassVar[str] = "force"

    @abstractmethod
    def acting(self, state: State, seed: int, name: str) -> Acting:
        """Ready for the next steps. Forces of different names have independent noise. Collective."""

    @abstractmethod
    def formula_steps(self, colours: int) -> object:
        """What it computes, as plain data."""


class Operation(Part):
    """A change of the fields that follows a step, and comes before the measurements.

    Attributes
    ----------
    keeps
        The facts that hold although it changes the fields. Of a user's operation, all others are in doubt.

    Examples
    --------
    >>> class Damp(hpclat.Operation):
    ...     def apply(self, state, seed):
    ...         state.synchronize()
    ...         state.E.set(0.9 * state.E.get())
    ...         return {}
    >>> Damp().apply(state, 1)
    {}
    """

    _family: ClassVar[str] = "operation"
    keeps: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **keys: Any) -> None:
        """Whoever calls `apply`, the state learns what it has lost."""
        super().__init_subclass__(**keys)
        apply = cls.apply
        if not hasattr(apply, "__wrapped__") or "apply" in vars(cls):

            @functools.wraps(apply)
            def watched(self: Operation, state: State, *others: Any, **named: Any) -> Any:
                before, lost = state.edits(), set(state.course.lost)
                earlier = state.newly_set()
                values = apply(self, state, *others, **named)
                state.newly_set()
                for name in earlier:
                    getattr(state, name).was_set = True
                if state.modes and self.spoils("UEae"):
                    changed = state.lattice.world.max(
                        [int(before[k] != each) for k, each in state.edits().items()]
                    )
                    spoiled = self.spoils([name for name, flag in zip(before, changed, strict=True) if flag])
                    for fact in set(spoiled) - lost:
                        advice = f' (unless its class declares keeps = ("{fact}",))' * (not self.is_ours())
                        state.lose([fact], "")
                        state.course.lost[fact] = self.named() + advice
                return values

            cls.apply = watched  # type: ignore[method-assign]

    def spoils(self, changed: Collection[str]) -> list[str]:
        """The facts that it destroys if it changes these fields."""
        doubtful = [] if self.is_ours() else facts.broken_by(changed)
        declared = self.declared("destroys") if changed else ()
        return [*declared, *(name for name in doubtful if name not in self.declared("keeps"))]

    every: PositiveInt = 1
    """Apply it after each so many steps."""

    def quantities(self, state: State) -> dict[str, Quantity]:
        """The label, unit and dimensions of each recorded number, by name. Any may be left out.

        Parameters
        ----------
        state
            The fields.

        Returns
        -------
        dict
            A `Quantity` by name.
        """
        return {}

    @abstractmethod
    def apply(self, state: State, seed: int) -> dict[str, Any]:
        """Change the state. Collective.

        Parameters
        ----------
        state, seed
            The fields, and the seed of all random numbers.

        Returns
        -------
        dict
            The numbers to record, by name.
        """


Measurement = dict[str, Any]
"""Numbers or arrays by name, the same on all ranks."""


class Observable(Part):
    """Something measured at intervals. Measuring never changes the state.

    Examples
    --------
    >>> class Total(hpclat.Observable):
    ...     def measure(self, state):
    ...         return {"E_z": hpclat.global_sum(state, state.equal_time().E.get()[2])}
    >>> simulation.measure(Total())["E_z"].tolist()
    [0.0, 0.0, 0.0]
    """

    _family: ClassVar[str] = "observable"
    mode_powers: ClassVar[Mapping[str, tuple[int, ...]] | None] = None
    """For each result that is measured on the modes as they are stored: its power in the mode along each of
    its first axes. `measured` undoes their rescaling by these, unless the results have "log_scale"."""
    box_means: ClassVar[bool] = True
    """Whether it has means over the whole box, of which `measured` warns if nuclei fill only part of it."""

    every: PositiveInt | None = None
    """Measure after each so many steps. The default is `output.measure_every`."""

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Constant arrays that label the results, such as momenta.

        Parameters
        ----------
        state
            The fields.

        Returns
        -------
        dict
            The arrays by name.
        """
        return {}

    def quantities(self, state: State) -> dict[str, Quantity]:
        """The label, unit and dimensions of each result and axis, by name. Any may be left out.

        Parameters
        ----------
        state
            The fields.

        Returns
        -------
        dict
            A `Quantity` by name.
        """
        return {}

    @abstractmethod
    def measure(self, state: State) -> Measurement:
        """Collective.

        Parameters
        ----------
        state
            Read E and e from its `equal_time()`.

        Returns
        -------
        dict
            Numbers or arrays by name, the same on all ranks.
        """

    def claims(self) -> tuple[str, ...]:
        """The entries of the state that it writes, and that no other observable of the job may write."""
        return ()

    def measured(self, state: State) -> Measurement:
        """`measure`, for whoever records or returns the results. Collective."""
        with np.errstate(all="ignore"):
            values, logarithms = self.measure(state), state.log_scale
            if self.box_means and state.origin.get(ISOLATED):
                self._warn_of_box_means(state)
            if not logarithms.any() or not isinstance(values, Mapping) or "log_scale" in values:
                return values
            if self.mode_powers is None and not self.is_ours():
                state.lattice.warnings.give(
                    None,
                    f"the modes have been rescaled, and {self.named()} sees them as they are stored. Declare "
                    "its results' `mode_powers`, or mode_powers = {} if it does not read the modes",
                )
            for name, powers in (self.mode_powers or {}).items():
                if name in values:
                    factors = np.exp(sum(np.ix_(*(power * logarithms for power in powers))))
                    values[name] = (np.asarray(values[name]).T * factors.T).T
        return values

    def _warn_of_box_means(self, state: State) -> None:
        weighted = " and ".join(name for name in self.quantities(state) if name.startswith("weighted_"))
        remedy = f"Use {weighted}, in which the nuclei's overlap is the weight" if weighted else None
        state.lattice.warnings.give(
            f"box_means.{kind_name(self)}",
            f"the collision fills only part of the box, and {self.named()} takes means over all of it, which "
            f"depend on its area. {remedy or 'Multiply a density by that area, or take ratios'}",
        )


def options_digest(observable: Observable) -> str:
    """Defaults are left out, so that a key of a later version does not orphan a checkpoint's entries."""
    given = observable.model_dump(exclude_defaults=True, exclude={"kind", "every", "fit_from", "fit_until"})
    return hashlib.sha256(repr(given).encode()).hexdigest()[:8]


HALF_STEPS = facts.fact(
    "half_steps", "takes E for the field that moved the links", source="course", implies=(LEAPFROG,)
)
_STEP = "integrated_to_step"


class Integral(Observable):
    """An observable that sees every step. `measure` reports what it has gathered since `begin`.

    It keeps all that in `state.memory` or `state.arrays`, under names from `entry`, so that a
    resumed run goes on exactly. It never changes the fields.

    Examples
    --------
    >>> class Age(hpclat.Integral):
    ...     def begin(self, state):
    ...         state.memory[self.entry("sum")] = 0.0
    ...     def advance(self, state, dt):
    ...         state.memory[self.entry("sum")] += dt
    ...     def measure(self, state):
    ...         return {"age": state.memory[self.entry("sum")]}
    >>> simulation.track(Age())
    >>> simulation.step(0.25, 2)
    >>> simulation.measure(Age())
    {'age': 0.5}
    """

    @property
    def needs(self) -> tuple[str, ...]:
        return (HALF_STEPS,)

    measures_untracked: ClassVar[bool] = False
    """Whether `measure` also has something to say of a state for which `is_current` is false."""

    @abstractmethod
    def begin(self, state: State) -> None:
        """Set the entries to their values at the start. Collective.

        Parameters
        ----------
        state
            The fields.
        """

    @abstractmethod
    def advance(self, state: State, dt: float) -> None:
        """Add the step that has just been taken, before any operation. Collective.

        Parameters
        ----------
        state, dt
            The links are at `state.time`. `state.E` is at `state.time - dt/2`, and moved them.
        """

    def entry(self, name: str) -> str:
        """A name in the state's dictionaries that no other observable, or other options, would use.

        Parameters
        ----------
        name
            Any text.

        Returns
        -------
        str
            That, in a folder of this observable.
        """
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
                f"{integral.named()} integrates over the steps, and has not seen them. "
                "Pass it to `track`, with the same options, before stepping"
            )

    def _begin(self, integral: Integral) -> None:
        integral.begin(self._state)
        integral.mark_current(self._state)
