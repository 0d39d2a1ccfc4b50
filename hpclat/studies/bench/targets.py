"""The speed targets. Each is a ratio of times from one interleaved run."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from halo.split import Split, triple
from halo.world import World
from hpclat.console import sides
from hpclat.studies.bench.cases import Case, Timing

Timer = Callable[[list[Case]], list[Timing]]
MODES = 4
STEPS_A_MODE = {2: 1.25, 3: 2.0}


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    bound: float
    at_least: bool = False
    note: str = ""

    @property
    def met(self) -> bool:
        return self.value >= self.bound if self.at_least else self.value <= self.bound

    def __str__(self) -> str:
        wish = f"{'at least' if self.at_least else 'at most'} {self.bound:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{self.name:58}{self.value:6.2f}  {wish:14}{verdict:8}{self.note}".rstrip()


def _ratio(timing: Timing, base: Timing) -> float:
    return statistics.median(a / b for a, b in zip(timing.rounds, base.rounds, strict=True))


def on_one_rank(base: Case, time: Timer) -> Iterator[Target]:
    """The bounds are meant for a `base` of 64^3 sites in double precision, without modes."""
    group, side = f"SU({base.colours})", base.shape[0]
    plain, modes, single = time([base, replace(base, modes=MODES), replace(base, precision="single")])
    if base.colours in STEPS_A_MODE:
        added = (_ratio(modes, plain) - 1) / MODES
        yield Target(
            f"{group} background steps that each of {MODES} modes adds", added, STEPS_A_MODE[base.colours]
        )
    yield Target(f"{group} speed of single over double precision", _ratio(plain, single), 1.7, at_least=True)
    yield Target(f"{group} steps that a measurement costs", plain.measuring, 1.0)
    yield Target(f"{group} steps that a measurement costs, with {MODES} modes", modes.measuring, 1.0)
    large = [((2 * side,) * 3, 1.3), ((3 * side,) * 3, 1.3)]
    awkward = [((max(1, side - 1),) * 3, 1.5), ((2 * side, 2 * side, 2), 1.5), ((4 * side, 4 * side, 1), 1.5)]
    for shape, bound in large + awkward:
        plain, other = time([base, replace(base, shape=triple(shape))])
        yield Target(f"{group} time a site at {sides(shape)}, over {side}^3", _ratio(other, plain), bound)


def of_modes(base: Case, time: Timer) -> Iterator[Target]:
    """On one z site, with a quarter of the sites of `base`. A mode's cost is what it adds to a step."""
    group, side = f"SU({base.colours})", round(math.prod(base.shape) ** 0.5 / 2)
    flat = replace(base, shape=(side, side, 1))
    some = replace(flat, modes=MODES)
    plain, *others = time([flat, some, replace(some, twisted=True), replace(some, sourcing=True)])
    real, bloch, sourcing = (_ratio(each, plain) - 1 for each in others)
    yield Target(f"{group} real modes that a Bloch mode costs", bloch / real, 2.3)
    yield Target(f"{group} plain modes that each of {MODES} costs with its source", sourcing / real, 3.0)
    many = replace(flat, modes=2 * MODES)
    double, single = time([many, replace(many, single_modes=True)])
    yield Target(
        f"{group} gain of single precision for {many.modes} modes", _ratio(double, single), 1.5, at_least=True
    )


def on_many_ranks(base: Case, time: Timer, world: World) -> Iterator[Target]:
    """Every rank has a block of the shape of `base`, or of a quarter of its sides."""
    group, ranks = f"SU({base.colours})", Split.choose((world.size,) * 3, world.size).ranks
    small = base.quartered().shape
    whole, little = (
        replace(base, shape=triple(n * p for n, p in zip(block, ranks, strict=True)))
        for block in (base.shape, small)
    )
    apart, together, tight = time([replace(base, independent=True), whole, little])
    name = f"{group} speed of {world.size} ranks over independent runs"
    yield Target(name, _ratio(apart, together), 0.9, at_least=True)
    yield Target(
        f"{group} share outside kernels at {sides(small)} sites a rank", 1 - tight.share("kernels"), 0.3
    )
