"""What is known of a run before it has any field, so that a bad job is refused before any work."""

import math
from dataclasses import dataclass

from halo.split import Triple
from hpclat.errors import InputError
from hpclat.options.base import Options
from hpclat.state.geometry import Geometry, Static
from hpclat.state.state import State
from hpclat.theory.algebra import special_unitary


@dataclass(frozen=True)
class Setting:
    """The argument of `check` in starts, operations and observables.

    Attributes
    ----------
    modes
        The number of fluctuations, once they are switched on.
    fluctuations, operations
        Those of the job. Without a job they are unknown, and empty.
    """

    shape: Triple
    colours: int
    geometry: Geometry
    modes: int
    fluctuations: Options | None = None
    operations: tuple[Options, ...] = ()
    complex_modes: bool = False
    second_order: bool = False
    precision: str = "double"

    @classmethod
    def of(cls, state: State) -> "Setting":
        known = state.lattice.shape, state.lattice.colours, state.geometry, state.modes
        return cls(
            *known,
            complex_modes=state.twists is not None,
            second_order=state.second_order,
            precision=state.lattice.precision,
        )

    @property
    def a_eta(self) -> float | None:
        return self.geometry.a_eta

    @property
    def link_reals(self) -> int:
        """In memory, for each site of a field like U."""
        return 3 * special_unitary(self.colours).link_reals

    @property
    def stored_link_reals(self) -> int:
        """The same in a state file, which has whole matrices."""
        return 6 * self.colours**2

    @property
    def algebra_reals(self) -> int:
        """For each site of a field like E."""
        return 3 * special_unitary(self.colours).dimension

    def require_static(self, what: str) -> None:
        """Refuse the expanding box on behalf of `what`, such as 'the observable "occupation"'."""
        if not isinstance(self.geometry, Static):
            raise InputError(f'{what} assumes a static box. Remove it, or set geometry = "static"')

    def require_expansion(self, what: str) -> float:
        """Refuse the static box on behalf of `what`, or else return a_eta."""
        if self.a_eta is None:
            raise InputError(f'{what} needs the expanding box. Set evolution.geometry = "bjorken" and a_eta')
        return self.a_eta

    def require_modes(self, what: str) -> None:
        if not self.modes:
            raise InputError(f"{what} needs fluctuations. Add a table [fluctuations], or remove it")

    def require_real_modes(self, what: str) -> None:
        if self.complex_modes:
            raise InputError(f"{what} cannot take Bloch modes. Choose waves that fit the box, or remove it")

    def require_plain_modes(self, what: str) -> None:
        """For what mixes the modes with each other or with the background."""
        self.require_modes(what)
        self.require_real_modes(what)
        if self.second_order:
            raise InputError(
                f'{what} would spoil the second-order fields of "one_loop". Remove one of the two'
            )


def require_wave_below(cutoff: float | None, key: str, sides: tuple[int, ...]) -> None:
    """Refuse a cutoff below the lowest lattice momentum along these sides."""
    lowest = 2 * math.sin(math.pi / max(2, *sides))
    if cutoff is not None and cutoff < lowest:
        raise InputError(
            f"{key} = {cutoff:g} leaves no wave, as the lowest momentum is {lowest:.4g}. "
            "Raise the cutoff, or take a larger lattice"
        )
