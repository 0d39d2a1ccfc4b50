"""The lattice: its split among ranks and threads, its group and precision, and the launching of kernels."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import threadpoolctl
from numpy.typing import NDArray

import halo.world
from halo.exchange import Plan, Stencil, stencil_of
from halo.grid import Grid
from halo.layout import Layout
from halo.split import Triple
from hpclat.backend import kernel
from hpclat.backend.stages import BACKWARD, FORWARD, Stage
from hpclat.backend.trace import Loops, vector_bytes
from hpclat.backend.views import HERE, Access
from hpclat.errors import InputError
from hpclat.state.fields import arguments as binding
from hpclat.state.fields.arguments import Sums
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
        self.grid = Grid(shape, self.world, ranks)
        self.shape = self.grid.shape
        self.colours, self.group = colours, special_unitary(colours)
        self.precision, self.real = precision, REALS[precision]
        self.layout = Layout(
            self.grid.local_shape, self.grid.split.divided, vector_bytes() // self.real.itemsize
        )
        self.threads = Threads(threads)
        self._plans: dict[Stencil, Plan] = {}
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

    def planes(self, axis: int) -> NDArray[np.int64]:
        """For each cell: its number, its position along an axis, and the lanes that it owns."""
        if axis not in self._planes:
            layout, positions = self.layout, self.layout.positions()
            self._planes[axis] = np.stack(
                [layout.cell(positions), positions[:, axis], layout.owned(positions)], 1
            )
        return self._planes[axis]

    def trace(self, formula: Callable[..., None], *arguments: Any) -> kernel.Kernel:
        """The kernel that `launch` would run. It is compiled when it first runs."""
        columns = tuple((shift, column) for column, shift in enumerate(NEIGHBOURHOOD))
        stage = Stage(formula, columns, owned=len(columns))
        return kernel.build(
            (stage,), tuple(map(binding.argument_type, arguments)), self.real, self.layout.width
        )

    def launch(self, formula: Callable[..., None], *arguments: Any) -> None:
        """Run `formula(x, *arguments)` at every site x. Collective.

        The formula sees a `Field` as a `FieldView`, `Sums` as a `SumView`, and a float as a `Lane`. It is
        compiled once for each kind of arguments. The ghosts that it reads are brought up to date first.
        """
        built = self.trace(formula, *arguments)
        uses = [use for use in zip(arguments, built.accesses, strict=True) if isinstance(use[0], Cells)]
        self._check(uses, arguments, built.loops)
        self.update_ghosts([(field, access.shifts) for field, access in uses])

        wanted = [argument for argument in arguments if isinstance(argument, Sums)]
        for each in wanted:
            each.reset(self.threads.count)
        numbers = binding.numbers(arguments, self.real)
        parts = enumerate(np.array_split(self._table, self.threads.count))
        jobs = [(part, np.array(binding.words(arguments, k), np.int64), numbers) for k, part in parts]
        self.threads.run(built.sweep, jobs)

        for field, access in uses:
            if access.written:
                field.changed()
        for each in wanted:
            each.finish(self.world)

    def _check(self, uses: Sequence[tuple[Cells, Access]], arguments: Sequence[Any], loops: Loops) -> None:
        if any(field.layout is not self.layout for field, _ in uses):
            raise ValueError("a field belongs to another lattice")
        if any(len({arguments[k].modes for k in loop} - {None}) > 1 for loop in loops):
            raise ValueError("the arguments differ in their number of modes")
        for target in (field for field, access in uses if access.written):
            for field, access in uses:
                if access.shifts - {HERE} and np.may_share_memory(field.array, target.array):
                    raise ValueError("a formula cannot write a field that it reads at other sites")

    def update_ghosts(self, reads: Sequence[tuple[Cells, Iterable[Triple]]]) -> None:
        """Fill the ghosts that each field needs to be read at some shifts, if they are stale. Collective."""
        needs = [(field, frozenset().union(*map(stencil_of, shifts))) for field, shifts in reads]
        needs = [(field, stencil) for field, stencil in needs if stencil and field.array.size]
        if not needs:
            return
        # One rank alone may have changed a field.
        stale = self.world.max([int(not stencil <= field.fresh_ghosts) for field, stencil in needs])
        for (field, stencil), update in zip(needs, stale, strict=True):
            if update:
                self.plan(stencil).exchange(field.array).complete(field.array)
                field.note_fresh(stencil)
