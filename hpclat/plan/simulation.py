"""The fields of one run behind a small interface: step, measure, get, set, save and load."""

import itertools
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import NonNegativeFloat, NonNegativeInt

from halo.agreement import agree, collective
from halo.split import Triple
from halo.world import Communicator, alone, on_first_rank, world_of
from hpclat import subjects
from hpclat.errors import InputError, warn
from hpclat.formats.header import read_header
from hpclat.formats.origin import stored_warnings, table_of
from hpclat.formats.state import restore_state, save_state
from hpclat.options.arguments import Seed, checked, checked_path, plain
from hpclat.plan.forces import Forces
from hpclat.plan.initial import Background, Fluctuations
from hpclat.plan.kinds import Force, Part
from hpclat.plan.observable import Integral, Observable, Tracker
from hpclat.plan.registry import Table, as_part
from hpclat.plan.resolver import course_in, with_kinds
from hpclat.plan.setting import Setting
from hpclat.plan.waiting import Waiting
from hpclat.state import finite, standard, tiling
from hpclat.state.blocks import checked_block, require_field, set_block
from hpclat.state.facts import EXPANDING, SECOND_ORDER, broken_by
from hpclat.state.fields.field import Field
from hpclat.state.history import History
from hpclat.state.integrators import Integrator
from hpclat.state.sets import Sets
from hpclat.state.solvers import coulomb, flow, modified, transformation
from hpclat.state.solvers.gauss import start_second_order
from hpclat.state.vacuum import sides_of, vacuum
from hpclat.state.watches import SAFE_A_ETA

FieldName = Literal["U", "E", "a", "e"]


class Simulation:
    """A background and its fluctuations, shared among MPI ranks. Every method is collective.

    Parameters
    ----------
    shape
        Sites along x, y and z, or one number for a cube.
    colours, group
        The N of SU(N), or the group's name. The default is SU(2).
    background, fluctuations
        The initial conditions: a kind's name, a table or an instance. By default the vacuum, and no modes.
    forces
        Further terms in dE/dt, from `hpclat.force`. They do not act while the background is made.
    second_order
        Carry the second-order fields that one-loop corrections need, from when the modes begin.
    comm
        The mpi4py communicator whose ranks share the lattice. The default is all ranks.
    a_eta
        The spacing in rapidity of an expanding box. Without it the box is static, but for a glasma
        on one eta site, which gets a safe value.
    precision, seed, geometry, start_time, scheme, integrator, ranks, threads
        As the job file's keys of the same names.

    Attributes
    ----------
    state
        The fields as initial conditions and observables see them.
    seed
        That of all random numbers.

    Examples
    --------
    >>> glasma = hpclat.Simulation((8, 8, 1), group="SU(2)", background={"kind": "mv", "g2mu": 0.5})
    >>> glasma.state.geometry.name
    'bjorken'
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        colours: int | None = None,
        precision: Literal["double", "single"] = "double",
        *,
        group: str | None = None,
        background: Background | Table | None = None,
        fluctuations: Fluctuations | Table | None = None,
        seed: int = 1,
        geometry: Literal["static", "bjorken"] | None = None,
        a_eta: float | None = None,
        start_time: float = 0.0,
        scheme: Literal["conserving", "naive"] = "conserving",
        integrator: Integrator = "leapfrog",
        ranks: Sequence[int] | None = None,
        threads: int = 1,
        comm: Communicator = None,
        second_order: bool = False,
        forces: Sequence[Force | Table] = (),
    ) -> None:
        world = world_of(comm)
        keys: dict[str, Any] = {"shape": shape, "colours": colours, "group": group, "precision": precision}
        keys |= {"geometry": geometry, "a_eta": a_eta, "start_time": start_time, "scheme": scheme}
        keys |= {"ranks": ranks}
        parts = {"background": background, "fluctuations": fluctuations, "forces": forces}
        with collective(world, "Simulation", **keys, **parts, seed=seed, integrator=integrator):
            integrator = checked("Simulation", "integrator", integrator, Integrator)
            self.seed: int = checked("Simulation", "seed", seed, Seed)
            start = None if background is None else as_part(Background, background, "Simulation")
            modes = None if fluctuations is None else as_part(Fluctuations, fluctuations, "Simulation")
            planar = isinstance(sides := plain(shape), list) and sides[2:] == [1]
            asks = start is not None and EXPANDING in start.declared_facts("needs")
            expands = asks if geometry is None else "bjorken" in str(geometry).lower()
            choose = a_eta is None and expands and planar and (start is None or start.is_regular())
            if choose:
                keys["a_eta"] = SAFE_A_ETA["single" if "single" in str(precision).lower() else "double"]
            self._shape = sides_of(shape)
            cell, keys["shape"] = modes.cell_and_box(self._shape) if modes else (self._shape, self._shape)
            self.state = vacuum(world, **keys, threads=threads)
            if choose:
                self.state.origin["chosen_a_eta"] = keys["a_eta"]
            self.state.integrator = integrator
            self._tracker = Tracker(self.state)
            self._second_order = checked("Simulation", "second_order", second_order, bool)
            self._forces = Forces(forces, self.state, self.seed)
            modes = modes and modes.placed(cell, self.state.lattice.colours, start)
            self._background = start
            for part in filter(None, (start, modes, *self._forces.named.values())):
                self._check(part, modes)
            self._begin(start, modes)

    def _begin(self, background: Background | None, fluctuations: Fluctuations | None = None) -> None:
        """Apply initial conditions that the resolver has passed."""
        state, self._background = self.state, background
        lattice, integrator, forcing = state.lattice, state.integrator, state.forcing
        cell = fluctuations.cell_and_box(lattice.shape)[0] if fluctuations else lattice.shape
        if background is not None:
            if cell != lattice.shape:  # It may have fewer sites than there are ranks.
                self.state = tiling.blank(state, cell, alone())
            self.state.integrator, self.state.forcing = "leapfrog", None  # For the background's own steps.
            self._apply(background, "background")
            if self.state is not state:
                self.state = tiling.fill(state, self.state, cell)
            state.integrator, state.forcing = integrator, forcing
        if fluctuations is not None:
            self._wait_for(fluctuations)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        a_eta: float | None = None,
        ranks: Sequence[int] | None = None,
        threads: int = 1,
        comm: Communicator = None,
        forces: Sequence[Force | Table] = (),
    ) -> "Simulation":
        """Go on from a state file. It repeats the warnings that the file has stored.

        Parameters
        ----------
        path
            The file.
        a_eta
            For a file that does not record its geometry.
        ranks, threads, comm, forces
            As for a new simulation. A file holds no forces.

        Returns
        -------
        Simulation
            With the modes that still wait for their time, but tracking no integral.

        Examples
        --------
        >>> hpclat.Simulation.load("runs/small/final.h5").steps_taken
        10
        """
        world = world_of(comm)
        agree(world, "load", path=path)
        file = checked_path("load", "path", path)
        header = on_first_rank(world, lambda: read_header(file))
        simulation = cls(
            header.shape,
            header.colours,
            header.precision,
            seed=1 if header.seed is None else header.seed,
            a_eta=header.a_eta if a_eta is None else a_eta,
            scheme=header.scheme,
            integrator=header.integrator,
            ranks=ranks,
            threads=threads,
            comm=world,
            forces=forces,
        )
        subjects.load("kinds")  # They define the parts of a state.
        restore_state(state := simulation.state, file)
        if header.modes:
            state.keep(course_in(header))
        if waiting := state.part(Waiting) or Waiting.in_job_of(header):
            state.keep(waiting)
        simulation._second_order = header.shares > 0 or bool(waiting and waiting.second_order)
        for message in stored_warnings(state.origin).values():
            state.lattice.warnings.give(None, message)
        return simulation

    def save(self, path: str | os.PathLike[str], *, exact: bool = False, overwrite: bool = False) -> None:
        """Write a state file.

        Parameters
        ----------
        path
            The file.
        exact
            Keep E half a step behind, so that stepping goes on bit for bit. Otherwise it is at equal time.
        overwrite
            Replace a file of that name.

        Examples
        --------
        >>> simulation.save("state.h5", exact=True)
        """
        with self._call("save", path=path, exact=exact, overwrite=overwrite):
            file, exact = checked_path("save", "path", path), checked("save", "exact", exact, bool)
            overwrite = checked("save", "overwrite", overwrite, bool)
            if not overwrite and on_first_rank(self.state.lattice.world, lambda: os.path.lexists(file)):
                raise InputError(f"{file} exists. Choose another name, or pass overwrite=True")
            self._note_changes()
            self._carry_second_order()
            save_state(self.state, file, equal_time=not exact, seed=self.seed)

    @property
    def time(self) -> float:
        """That of the links. No property is collective."""
        return self.state.time

    @property
    def steps_taken(self) -> int:
        """Since the initial condition."""
        return self.state.steps_taken

    @property
    def modes(self) -> int:
        """The number of fluctuations that are switched on."""
        return self.state.modes

    @property
    def twists(self) -> NDArray[np.float64] | None:
        """For Bloch modes, (modes, 3): the phase that each gains across each side of the box."""
        return None if self.state.twists is None else self.state.twists.copy()

    @property
    def rank(self) -> int:
        """This process's rank in the communicator, so that a script can print from rank 0 alone."""
        return self.state.lattice.world.rank

    @property
    def block(self) -> tuple[slice, ...]:
        """The sites that this rank gets and sets, as slices along x, y and z of the whole lattice."""
        return self.state.lattice.grid.block

    def switch_on(self, fluctuations: Fluctuations | Table) -> None:
        """Replace a and e: now, or after the step that reaches their `start_time`.

        Parameters
        ----------
        fluctuations
            A kind's name, a table or an instance.

        Examples
        --------
        >>> simulation.switch_on({"kind": "gaussian", "modes": 3})
        >>> simulation.modes
        3
        """
        with self._call("switch_on", fluctuations=fluctuations):
            start = as_part(Fluctuations, fluctuations, "switch_on")
            (cell, box), lattice = start.cell_and_box(self._shape), self.state.lattice
            start = start.placed(cell, lattice.colours, self._background)
            self._check(start, start, box)
            if box != lattice.shape:
                self.state = tiling.fill(tiling.blank(self.state, box, lattice.world), self.state, cell)
                self._tracker = Tracker(self.state)
            self._wait_for(start)

    def track(self, observable: Observable | Table) -> None:
        """Let an observable that integrates over the steps see each one from now on.

        It goes on from what a loaded state holds of it. Other observables need no tracking.

        Parameters
        ----------
        observable
            A kind's name, a table or an instance.

        Examples
        --------
        >>> simulation.track("heavy_quark")
        >>> simulation.step(0.1, 5)
        >>> simulation.measure("heavy_quark")["delay"]
        0.5
        """
        with self._call("track", observable=observable):
            part = as_part(Observable, observable, "track")
            if isinstance(part, Integral):
                self._check(part)
                self._tracker.add(part)

    def step(self, dt: float, steps: int = 1) -> None:
        """Advance in time. Ctrl-C takes effect between two steps.

        Parameters
        ----------
        dt, steps
            The size of a step, which is negative to go back, and their number.

        Examples
        --------
        >>> simulation.step(0.05, 20)
        >>> simulation.time
        1.0
        """
        with self._call("step", dt=dt, steps=steps):
            dt, steps = checked("step", "dt", dt, float), checked("step", "steps", steps, int)
            if steps < 0:
                raise InputError(f"steps = {steps} must not be negative. To go back, make dt negative")
            self._note_changes()
            self._carry_second_order()
            self._forces.note(self.state)
            waiting = self._waiting

            def after_each() -> None:
                self._tracker.advance(dt)
                self._start_fluctuations_if_due()

            self.state.step(dt, steps, after_each if self._tracker or waiting else None)

    def measure(self, observable: Observable | Table | None = None) -> dict[str, Any]:
        """Measure, and leave the fields as they are. A result that is not finite gives a warning.

        Parameters
        ----------
        observable
            A kind's name, a table or an instance. The default is the energies and the Gauss-law violations.

        Returns
        -------
        dict
            Numbers and arrays by name, the same on all ranks.

        Examples
        --------
        >>> sorted(simulation.measure())[:3]
        ['energy/electric', 'energy/magnetic', 'gauss/background']
        """
        with self._call("measure", observable=observable):
            self.state.watch_links()
            self._note_changes()
            part = None if observable is None else as_part(Observable, observable, "measure")
            if part is not None:
                self._check(part)
            if isinstance(part, Integral):
                self._tracker.require_measurable(part)
            self._carry_second_order(part is not None and SECOND_ORDER in part.declared_facts("needs"))
            with np.errstate(all="ignore"):
                values = dict(part.measure_for_record(self.state) if part else standard.measure(self.state))
        if names := finite.non_finite(values, part.may_be_nan if part else ()):
            source = part.in_a_message() if part else "the standard measurement"
            warn(self.state.lattice.world, finite.complaint(self.state, source, names))
        return values

    def get(self, name: FieldName) -> NDArray[Any]:
        """Copy this rank's `block` of a field at `time`.

        Parameters
        ----------
        name
            "U", "E", "a" or "e". Modes that have been rescaled come as they are stored.

        Returns
        -------
        ndarray
            With the axes of a state file.

        Examples
        --------
        >>> simulation.get("U").shape
        (3, 4, 4, 4, 2, 2)
        """
        require_field(name)
        if name in "Ua":
            return getattr(self.state, name).get()
        with self._call("get"):
            return getattr(self.state.equal_time(), name).get()

    def set(self, name: FieldName, values: ArrayLike, twists: ArrayLike | None = None) -> None:
        """Replace this rank's `block` of a field at `time`.

        Second-order fields begin afresh, and with U or E so do integrals and the statistical function.

        Parameters
        ----------
        name, values
            As for `get`. Giving a or e another number of modes, or other twists, makes the other zero.
        twists
            For Bloch modes, (modes, 3): the phase that each gains across each side of the box.

        Examples
        --------
        >>> simulation.set("a", 2 * simulation.get("a"))
        """
        with self._call("set", name=name, twists=twists):
            require_field(name)
            set_block(self.state, name, values, twists)
            if name in "UE":
                self.state.forget_history()
                self._tracker.restart()
            self.state.course.began = self.steps_taken
            self.state.course.lost.pop(SECOND_ORDER, None)
            self._note_changes()

    def get_e_mod(self, dt: float) -> NDArray[Any]:
        """Like `get("e")`, but in the paper's other variable, e_mod = phi(-i dt ad_E) e.

        Parameters
        ----------
        dt
            The time step.

        Returns
        -------
        ndarray
            With the axes of e.

        Examples
        --------
        >>> simulation.get_e_mod(0.05).shape
        (1, 3, 4, 4, 4, 3)
        """
        with self._call("get_e_mod", dt=dt):
            return modified.to_e_mod(self.state.equal_time(), checked("get_e_mod", "dt", dt, float)).get()

    def set_e_mod(self, values: ArrayLike, dt: float) -> None:
        """The reverse of `get_e_mod`: set the e that has this e_mod.

        Parameters
        ----------
        values, dt
            The e_mod on this rank's `block`, and its time step.

        Examples
        --------
        >>> simulation.set_e_mod(simulation.get_e_mod(0.05), 0.05)
        """
        with self._call("set_e_mod", dt=dt):
            dt = checked("set_e_mod", "dt", dt, float)
            array = checked_block(self.state, "e", values, self.twists is not None)
            twists = self.twists if len(array) == self.modes else None
            e_mod = Field(self.state.lattice, "algebra", modes=len(array), twists=twists)
            e_mod.set(array)
            self.set("e", modified.from_e_mod(self.state.equal_time(), e_mod, dt).get())

    def gauge_transform(self, V: ArrayLike | None = None) -> None:
        """Transform all fields, and the arrays that `State.declare_array` has named.

        Parameters
        ----------
        V
            Matrices (x, y, z, N, N) on this rank's `block`. The default is Haar-random ones.

        Examples
        --------
        >>> before = simulation.measure()["energy/magnetic"]
        >>> simulation.gauge_transform()
        >>> abs(simulation.measure()["energy/magnetic"] - before) < 1e-12
        True
        """
        with self._call("gauge_transform", random=V is None):
            if V is None:
                transformation.transform_at_random(self.state, self.seed)
            else:
                field = Field(self.state.lattice, "group", directions=1)
                field.set(checked_block(self.state, "V", V))
                transformation.require_laws(self.state, known=True)
                transformation.gauge_transform(self.state, field)

    def fix_coulomb(
        self, tolerance: float | None = None, max_iterations: int = coulomb.MAX_ITERATIONS
    ) -> coulomb.GaugeFixing:
        """Bring all fields to Coulomb gauge.

        Parameters
        ----------
        tolerance
            On the mean squared divergence: by default 1e-12, or 1e-10 in single precision.
        max_iterations
            After so many it gives up, with a warning.

        Returns
        -------
        GaugeFixing
            With `iterations`, `residual` and `converged`.

        Examples
        --------
        >>> simulation.fix_coulomb().converged
        True
        """
        with self._call("fix_coulomb", tolerance=tolerance, max_iterations=max_iterations):
            fixing = coulomb.fix_coulomb(
                self.state,
                checked("fix_coulomb", "tolerance", tolerance, NonNegativeFloat | None),
                checked("fix_coulomb", "max_iterations", max_iterations, NonNegativeInt),
            )
        if not fixing.converged:
            warn(self.state.lattice.world, str(fixing))
        return fixing

    def flowed(self, flow_time: float, flow_step: float = flow.FLOW_STEP) -> "Simulation":
        """Follow the gradient flow on a copy of the links.

        Parameters
        ----------
        flow_time, flow_step
            How far to flow, and the largest step, both in a^2.

        Returns
        -------
        Simulation
            A new one with those links, E = 0 and no modes.

        Examples
        --------
        >>> simulation.flowed(0.5).measure()["energy/magnetic"] < simulation.measure()["energy/magnetic"]
        True
        """
        with self._call("flowed", flow_time=flow_time, flow_step=flow_step):
            flow_time = checked("flowed", "flow_time", flow_time, NonNegativeFloat)
            flow_step = checked("flowed", "flow_step", flow_step, flow.FlowStep)
            Setting.of(self.state).require_static("the gradient flow")
            lattice = self.state.lattice
            layout: dict[str, Any] = {"precision": lattice.precision, "ranks": lattice.grid.split.ranks}
            layout |= {"threads": lattice.threads.count, "comm": lattice.world}
            copy = Simulation(lattice.shape, lattice.colours, seed=self.seed, start_time=self.time, **layout)
            copy.state.U.assign(flow.flowed(self.state, flow_time, flow_step).U)
            return copy

    def _note_changes(self) -> None:
        """Those that a script has made. Second-order fields that have taken no step can begin afresh."""
        state, names = self.state, self.state.newly_set()
        flags = state.lattice.world.max([int(name in names) for name in "UEae"]) if self.modes else ()
        for name in itertools.compress("UEae", flags):
            if fresh := state.course.began == self.steps_taken:
                state.set_second_order(False)
            lost = [each for each in broken_by(name) if not (fresh and each == SECOND_ORDER)]
            state.lose(lost, f"setting {name} by hand")

    def _carry_second_order(self, wanted: bool = False) -> None:
        """Begin the second-order fields if they are or were `wanted`, unless that is too late."""
        state, course = self.state, self.state.course
        if (wanted or self._second_order) and self.modes and not state.second_order:
            if SECOND_ORDER in course.lost:
                return
            # A subtraction that repeats the modes' steps would include those without second-order fields.
            history = state.part(History)
            if course.began != self.steps_taken or (course.evolved and history and history.steps[:, 2].any()):
                raise InputError(
                    "the second-order fields must begin with the modes, which have run without. Begin again, "
                    "with the observable that needs them in the job or with second_order=True"
                )
            if course.evolved and not history:
                state.lattice.warnings.give(
                    "modes.second_order",
                    f"the second-order fields begin only now, at time {self.time:.6g}. They lack the effect "
                    "that the modes had on the background in the run that wrote their file",
                )
            course.evolved = False
            start_second_order(state)
        self._second_order |= wanted or state.second_order

    def _call(self, method: str, /, **arguments: Any) -> AbstractContextManager[None]:
        return collective(self.state.lattice.world, method, **arguments)

    @property
    def _waiting(self) -> Fluctuations | None:
        waiting = self.state.part(Waiting)
        return None if waiting is None else waiting.fluctuations(self.state)

    def _check(self, part: Part, coming: Fluctuations | None = None, box: Triple | None = None) -> None:
        setting = replace(Setting.of(self.state), shape=box or self.state.lattice.shape)
        setting = with_kinds(setting, self._background, coming or self._waiting, self._forces.named.values())
        on_first_rank(self.state.lattice.world, lambda: part.require_fit(setting))

    def _wait_for(self, start: Fluctuations) -> None:
        self.state.keep(Waiting.of(start, self._background, self._second_order))
        self._start_fluctuations_if_due()

    def _start_fluctuations_if_due(self) -> None:
        if (start := self._waiting) is None:
            return
        # A time that is a whole number of steps may be missed by rounding.
        if start.start_time is None or self.time >= start.start_time - 1e-12 * abs(start.start_time):
            del self.state.parts[Waiting, str(Waiting.folder)]
            self.state.synchronize()
            self.state.mode_precision = start.precision_on(self.state.lattice.precision)
            self.state.lattice.warnings.drop_those_of_modes()
            self._apply(start, "fluctuations")

    def _apply(self, start: Background | Fluctuations, family: str) -> None:
        """It is noted as the origin, unless a file brings one."""
        state = self.state
        state.checked = start
        try:
            start.apply(state, self.seed)
        finally:
            state.checked = None
        state.newly_set()
        state.origin.setdefault(family, table_of(start))
        if isinstance(start, Fluctuations) and not state.part(Sets) and start.count == self.modes > 0:
            state.keep(start.sets())
        metric = np.max(self.measure()[f"gauss/{family}"], initial=0.0)
        if metric > standard.GAUSS_TOLERANCE[(state.E if family == "background" else state.e).precision]:
            state.lattice.warnings.give(
                "gauss" if family == "background" else "modes.gauss",
                f"the start of the {family} breaks the Gauss law (metric {metric:.1e}). "
                "The run goes on, and keeps this charge",
            )
