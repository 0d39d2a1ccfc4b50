"""From formulas to the LLVM function that runs them for one row of a table."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from halo import emit
from halo.jit import uncollected
from halo.split import Triple, triple
from hpclat.backend.lanes import Lane
from hpclat.backend.sets import FactorType, FactorView, SetsType, SetsView
from hpclat.backend.trace import INDEX, WORD, Loops, Trace, current
from hpclat.backend.views import (
    HERE,
    WORDS_EACH,
    Access,
    FieldType,
    FieldView,
    Finder,
    RelayView,
    Site,
    SumType,
    SumView,
    View,
)

FORWARD: tuple[Triple, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
BACKWARD: tuple[Triple, ...] = ((-1, 0, 0), (0, -1, 0), (0, 0, -1))


@dataclass(frozen=True)
class Numbers:
    """An argument that is a float, if `count` is None, or a sequence of floats."""

    count: int | None


@dataclass(frozen=True)
class Relay:
    """An argument that carries values between the stages of a sweep."""

    type: FieldType


@dataclass(frozen=True)
class Stage:
    """A formula, and the columns of the table that serve it.

    `cells` and `relays` name a column for each shift. The stage is skipped in rows whose own cell is
    negative. `owned` is the column of the lanes that count in sums.
    """

    formula: Callable[..., None]
    cells: tuple[tuple[Triple, int], ...]
    relays: tuple[tuple[Triple, int], ...] = ()
    owned: int = 0


@uncollected()
def traced(
    stages: Sequence[Stage], arguments: Sequence[Hashable], real: np.dtype[Any], width: int
) -> tuple[tuple[str, ...], tuple[Access, ...], Loops]:
    """The modules, with the kernel's last, what it does with each argument, and its loops over modes."""
    trace, accesses = Trace(real, width), tuple(Access() for _ in arguments)
    with trace.active(), trace.function("site", [INDEX, INDEX, WORD, trace.scalar]) as site:
        for stage in stages:
            cell = trace.builder.load(trace.element(site.args[0], dict(stage.cells)[HERE]))
            wanted = trace.builder.icmp_signed(">=", cell, INDEX(0))
            with trace.builder.if_then(wanted, likely=True), trace.inner_scope():
                _call(stage.formula, _views(stage, arguments, accesses, *site.args))
    # Memory needs longer than a light row takes. What a heavy one asks for early would leave the cache.
    _sweep(site, ahead=1 if trace.loops or trace.routines else 4)
    return (*trace.routines, str(trace.module)), accesses, trace.loops


def _sweep(site: Any, ahead: int) -> None:
    """Add the loop that calls the site function with each row of a table, and with one to prefetch for."""
    row, _, *others = (argument.type for argument in site.args)
    main = ir.Function(site.module, ir.FunctionType(ir.VoidType(), [row, WORD, WORD, *others]), "main")
    builder, (table, rows, columns, *others) = ir.IRBuilder(main.append_basic_block()), main.args
    with emit.loop(builder, rows) as index:
        later = builder.add(index, WORD(ahead))
        later = builder.select(builder.icmp_signed("<", later, rows), later, index)
        builder.call(
            site, [*(builder.gep(table, [builder.mul(k, columns)]) for k in (index, later)), *others]
        )
    builder.ret_void()


def _call(formula: Callable[..., None], views: Sequence[Any]) -> None:
    """A formula that is given one complex mode runs once for each real part."""
    trace = current()
    split = [isinstance(view, FieldView) and view.by_part and view.modes is None for view in views]
    if not any(split):
        return formula(Site(), *views)
    with emit.loop(trace.builder, WORD(2)) as index, trace.inner_scope():
        formula(Site(), *(v.of_mode(index) if s else v for v, s in zip(views, split, strict=True)))


def _cell_finder(row: Any, columns: Mapping[Triple, int]) -> Finder:
    """Look up cells in a row of a sweep's table. A diagonal neighbour follows from those along the axes."""
    trace = current()
    builder = trace.builder
    cells = {shift: builder.sext(builder.load(trace.element(row, k)), WORD) for shift, k in columns.items()}

    def find(shift: Triple) -> Any:
        if shift in cells:
            return cells[shift]
        cell = cells[HERE]
        for axis in (k for k in range(3) if shift[k]):
            along = triple(n * (k == axis) for k, n in enumerate(shift))
            cell = builder.add(cell, builder.sub(cells[along], cells[HERE]))
        return cell

    return find


def _views(
    stage: Stage,
    arguments: Sequence[Hashable],
    accesses: Sequence[Access],
    row: Any,
    later: Any,
    words: Any,
    numbers: Any,
) -> list[Any]:
    trace = current()
    cells, relays = (
        [_cell_finder(r, dict(columns)) for r in (row, later)] for columns in (stage.cells, stage.relays)
    )
    views: list[Any] = []
    for argument, access in zip(arguments, accesses, strict=True):
        own_words = trace.element(words, WORDS_EACH * len(views))
        if isinstance(argument, FieldType):
            views.append(FieldView(own_words, argument, access, *cells))
        elif isinstance(argument, Relay):
            views.append(RelayView(own_words, argument.type, access, *relays))
        elif isinstance(argument, SumType):
            views.append(SumView(own_words, argument, trace.builder.load(trace.element(row, stage.owned))))
        elif isinstance(argument, FactorType):
            views.append(FactorView(own_words))
        elif isinstance(argument, SetsType):
            views.append(SetsView(own_words))
        elif isinstance(argument, Numbers):
            count = 1 if argument.count is None else argument.count
            lanes = [Lane(trace.splat(trace.builder.load(trace.element(numbers, k)))) for k in range(count)]
            numbers = trace.element(numbers, count)
            views.append(lanes[0] if argument.count is None else lanes)
        else:
            views.append(argument)
        if isinstance(views[-1], View):
            views[-1].place = len(views) - 1
    return views
