"""The four fields at one time, and the step that moves them."""

import copy
import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpclat.errors import InputError
from hpclat.state import history
from hpclat.state.fields.arguments import Members, Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Geometry, Static
from hpclat.state.integrators import KICKS, Integrator, kick_times, stages
from hpclat.state.parts import LOG_SCALE, OF_MODES, TWISTS
from hpclat.state.sets import Sets
from hpclat.state.stability import require_stable
from hpclat.state.sweeps.stepper import Stepper, Sweep
from hpclat.state.watches import ISOLATED, WATCH_EVERY, EdgeWatch, EtaWatch
from hpclat.theory import leapfrog, second_order
from hpclat.theory.survey import probe_finiteness

Scheme = Literal["conserving", "naive"]
STATIC = Static()
NEED_ONE_PRECISION = "need modes in the precision of the lattice. Remove fluctuations.precision"


class State:
    """The background (U, E) and `modes` fluctuations (a, e), at first the vacuum.

    Attributes
    ----------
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
    memory
        Small arrays, the same on all ranks, that starts and operations keep with the state.
    origin
        How the fields began, as plain data: see `hpclat.formats.origin`.
    arrays
        Users' arrays on the sites, with this rank's x, y and z as their first axes.
    kept
        Our own further fields. State files hold all three dictionaries, under the rules of `stores.py`, and
        an equal-time view shares them, so change them in place.
    """

    sources: ClassVar[list[Callable[["State", float, float, float], None]]] = []
    """If the `sets` are driven, each is called for each kick as `source(state, time, length, dt)`, with the
    links at that time, and adds to e2. That part of e2 does not lag."""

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
        self.kept: dict[str, Field] = {}
        self.origin: dict[str, Any] = {}
        self.surveyed: dict[str, Any] = {}  # What `surveys.py` keeps between two observables.
        self.watch, self.edge = EtaWatch(lattice.world), EdgeWatch()
        self.U, self.E = Field(lattice, "group"), Field(lattice, "algebra")
        self.set_modes(modes)

    @property
    def modes(self) -> int:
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
        return Sets.recall(self.memory, self.modes)

    def weighed_members(self) -> Members:
        """The sets as an argument of a kernel, after their weights have been brought up to date."""
        if self.second_order:
            logarithms = self.memory.get(LOG_SCALE, np.zeros(self.modes))
            self._members.weights[:] = self.sets.stored_weights(logarithms)
        return self._members

    def set_modes(self, count: int, twists: ArrayLike | None = None) -> None:
        """Replace the fluctuations by `count` that vanish, complex ones with `twists`. On all ranks."""
        if not isinstance(count, int | np.integer) or count < 0:
            raise InputError(f"modes = {count!r} must be a whole number, 0 or more")
        single = count > 0 and self.mode_precision == "single"
        self.a = Field(self.lattice, "algebra", modes=count, twists=twists if count else None, single=single)
        self.e = self.a.blank(alike=True)
        self.forget(OF_MODES)
        self.origin.pop("fluctuations", None)
        if self.twists is not None:
            self.memory[TWISTS] = self.twists.copy()
        self.set_second_order(False)

    def forget(self, *beginnings: str) -> None:
        """Drop the entries of `memory`, `arrays` and `kept` whose names begin with one of these."""
        for store in (self.memory, self.arrays, self.kept):
            for name in [name for name in store if str(name).startswith(beginnings)]:
                del store[name]

    def set_second_order(self, carried: bool = True) -> None:
        """Replace the second-order fields by ones that vanish, or by none. All ranks must do the same."""
        if carried and self.scheme == "naive":
            raise InputError('second-order fields are those of the exact step. Remove scheme = "naive"')
        if carried and self.a.precision != self.lattice.precision:
            raise InputError(f"second-order fields {NEED_ONE_PRECISION}")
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

    def step(self, dt: float, steps: int = 1) -> None:
        """Take steps, back in time if dt is negative, unless one is unstable. Collective."""
        require_stable(self, dt, steps)
        sweep = self.step_sweep()
        self.weighed_members()
        sources = self.sources if self.second_order and self.sets.driven else []
        for _ in range(steps):
            drifts = stages(self.integrator, self.geometry, self.time, dt, self.electric_lag)
            for (time, length), weights in zip_longest(kick_times(self.integrator, self.time, dt), drifts):
                for source in sources:
                    source(self, time, length, dt)
                if weights:
                    self.stepper.navigator.record(sweep(weights))
            terms = self.time, self.time_residual, dt
            self.time = math.fsum(terms)
            self.time_residual = math.fsum((*terms, -self.time))
            self.electric_lag = KICKS[self.integrator][-1] * dt
            self.steps_taken += 1
            history.add_step(self.memory, self.integrator, dt)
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
        """The fields with E and e brought to `time`, to be read before this state changes again. Collective.

        This state is not touched, so measuring has no effect on the evolution. The result shares U and a with
        it.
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
        """Bring E and e to `time`. Later steps then differ by rounding from an unbroken run. Collective."""
        if self.electric_lag:
            for field, kicked in zip(self._electric, self.equal_time()._electric, strict=True):
                field.assign(kicked)
            self.electric_lag = 0.0

    def copy(self, *, fluctuations: bool = True) -> "State":
        """An independent state with the same fields, or with the same background only."""
        twin = State(self.lattice, 0, self.geometry, self.time)
        twin.mode_precision = self.mode_precision
        if fluctuations:
            twin.set_modes(self.modes, self.twists)
        twin.scheme, twin.integrator, twin.time_residual = self.scheme, self.integrator, self.time_residual
        twin.electric_lag, twin.steps_taken = self.electric_lag, self.steps_taken
        twin.origin, twin.watch, twin.edge = dict(self.origin), self.watch, self.edge
        if not fluctuations:
            twin.origin.pop("fluctuations", None)
        for store, duplicate in ("memory", np.array), ("arrays", np.array), ("kept", Field.copy):
            for name, value in getattr(self, store).items():
                if fluctuations or not str(name).startswith(OF_MODES):
                    getattr(twin, store)[name] = duplicate(value)
        twin.set_second_order(fluctuations and self.second_order)
        for name in ("U", "E", "a", "e", "a2", "e2") if fluctuations else "UE":
            getattr(twin, name).assign(getattr(self, name))
        return twin

    def is_finite(self) -> bool:
        """Collective."""
        poison = Sums()
        self.lattice.launch(probe_finiteness, poison, self.U, self.E, *self.changes)
        return not poison.totals.any()


def _refuse_to_step(dt: float, steps: int = 1) -> None:
    raise TypeError(
        "an equal-time view shares its links with the state; step the state, or a copy of the view"
    )
