"""What all kinds have in common, and what a force or an operation has to provide."""

import functools
from abc import abstractmethod
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import PositiveInt

from hpclat.options.base import Options, kind_name
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state import facts
from hpclat.state.forcing import Acting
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
        def destroys(self) -> tuple[str, ...]: ...

    else:
        needs: ClassVar = ()
        gives: ClassVar = ()
        destroys: ClassVar = ()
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

    def declared_facts(self, which: str) -> tuple[str, ...]:
        """Its "needs", "gives", "destroys" or "keeps". An option or a method of that name is none."""
        names = None if which in type(self).model_fields else getattr(self, which)
        return (names,) if isinstance(names, str) else () if callable(names) else tuple(names or ())

    def in_a_message(self) -> str:
        """As in a message."""
        return f'the {self._family} "{kind_name(self)}"'

    def require_needs(self, setting: Setting) -> None:
        for fact in self.declared_facts("needs"):
            setting.require(fact, self.in_a_message())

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
                if state.modes and self.spoiled_facts("UEae"):
                    changed = state.lattice.world.max(
                        [int(before[k] != each) for k, each in state.edits().items()]
                    )
                    spoiled = self.spoiled_facts(
                        [name for name, flag in zip(before, changed, strict=True) if flag]
                    )
                    for fact in set(spoiled) - lost:
                        advice = f' (unless its class declares keeps = ("{fact}",))' * (not self.is_ours())
                        state.lose([fact], "")
                        state.course.lost[fact] = self.in_a_message() + advice
                return values

            cls.apply = watched  # type: ignore[method-assign]

    def spoiled_facts(self, changed: Collection[str]) -> list[str]:
        """The facts that it destroys if it changes these fields."""
        doubtful = [] if self.is_ours() else facts.broken_by(changed)
        declared = self.declared_facts("destroys") if changed else ()
        return [*declared, *(name for name in doubtful if name not in self.declared_facts("keeps"))]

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
