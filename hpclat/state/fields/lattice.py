"""The lattice: its split among ranks and threads, its group and precision, and the launching of kernels."""

import functools
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl
from numpy.typing import NDArray

import halo.world
from halo.exchange import Plan, Stencil, stencil_of
from halo.grid import Grid
from halo.jit import vector_bytes
from halo.layout import Layout
from halo.split import Triple
from hpclat.backend import kernel
from hpclat.backend.stages import BACKWARD, FORWARD, Numbers, Stage
from hpclat.backend.views import HERE, FieldType, SumType
from hpclat.errors import InputError, Warnings
from hpclat.state.fields import arguments as binding
from hpclat.state.fields.cells import Cells
from hpclat.state.fields.ordering import sweep_order, wide_tile
from hpclat.theory.algebra import special_unitary


def usable_cores() -> int:
    """The cores that this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """As many threads as asked for, or as the CPU affinity allows. BLAS is held to one."""

    def __init__(self, wanted: int) -> None:
        if wanted < 1:
            raise InputError(f"threads = {wanted} must be 1 or more")
        self.count = min(wanted, usable_cores())
        self._pool = ThreadPoolExecutor(max(1, self.count - 1))
        threadpoolctl.threadpool_limits(1, "blas")

    def run(self, function: Callable[..., None], jobs: Sequence[tuple[Any, ...]]) -> None:
        """Call `function(*job)` for each job, side by side, and wait for all."""
        if len(jobs) == 1:
            return function(*jobs[0])
        others = [self._pool.submit(function, *job) for job in jobs[1:]]
        try:
            function(*jobs[0])
        finally:
            for other in others:
                other.result()


REALS: dict[str, np.dtype[Any]] = {"double": np.dtype(np.float64), "single": np.dtype(np.float32)}
NEIGHBOURHOOD = (HERE, *FORWARD, *BACKWARD)


class _Launch:
    """A formula's kernel for one kind of arguments, and the places of those that need care."""

    def __init__(self, built: kernel.Kernel, types: Sequence[Hashable]) -> None:
        def places(kind: type) -> list[int]:
            return [k for k, each in enumerate(types) if isinstance(each, kind)]

        self.kernel, self.fields = built, places(FieldType)
        self.sums, self.numbers = places(SumType), places(Numbers)
        self.written = [k for k in self.fields if built.accesses[k].written]
        self.ghosts = [(k, sides) for k in self.fields if (sides := _stencil(built.accesses[k].shifts))]

    def check(self, arguments: Sequence[Any], layout: Layout) -> None:
        for k in self.fields:
            if arguments[k].layout is not layout:
                raise ValueError("a field belongs to another lattice")
        for loop in self.kernel.loops:
            if len({arguments[k].modes for k in loop} - {None}) > 1:
                raise ValueError("the arguments differ in their number of modes")
        for k, _ in self.ghosts:
            for target in self.written:
                if arguments[k].overlaps(arguments[target]):
                    raise ValueError("a formula cannot write a field that it reads at other sites")


def _stencil(shifts: Iterable[Triple]) -> Stencil:
    return frozenset().union(*map(stencil_of, shifts))


class Lattice:
    """A periodic lattice of SU(`colours`) fields, on the ranks of `world` (by default all). Collective."""

    def __init__(
        self,
        shape: Sequence[int],
        colours: int = 2,
        precision: str = "double",
        *,
        ranks: Sequence[int] | None = None,
        threads: int = 1,
        world: halo.world.World | None = None,
    ) -> None:
        if precision not in REALS:
            raise InputError(f'precision = {precision!r} is unknown; use "double" or "single"')
        self.world = world or halo.world.world()
        self.warnings = Warnings(self.world)
        self.grid = Grid(shape, self.world, ranks)
        self.shape = self.grid.shape
        self.colours, self.group = colours, special_unitary(colours)
        self.precision, self.real = precision, REALS[precision]
        self.least_energy = (10 * float(np.finfo(self.real).eps)) ** 2
        """An energy density below this is the rounding of a pure gauge, and no ratio to it has a meaning."""
        self.layout = Layout(
            self.grid.local_shape, self.grid.split.divided, vector_bytes() // self.real.itemsize
        )
        self.threads = Threads(threads)
        self._plans: dict[Stencil, Plan] = {}
        self._launches: dict[Hashable, _Launch] = {}
        self._planes: dict[int, NDArray[np.int64]] = {}

    def plan(self, stencil: Stencil) -> Plan:
        """Collective the first time for each stencil."""
        if stencil not in self._plans:
            self._plans[stencil] = Plan(self.grid, self.layout, stencil)
        return self._plans[stencil]

    @functools.cached_property
    def _table(self) -> NDArray[np.int32]:
        """For each cell, its neighbourhood and the lanes that it owns."""
        layout = self.layout
        cell_bytes = (
            3 * (self.group.link_reals + 2 * self.group.dimension) * layout.width * self.real.itemsize
        )
        positions = sweep_order(layout.positions(), wide_tile(layout, cell_bytes))
        table = np.empty((len(positions), len(NEIGHBOURHOOD) + 1), np.int32)
        for column, shift in enumerate(NEIGHBOURHOOD):
            table[:, column] = layout.cell(positions + shift)
        table[:, -1] = layout.owned(positions)
        return table

    @functools.cached_property
    def _rows(self) -> list[kernel.Rows]:
        """The part of the table for each thread."""
        return [*map(kernel.Rows.of, np.array_split(self._table, self.threads.count))]

    def planes(self, axis: int) -> NDArray[np.int64]:
        """For each cell: its number, its position along an axis, and the lanes that it owns."""
        if axis not in self._planes:
            layout, positions = self.layout, self.layout.positions()
            self._planes[axis] = np.stack(
                [layout.cell(positions), positions[:, axis], layout.owned(positions)], 1
            )
        return self._planes[axis]

    def _bind(self, formula: Callable[..., None], arguments: Sequence[Any]) -> _Launch:
        key = formula, tuple(map(binding.argument_type, arguments))
        if (bound := self._launches.get(key)) is None:
            columns = tuple((shift, column) for column, shift in enumerate(NEIGHBOURHOOD))
            stage = Stage(formula, columns, owned=len(columns))
            built = kernel.build((stage,), key[1], self.real, self.layout.width)
            bound = self._launches[key] = _Launch(built, key[1])
        return bound

    def trace(self, formula: Callable[..., None], *arguments: Any) -> kernel.Kernel:
        """The kernel that `launch` would run. It is compiled when it first runs."""
        return self._bind(formula, arguments).kernel

    def launch(self, formula: Callable[..., None], *arguments: Any) -> None:
        """Run `formula(x, *arguments)` at every site x. Collective.

        The formula sees a `Field` as a `FieldView`, `Sums` as a `SumView`, and a float as a `Lane`. It is
        compiled once for each kind of arguments. The ghosts that it reads are brought up to date first.
        """
        bound = self._bind(formula, arguments)
        bound.check(arguments, self.layout)
        if bound.ghosts:
            self._fill_ghosts([(arguments[k], stencil) for k, stencil in bound.ghosts])
        for k in bound.sums:
            arguments[k].reset(self.threads.count)
        numbers = bound.numbers and binding.numbers([arguments[k] for k in bound.numbers], self.real)
        jobs = [(*rows, binding.words(arguments, k), numbers or None) for k, rows in enumerate(self._rows)]
        self.threads.run(bound.kernel.sweep, jobs)
        for k in bound.written:
            arguments[k].changed()
        for k in bound.sums:
            arguments[k].finish(self.world)

    def update_ghosts(self, reads: Sequence[tuple[Cells, Iterable[Triple]]]) -> None:
        """Fill the ghosts that each field needs to be read at some shifts, if they are stale. Collective."""
        self._fill_ghosts([(field, stencil) for field, shifts in reads if (stencil := _stencil(shifts))])

    def _fill_ghosts(self, needs: Sequence[tuple[Cells, Stencil]]) -> None:
        stale: Any = [
            int(field.array.size > 0 and not stencil <= field.fresh_ghosts) for field, stencil in needs
        ]
        if stale and self.world.size > 1:  # One rank alone may have changed a field.
            stale = self.world.max(stale)
        for (field, stencil), update in zip(needs, stale, strict=True):
            if update:
                self.plan(stencil).exchange(field.array).complete(field.array)
                field.note_fresh(stencil)
