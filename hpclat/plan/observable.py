"""What an observable has to provide, and the tracking of those that integrate over the steps."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

from hpclat.errors import STORED, InputError
from hpclat.options.base import digest_of, kind_name
from hpclat.plan.kinds import Part
from hpclat.quantity import Quantity
from hpclat.state import facts
from hpclat.state.facts import LEAPFROG
from hpclat.state.parts import OF_INTEGRALS
from hpclat.state.state import State
from hpclat.state.watches import ISOLATED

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
    its first axes. Their rescaling is undone by these, unless the results have "log_scale"."""
    box_means: ClassVar[bool] = True
    """Whether it has means over the whole box, which draw a warning if nuclei fill only part of it."""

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

    def measure_for_record(self, state: State) -> Measurement:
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
                    f"the modes have been rescaled, and {self.in_a_message()} sees them as stored. "
                    "Declare its results' `mode_powers`, or mode_powers = {} if it does not read the modes",
                )
            for name, powers in (self.mode_powers or {}).items():
                if name in values:
                    factors = np.exp(sum(np.ix_(*(power * logarithms for power in powers))))
                    values[name] = (np.asarray(values[name]).T * factors.T).T
        return values

    def _warn_of_box_means(self, state: State) -> None:
        topic = f"box_means.{kind_name(self)}"
        if STORED + topic in state.lattice.warnings.stored:  # A formula's `quantities` are not free.
            return
        weighted = " and ".join(name for name in self.quantities(state) if name.startswith("weighted_"))
        remedy = f"Use {weighted}, in which the nuclei's overlap is the weight" if weighted else None
        state.lattice.warnings.give(
            topic,
            f"the collision fills only part of the box, and {self.in_a_message()} takes means over "
            f"all of it, which depend on its area. "
            f"{remedy or 'Multiply a density by that area, or take ratios'}",
        )


def options_digest(observable: Observable) -> str:
    """Defaults are left out, so that a key of a later version does not orphan a checkpoint's entries."""
    given = observable.model_dump(exclude_defaults=True, exclude={"kind", "every", "fit_from", "fit_until"})
    return digest_of(given, 8)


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
                f"{integral.in_a_message()} integrates over the steps, and has not seen them. "
                "Pass it to `track`, with the same options, before stepping"
            )

    def _begin(self, integral: Integral) -> None:
        integral.begin(self._state)
        integral.mark_current(self._state)
