"""Applying an initial condition. It is checked once: by the run, the `Simulation` or itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from halo.first_rank import on_first_rank
from hpclat.formats.origin import table_of
from hpclat.plan.kinds import Background, Fluctuations, Part
from hpclat.plan.setting import Setting
from hpclat.state.state import State

_passed: ContextVar[tuple[Part | None, ...]] = ContextVar("passed", default=())


@contextmanager
def already_checked(*parts: Part | None) -> Iterator[None]:
    """Within this, `require_fit` lets these very objects pass."""
    token = _passed.set((*_passed.get(), *parts))
    try:
        yield
    finally:
        _passed.reset(token)


def require_fit(part: Part, state: State, setting: Setting | None = None) -> None:
    """Make the part's `check` on the first rank, by default against the state's own setting. Collective."""
    if not any(part is each for each in _passed.get()):
        on_first_rank(state.lattice.world, lambda: part.check(setting or Setting.of(state)))


def apply_checked(start: Background | Fluctuations, state: State, seed: int) -> None:
    """Apply what has passed its check, and note it as the origin unless a file brought one. Collective."""
    with already_checked(start):
        start.apply(state, seed)
    state.origin.setdefault(
        "background" if isinstance(start, Background) else "fluctuations", table_of(start)
    )
    state.watch_links()
