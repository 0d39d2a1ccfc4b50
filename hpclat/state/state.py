"""The four fields at one time, and the step that moves them."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.errors import STORED_OF_MODES, InputError
from hpclat.state.facts import SECOND_ORDER
from hpclat.state.fields.arguments import Members, Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Geometry, Static
from hpclat.state.history import History
from hpclat.state.integrators import KICKS, Integrator, kick_times, stages
from hpclat.state.interrupts import deferred_interrupts
from hpclat.state.parts import OF_INTEGRALS, OF_MODES, Course, Laws, Parts, Scale, Source, StatePart
from hpclat.state.sets import Sets
from hpclat.state.stability import require_stable
from hpclat.state.sweeps.stepper import Stepper, Sweep
from hpclat.state.watches import ISOLATED, WATCH_EVERY, EdgeWatch, EtaWatch
from hpclat.theory import leapfrog, second_order
from hpclat.theory.survey import probe_finiteness

Scheme = Literal["conserving", "naive"]
STATIC = Static()
P = TypeVar("P", bound=StatePart)
Push = Callable[[float, float, Sequence[float] | None], None]
"""Lets forces act at a time and for a duration, and then drifts with these weights, if there are any."""


class State:
    """The background (U, E) and `modes` fluctuations (a, e), at first the vacuum.

    Attributes
    ----------
    U, E, a, e
        The fields. `get()` copies this rank's block, `set(values)` replaces it without the checks of
        `Simulation.set`, and `shape` is its shape. None of these is collective.
    lattice, geometry, steps_taken
        The first has `shape`, `colours` and `precision`. The second has the `name` "static" or "bjorken", and
        `a_eta`.
    a2, e2
        The second-order fields, one for each share of the `sets`, if the state carries any.
    time
        The time of U and a. `time_residual` is what rounding has dropped from it.
    electric_lag
        E and e are at `time - electric_lag`. A step leaves out its last kick, which is half a step in the
        leapfrog, so that it merges with the first of the next step.
    scheme
        The a-step. The naive one, a += dt e, breaks Gauss's law and is there for comparison.
    mode_precision
        The precision in which `set_modes` makes a and e.
    parts
        All else that hpclat remembers from step to step: see `keep` and `part`.
    memory, arrays
        Users' small arrays, and their arrays on the sites, under the rules of `stores.py`. An equal-time view
        shares these dictionaries, so change them in place.
    origin
        How the fields began, as plain data for their analysis: see `hpclat.formats.origin`.
    forcing
        Makes further forces ready for some steps: see `forcing.py`.
    checked
        The initial condition that has been checked against this state, and is being applied.
    """

    def __init__(
        self, lattice: Lattice, modes: int = 0, geometry: Geometry = STATIC, time: float = 0.0
    ) -> None:
        self.lattice, self.geometry = lattice, geometry
        self.scheme: Scheme = "conserving"
        self.integrator: Integrator = "leapfrog"
        self.mode_precision = lattice.precision
        self.time, self.time_residual, self.electric_lag, self.steps_taken = time, 0.0, 0.0, 0
        self.memory: dict[str, NDArray[Any]] = {}
        self.arrays: dict[str, NDArray[Any]] = {}
        self.parts: Parts = {}
        self.forcing: Callable[[State], Push] | None = None
        self.checked: object = None
        self.origin: dict[str, Any] = {}
        self.watch, self.edge = EtaWatch(lattice.warnings), EdgeWatch()
        self._synchronised = dict.fromkeys("UEae", 0)
        self.U, self.E = Field(lattice, "group"), Field(lattice, "algebra")
        self.set_modes(modes)

    @property
    def modes(self) -> int:
        """The number of fluctuations."""
        return self.a.count

    @property
    def twists(self) -> NDArray[np.float64] | None:
        """For complex modes, (modes, 3): the phase that each gains across each side of the box."""
        return self.a.twists

    @property
    def changes(self) -> tuple[Field, Field, Field, Field]:
        return self.a, self.e, self.a2, self.e2

    @property
    def second_order(self) -> bool:
        return self.a2.count > 0

    @property
    def sets(self) -> Sets:
        """Modes that say nothing else are one set."""
        return self.part(Sets) or Sets.summed(self.modes)

    @property
    def log_scale(self) -> NDArray[np.float64]:
        """For each mode, the logarithm of the factor by which it has been divided so far."""
        return np.array((self.part(Scale) or Scale(np.zeros(self.modes))).log_scale)

    @property
    def course(self) -> Course:
        return self.part(Course) or Course(self.steps_taken)

    def keep(self, part: P, folder: str | None = None) -> P:
        """Hold this part, in place of any of its class in that folder. On all ranks."""
        self.parts[type(part), folder or part.folder or ""] = part
        return part

    def part(self, wanted: type[P], folder: str | None = None) -> P | None:
        """The one of this class or of a subclass, if the state has it."""
        found = (each for (_, own), each in self.parts.items() if folder in (None, own))
        return next((each for each in found if isinstance(each, wanted)), None)

    def held(self, wanted: type[P], folder: str | None = None) -> P:
        """The same for a part that the state must have."""
        if (part := self.part(wanted, folder)) is None:
            raise InputError(f"the state lacks its {wanted.__name__}. Was its file edited?")
        return part

    def declare_array(self, name: str, law: Literal["adjoint", "invariant"]) -> None:
        """Say how `arrays[name]` follows a gauge transformation. On all ranks.

        Parameters
        ----------
        name
            The entry.
        law
            "invariant", or "adjoint" if its last axis holds the colour components of a vector, as in E.

        Examples
        --------
        >>> state.arrays["first_E"] = np.moveaxis(state.E.get(), 0, 3)
        >>> state.declare_array("first_E", "adjoint")
        """
        if law not in ("adjoint", "invariant"):
            raise InputError(
                f'the law of state.arrays[{name!r}] must be "adjoint" or "invariant", not {law!r}'
            )
        (self.part(Laws) or self.keep(Laws({}))).arrays[name] = law

    def lose(self, facts: Iterable[str], culprit: str) -> None:
        """Note that these no longer hold of the present modes. On all ranks."""
        for name in facts:
            self.course.lost.setdefault(name, culprit)
            if name == SECOND_ORDER and self.second_order:
                self.set_second_order(False)

    def edits(self) -> dict[str, object]:
        """For each field, something that is no longer the same once it has been changed or replaced."""
        fields = {name: getattr(self, name) for name in self._synchronised}
        return {name: (each, each.version - self._synchronised[name]) for name, each in fields.items()}

    def newly_set(self) -> list[str]:
        """The fields whose `set` has been called since this was last asked, on this rank."""
        names = [name for name in "UEae" if getattr(self, name).was_set]
        for name in names:
            getattr(self, name).was_set = False
        return names

    def recorded_origin(self) -> dict[str, Any]:
        """The `origin` with the warnings that have been given since."""
        return self.lattice.warnings.stored | self.origin

    def weighed_members(self) -> Members:
        """The sets as an argument of a kernel, after their weights have been brought up to date."""
        if self.second_order:
            self._members.weights[:] = self.sets.stored_weights(self.log_scale)
        return self._members

    def set_modes(self, count: int, twists: ArrayLike | None = None) -> None:
        """Replace the fluctuations by ones that vanish. On all ranks.

        Parameters
        ----------
        count
            Their number.
        twists
            For complex modes, (count, 3): the phase that each gains across each side of the box.

        Examples
        --------
        >>> state.set_modes(2)
        """
        if not isinstance(count, int | np.integer) or count < 0:
            raise InputError(f"modes = {count!r} must be a whole number, 0 or more")
        single = count > 0 and self.mode_precision == "single"
        self.a = Field(self.lattice, "algebra", modes=count, twists=twists if count else None, single=single)
        self.e = self.a.blank(alike=True)
        self._drop_what_describes_modes()
        if count:
            self.keep(Course(self.steps_taken))
        self.set_second_order(False)

    def _drop_what_describes_modes(self) -> None:
        self._drop(OF_MODES, lambda folder, _: folder.startswith(OF_MODES))
        for key in [key for key in self.origin if key.startswith(("fluctuations", STORED_OF_MODES))]:
            del self.origin[key]

    def forget_history(self) -> None:
        """Drop what tells how U and E came to be."""
        self._drop(OF_INTEGRALS, lambda _, part: part.of_history)

    def _drop(self, beginning: str, ends: Callable[[str, StatePart], bool]) -> None:
        for store in (self.memory, self.arrays):
            for name in [name for name in store if str(name).startswith(beginning)]:
                del store[name]
        for key in [key for key, part in self.parts.items() if ends(key[1], part)]:
            del self.parts[key]

    def set_second_order(self, carried: bool = True) -> None:
        """Replace the second-order fields by ones that vanish, or by none. All ranks must do the same."""
        if carried and self.scheme == "naive":
            raise InputError('second-order fields need the exact step. Remove scheme = "naive"')
        if carried and self.a.precision != self.lattice.precision:
            raise InputError(
                "second-order fields need modes in the precision of the lattice. "
                "Remove fluctuations.precision"
            )
        sizes = self.sets.field_sizes if carried else ()
        self.a2, self.e2 = (Field(self.lattice, "algebra", modes=len(sizes)) for _ in range(2))
        self._members = Members(sizes, self.lattice.real)
        self._stepper: Stepper | None = None
        self._steps: dict[Scheme, Sweep] = {}
        self._half_kick: tuple[Sweep, list[Field]] | None = None
        self._half_kicked: object = None

    @property
    def stepper(self) -> Stepper:
        """Collective the first time."""
        if self._stepper is None:
            self._stepper = Stepper(self.U, self.a, *[self.a2] * self.second_order)
        return self._stepper

    def step_sweep(self) -> Sweep:
        """The compiled step. Collective the first time."""
        if self.scheme not in self._steps:
            naive = {"conserving": False, "naive": True}[self.scheme]
            others = [] if self.second_order else [naive]
            self._steps[self.scheme] = self._sweep(self._kernels.kick_and_drift, *others, weights=2)
        return self._steps[self.scheme]

    @property
    def _kernels(self) -> Any:
        return second_order if self.second_order else leapfrog

    @property
    def _electric(self) -> list[Field]:
        return [self.E, self.e, *[self.e2] * self.second_order]

    def _sweep(self, update: Callable[..., None], *others: object, weights: int) -> Sweep:
        sets = [self._members] * self.second_order
        formulas = self._kernels.send_magnetic, update
        return Sweep(self.stepper, formulas, *sets, *self._electric, *others, weights=weights)

    def step(self, dt: float, steps: int = 1, then: Callable[[], None] | None = None) -> None:
        """Take steps, back in time if dt is negative, unless one is unstable. Collective.

        `then` follows each step. Ctrl-C takes effect only after both.
        """
        while steps:
            require_stable(self, dt, steps)
            sweep, history = self.step_sweep(), self.part(History)
            source = self.part(Source) if self.second_order and self.sets.driven else None
            push = self.forcing(self) if self.forcing and dt else None
            self.weighed_members()
            with deferred_interrupts() as interrupted:
                while steps and not interrupted and self._steps.get(self.scheme) is sweep:
                    self._advance(sweep, source, push, dt)
                    steps -= 1
                    if history:
                        history.add(self.integrator, dt)
                    if then:
                        then()

    def _advance(self, sweep: Sweep, source: Source | None, push: Push | None, dt: float) -> None:
        drifts = stages(self.integrator, self.geometry, self.time, dt, self.electric_lag)
        kicks = kick_times(self.integrator, self.time, dt) if source or push else ()
        for kick, weights in zip_longest(kicks, drifts):
            if source:
                source.drive(self, kick[0], kick[1], dt)
            if push and self.integrator != "leapfrog":
                push(kick[0], kick[1], None)
            if push and weights and self.integrator == "leapfrog":
                half = [each / 2 for each in weights[3:]]
                self.stepper.navigator.record(sweep([*weights[:3], *half]))
                push(self.time + dt / 2, dt, half)
            elif weights:
                self.stepper.navigator.record(sweep(weights))
        terms = self.time, self.time_residual, dt
        self.time = math.fsum(terms)
        self.time_residual = math.fsum((*terms, -self.time))
        self.electric_lag = KICKS[self.integrator][-1] * dt
        self.steps_taken += 1
        if self.steps_taken % WATCH_EVERY == 0:
            self.watch_links()

    def watch_links(self) -> None:
        """Warn, once each, if results depend on a_eta, or on the edge of the box. Collective."""
        self.watch.look(self.U, self.geometry.a_eta, self.time)
        if self.origin.get(ISOLATED):
            self.edge.look(self.U, self.time)

    def missing_kick(self) -> list[float]:
        """The weights of the kick that brings E and e to `time`."""
        return [self.electric_lag * weight for weight in self.geometry.beta(self.time)]

    def with_modes(self, chosen: range) -> "State":
        """A view of the background and of some modes, whose `equal_time` copies only those."""
        view = copy.copy(self)
        view.a, view.e = self.a.modes_in(chosen), self.e.modes_in(chosen)
        view.set_second_order(False)
        return view

    @property
    def holds_equal_time(self) -> bool:
        """Whether `equal_time` has its copies already, and so takes no more memory."""
        return self._half_kick is not None

    def equal_time(self) -> "State":
        """Bring E and e to `time` on a copy. After a step they are half a step behind. Collective.

        Returns
        -------
        State
            To be read before this state changes again. It shares U and a with this one, which is not touched.

        Examples
        --------
        >>> state.equal_time().E.get().shape
        (3, 4, 4, 4, 3)
        """
        if self.electric_lag == 0:
            return self
        if self._half_kick is None:
            copies = [field.blank(alike=True) for field in self._electric]
            self._half_kick = self._sweep(self._kernels.kick_only, *copies, weights=1), copies
        sweep, copies = self._half_kick
        kick = self.missing_kick()

        def inputs() -> object:
            return kick, [field.version for field in (self.U, self.E, *self.changes, *copies)]

        if self.lattice.world.max(int(inputs() != self._half_kicked)):
            self.weighed_members()
            sweep(kick)
            self._half_kicked = inputs()
        view = copy.copy(self)
        view.E, view.e, view.e2 = (*copies, self.e2)[:3]
        view.electric_lag = 0.0
        view.step = _refuse_to_step  # type: ignore[method-assign]
        return view

    def synchronize(self) -> None:
        """Bring E and e to `time`. Later steps then differ by rounding from an unbroken run. Collective.

        Examples
        --------
        >>> state.synchronize()
        """
        if self.electric_lag:
            before = self.E.version, self.e.version
            for field, kicked in zip(self._electric, self.equal_time()._electric, strict=True):
                field.assign(kicked)
            self._synchronised["E"] += self.E.version - before[0]
            self._synchronised["e"] += self.e.version - before[1]
            self.electric_lag = 0.0

    def copy(self, *, fluctuations: bool = True) -> "State":
        """An independent state with the same fields, or with the same background only."""
        twin = State(self.lattice, 0, self.geometry, self.time)
        twin.mode_precision, twin.forcing = self.mode_precision, self.forcing
        if fluctuations:
            twin.set_modes(self.modes, self.twists)
        twin.scheme, twin.integrator, twin.time_residual = self.scheme, self.integrator, self.time_residual
        twin.electric_lag, twin.steps_taken = self.electric_lag, self.steps_taken
        twin.origin, twin.watch, twin.edge = dict(self.origin), self.watch, self.edge
        twin.memory = {name: np.array(value) for name, value in self.memory.items()}
        twin.arrays = {name: np.array(value) for name, value in self.arrays.items()}
        twin.parts = dict(self.parts)
        if not fluctuations:
            twin._drop_what_describes_modes()
        twin.parts = {key: part.copy() for key, part in twin.parts.items()}
        twin.set_second_order(fluctuations and self.second_order)
        for name in ("U", "E", "a", "e", "a2", "e2") if fluctuations else "UE":
            getattr(twin, name).assign(getattr(self, name))
        return twin

    def is_finite(self) -> bool:
        """Collective."""
        poison = Sums()
        self.lattice.launch(probe_finiteness, poison, self.U, self.E, *self.changes)
        return not poison.totals.any()


def _refuse_to_step(*_: Any, **__: Any) -> None:
    raise TypeError(
        "an equal-time view shares its links with the state; step the state, or a copy of the view"
    )
