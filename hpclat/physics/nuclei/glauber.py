"""Events without fields: the impact parameter, the nucleons, and which of them collide. Needs no MPI."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from halo.jit import compiled
from hpclat.errors import InputError
from hpclat.physics.nuclei.nucleons import Nucleus, draw_nucleus, reach
from hpclat.state.fields.momenta import Reals

Counts = NDArray[np.int64]

MOST_MISSES = 20_000
SAMPLE = 5000
"""The events that set the edges of centrality classes, to 0.3% at 5% and 0.7% at 50%."""
# The random streams of a seed. At a fixed b the nucleons take 0 and 1, and the substructure of B takes 5.
MINIMUM_BIAS, CLASSES, SUBSTRUCTURE = 2, 3, 4


class Event(NamedTuple):
    """Lengths are in fm, and each pair is of A and B.

    Attributes
    ----------
    nucleons
        Their x and y, with A moved by b/2 along x and B by -b/2.
    hits
        The number of collisions of each nucleon.
    configurations
        Which of its file's nuclei each is, from 1. It is 0 where there is no choice.
    """

    impact_parameter: float
    nucleons: tuple[Reals, ...]
    hits: tuple[Counts, ...]
    configurations: tuple[int, ...]

    @property
    def participants(self) -> int:
        return sum(int(np.count_nonzero(each)) for each in self.hits)

    @property
    def collisions(self) -> int:
        return int(self.hits[0].sum())

    def numbers(self) -> dict[str, float]:
        """As a list of events and a run's results name them."""
        files = zip(("configuration_a", "configuration_b"), self.configurations, strict=True)
        return {
            "impact_parameter_fm": self.impact_parameter,
            "participants": self.participants,
            "collisions": self.collisions,
        } | {name: number for name, number in files if number}


@compiled
def _count_hits(first: Reals, second: Reals, squared: float, of_first: Counts, of_second: Counts) -> None:
    for i in range(len(first)):
        for j in range(len(second)):
            hit = (first[i, 0] - second[j, 0]) ** 2 + (first[i, 1] - second[j, 1]) ** 2 < squared
            of_first[i] += hit
            of_second[j] += hit


@dataclass(frozen=True)
class Glauber:
    """Nucleons are black discs, which collide within `diameter`. A nucleus that is None has none."""

    nuclei: tuple[Nucleus | None, ...]
    minimum_distance: float
    diameter: float
    impact_parameter: float | tuple[float, float]
    centrality: tuple[float, float] | None = None

    def event(self, seed: int) -> Event:
        if not isinstance(self.impact_parameter, tuple):
            return self._at(self.impact_parameter, [Generator(np.random.Philox([seed, k])) for k in (0, 1)])
        generator = stream(seed, MINIMUM_BIAS)
        if self.centrality is None:
            return self._with_a_collision(generator)
        fewest, most = self._class_edges()
        while True:
            event = self._with_a_collision(generator)
            if fewest <= _rank(event, generator) < most:
                return event

    def _class_edges(self) -> tuple[float, float]:
        """The `_rank` at both ends of the class. Refuses a range of b that would cut into it."""
        assert isinstance(self.impact_parameter, tuple)
        assert self.centrality is not None
        ranks, b = _sample(replace(self, impact_parameter=(0.0, math.inf), centrality=None)).T
        stop, start = (round(SAMPLE * (1 - percent / 100)) for percent in self.centrality)
        (low, high), b = self.impact_parameter, b[start:stop]
        if np.mean((b < low) | (b > high)) > 0.005:
            raise InputError(
                f"the centrality class has b from {b.min():.1f} to {b.max():.1f} fm, and "
                f"background.impact_parameter_fm = [{low:g}, {high:g}] would cut into it. Widen that range"
            )
        return ranks[start] if start else 0.0, ranks[stop] if stop < SAMPLE else math.inf

    def _at(self, b: float, generators: list[Generator]) -> Event:
        nucleons, configurations = [], []
        for nucleus, generator, shift in zip(self.nuclei, generators, (b / 2, -b / 2), strict=True):
            positions, number = (
                (np.zeros((0, 2)), 0)
                if nucleus is None
                else draw_nucleus(nucleus, self.minimum_distance, generator)
            )
            nucleons.append(positions[:, :2] + [shift, 0])
            configurations.append(number)
        hits = tuple(np.zeros(len(each), np.int64) for each in nucleons)
        _count_hits(nucleons[0], nucleons[1], self.diameter**2, *hits)
        return Event(b, tuple(nucleons), hits, tuple(configurations))

    @functools.cached_property
    def reach(self) -> float:
        """No b above this gives a collision."""
        return self.diameter + sum(reach(each) for each in self.nuclei if each is not None)

    def _with_a_collision(self, generator: Generator) -> Event:
        """Both b and the nuclei are drawn again after a miss, so that each b has its cross section."""
        assert isinstance(self.impact_parameter, tuple)
        low, high = self.impact_parameter
        for _ in range(MOST_MISSES if low < self.reach else 0):
            b = math.sqrt(generator.uniform(low**2, min(high, self.reach) ** 2))
            if (event := self._at(b, [generator, generator])).collisions:
                return event
        raise InputError(
            f"the nuclei never or hardly ever collide at background.impact_parameter_fm = [{low:g}, {high:g}]"
            ". Lower its first number"
        )


def stream(seed: int, purpose: int) -> Generator:
    return Generator(np.random.SFC64([seed, purpose]))


def _rank(event: Event, generator: Generator) -> float:
    """N_part, with ties broken at random so that a class has its share of the events."""
    return event.participants + generator.random()


@functools.lru_cache(maxsize=8)
def _sample(model: Glauber) -> Reals:
    """The `_rank` and b of a fixed sample of events, by rising rank."""
    generator = stream(0, CLASSES)
    events = (model._with_a_collision(generator) for _ in range(SAMPLE))
    return np.array(sorted((_rank(event, generator), event.impact_parameter) for event in events))


def cross_section(energy: float) -> float:
    """The inelastic one of two nucleons in mb: the fit of arXiv:1710.07098, as Sherpa's source quotes it."""
    return 25.0 + 0.146 * math.log(energy**2) ** 2
