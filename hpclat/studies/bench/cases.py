"""Timing several lattices side by side."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from time import perf_counter
from typing import Any

from halo.split import Split, Triple, triple
from halo.world import OneProcess, World
from hpclat.backend.counting import flops
from hpclat.execution.resources import refuse_beyond_memory
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import randomize
from hpclat.state.footprint import bytes_per_rank
from hpclat.state.standard import measure
from hpclat.state.state import State
from hpclat.studies.bench.roofline import Roofline
from hpclat.studies.timing import StepTimes, time_steps

DT = 0.05
ROUNDS = 7


@dataclass(frozen=True)
class Case:
    """A lattice to time. If `independent`, every rank has the whole of one to itself.

    Its modes are real, or `twisted` along z, or real and `sourcing` one second-order field.
    """

    shape: Triple = (64, 64, 64)
    colours: int = 2
    precision: str = "double"
    modes: int = 0
    threads: int = 1
    independent: bool = False
    twisted: bool = False
    sourcing: bool = False
    single_modes: bool = False

    def memory(self, world: World) -> int:
        split = Split.choose(self.shape, 1 if self.independent else world.size)
        return bytes_per_rank(split, self.colours, self.precision, self.real_modes)

    @property
    def real_modes(self) -> int:
        return -(-self.modes * (1 + self.twisted) // (1 + self.single_modes)) + self.sourcing

    def quartered(self) -> "Case":
        return replace(self, shape=triple(max(1, side // 4) for side in self.shape))

    def start(self, world: World) -> State:
        """The paper's start. Collective."""
        ranks = OneProcess() if self.independent else world
        state = State(Lattice(self.shape, self.colours, self.precision, threads=self.threads, world=ranks))
        RandomBackground().apply(state, seed=1)
        state.mode_precision = "single" if self.single_modes else self.precision
        if self.twisted:
            state.set_modes(self.modes, [(0, 0, 0.3)] * self.modes)
            randomize(state.a.real_parts(), 1, "bench")
        elif self.modes:
            RandomFluctuations(modes=self.modes).apply(state, seed=1)
        state.set_second_order(self.sourcing)
        return state


def refuse_if_too_large(cases: Sequence[Case], world: World) -> None:
    """Collective."""
    refuse_beyond_memory(sum(case.memory(world) for case in cases), world)


@dataclass(frozen=True)
class Timing:
    """Medians, but `rounds` has each round's ns for a site of a rank. `measuring` is in steps."""

    case: Case
    rounds: list[float]
    times: StepTimes
    measuring: float
    flops: int
    traffic: int
    roofline_fraction: float

    @property
    def nanoseconds(self) -> float:
        return statistics.median(self.rounds)

    def share(self, part: str) -> float:
        return float(getattr(self.times, part) / self.times.step)

    def record(self) -> dict[str, Any]:
        return {
            **asdict(self.case),
            "ns_per_site_and_step": self.nanoseconds,
            "rounds": self.rounds,
            "shares": {part: self.share(part) for part in ("kernels", "packing", "waiting")},
            "measuring_in_steps": self.measuring,
            "flops_per_site": self.flops,
            "bytes_per_site": self.traffic,
            "roofline_fraction": self.roofline_fraction,
        }


def steps_added(state: State, work: Callable[[State], object] = measure) -> float:
    """The steps that some work adds to a run. The next step reuses its ghosts, so that is timed too."""
    began = perf_counter()
    state.step(DT)
    stepped = perf_counter()
    work(state)
    state.step(DT)
    return (perf_counter() - stepped) / (stepped - began) - 1


def time_cases(cases: Sequence[Case], world: World, roofline: Roofline, seconds: float) -> list[Timing]:
    """Step each case for about `seconds`, taking turns so that noise meets all alike. Collective."""
    refuse_if_too_large(cases, world)
    states = [case.start(world) for case in cases]
    for state in states:
        steps_added(state)
    samples: list[list[list[float]]] = [[] for _ in cases]
    for _ in range(ROUNDS):
        for state, sample in zip(states, samples, strict=True):
            world.barrier()
            times = time_steps(state, DT, seconds / ROUNDS)
            sample.append((world.sum([*astuple(times), steps_added(state)]) / world.size).tolist())
    return [_summary(*each, roofline) for each in zip(cases, states, samples, strict=True)]


def _summary(case: Case, state: State, sample: Sequence[list[float]], roofline: Roofline) -> Timing:
    lattice = state.lattice
    sites = lattice.grid.volume / lattice.world.size
    typical = StepTimes(*sorted(sample)[len(sample) // 2][:-1])
    operations = flops(state.step_sweep().code, case.modes)
    # Each number of each field is read once and written once.
    reals = 3 * (lattice.group.link_reals + (1 + 2 * case.real_modes) * lattice.group.dimension)
    traffic = 2 * reals * lattice.real.itemsize
    return Timing(
        case,
        rounds=[row[0] / sites * 1e9 for row in sample],
        times=typical,
        measuring=statistics.median(row[-1] for row in sample),
        flops=operations,
        traffic=traffic,
        roofline_fraction=roofline.seconds(operations, traffic, lattice.real) * sites / typical.step,
    )
