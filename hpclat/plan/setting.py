"""What is known of a run before it has any field, so that a bad job is refused before any work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from halo.split import Triple
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_name
from hpclat.state import facts
from hpclat.state.geometry import Geometry
from hpclat.state.state import State
from hpclat.theory.algebra import special_unitary


@dataclass(frozen=True)
class Setting:
    """The argument of `check` in initial conditions, operations and observables.

    Attributes
    ----------
    shape, colours
        The sides of the lattice, and the N of SU(N).
    modes
        The number of fluctuations, once they are switched on.
    background, fluctuations
        The initial conditions, where they are known.
    given, lost
        The facts that those give, and for each fact that is destroyed, what does that.
    """

    shape: Triple
    colours: int
    geometry: Geometry
    modes: int
    fluctuations: Options | None = None
    complex_modes: bool = False
    second_order: bool = False
    precision: str = "double"
    mode_precision: str | None = None
    integrator: str = "leapfrog"
    scheme: str = "conserving"
    background: Options | None = None
    given: tuple[str, ...] = ()
    lost: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, state: State) -> "Setting":
        known = state.lattice.shape, state.lattice.colours, state.geometry, state.modes
        return cls(
            *known,
            complex_modes=state.twists is not None,
            second_order=state.second_order,
            precision=state.lattice.precision,
            mode_precision=state.a.precision,
            integrator=state.integrator,
            scheme=state.scheme,
            given=tuple(name for part in state.parts.values() for name in part.gives),
            lost=state.course.lost,
        )

    @property
    def a_eta(self) -> float | None:
        """None in a static box."""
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

    def holds(self, fact: str) -> bool:
        """What an unknown background might give is taken to hold."""
        of_run = {
            facts.STATIC: self.a_eta is None,
            facts.EXPANDING: self.a_eta is not None,
            facts.LEAPFROG: self.integrator == "leapfrog",
            facts.EXACT_STEP: self.scheme != "naive",
            facts.DOUBLE_LINKS: self.precision == "double",
            facts.ONE_PRECISION: self.mode_precision in (None, self.precision),
            facts.MODES: self.modes > 0,
            facts.REAL_MODES: not self.complex_modes,
        }
        source = _meaning(fact).source
        free = source == "course" or (source == "background" and self.background is None)
        return fact not in self.lost and of_run.get(fact, free or fact in self.given)

    def require(self, fact: str, what: str) -> None:
        """Refuse on behalf of `what`, such as 'the observable "occupation"', and name the other side."""
        meaning = _meaning(fact)
        for each in meaning.implies:
            self.require(each, what)
        if fact in self.lost:
            raise InputError(f"{what} {meaning.needs}, and {self.lost[fact]} destroys that. {meaning.remedy}")
        if not self.holds(fact):
            giver = getattr(self, meaning.source, None)
            other = f', which the {meaning.source} "{kind_name(giver)}" cannot give' if giver else ""
            if fact == facts.LEAPFROG:
                other = f', and the run has integrator = "{self.integrator}"'
            raise InputError(f"{what} {meaning.needs}{other}. {meaning.remedy}")

    def require_static(self, what: str) -> None:
        """Refuse the expanding box.

        Parameters
        ----------
        what
            On whose behalf, for the message.

        Examples
        --------
        >>> hpclat.Setting.of(state).require_static("my observable")
        """
        self.require(facts.STATIC, what)

    def require_expansion(self, what: str) -> float:
        """Refuse the static box on behalf of `what`, or else return a_eta."""
        self.require(facts.EXPANDING, what)
        assert self.a_eta is not None
        return self.a_eta


def _meaning(fact: str) -> facts.Meaning:
    return facts.MEANINGS.get(fact) or facts.Meaning(f'needs "{fact}"')


def require_wave_below(cutoff: float | None, key: str, sides: tuple[int, ...]) -> None:
    """Refuse a cutoff below the lowest lattice momentum along these sides."""
    lowest = 2 * math.sin(math.pi / max(2, *sides))
    if cutoff is not None and cutoff < lowest:
        raise InputError(
            f"{key} = {cutoff:g} leaves no wave, as the lowest momentum is {lowest:.4g}. "
            "Raise the cutoff, or take a larger lattice"
        )
