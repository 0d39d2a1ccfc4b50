"""Running the benchmark, and putting its results into words."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from halo.jit import processor, vector_bytes
from halo.launcher import Launch
from halo.world import World
from hpclat.console import sides
from hpclat.errors import InputError
from hpclat.state.solvers.coulomb import time_iteration
from hpclat.studies.bench import against, targets
from hpclat.studies.bench import costs as jobs
from hpclat.studies.bench.cases import Case, Timing, refuse_if_too_large, time_cases
from hpclat.studies.bench.costs import of_parts
from hpclat.studies.bench.roofline import measure_roofline
from hpclat.version import __version__

HEADER = "group  precision modes       ns  kernels  packing  waiting  roofline"


def _host() -> str:
    return f"{platform.machine()} {processor()[1]}, {8 * vector_bytes()}-bit vectors"


def _row(timing: Timing) -> str:
    case = timing.case
    shares = "".join(f"{timing.share(part):9.0%}" for part in ("kernels", "packing", "waiting"))
    return (
        f"{f'SU({case.colours})':7}{case.precision:10}{case.modes:5}{timing.nanoseconds:9.1f}{shares}"
        f"{timing.roofline_fraction:10.0%}"
    )


def benchmark(
    cases: Sequence[Case], world: World, seconds: float, with_targets: bool, say: Callable[[str], None]
) -> dict[str, Any]:
    """Time cases of one shape, print the results as they come, and return them for JSON. Collective."""
    refuse_if_too_large(cases, world)
    roofline = measure_roofline(world, cases[0].threads)
    say(f"host     {_host()}, {world.size} rank{'s' * (world.size > 1)}")
    say(f"a rank   {roofline.flops / 1e9:.1f} GFLOP/s (double), {roofline.bandwidth / 1e9:.1f} GB/s")

    def time(chosen: Sequence[Case]) -> list[Timing]:
        return time_cases(chosen, world, roofline, seconds)

    say(f"\nOne step at {sides(cases[0].shape)}, in ns for each site of a rank\n{HEADER}")
    timings = time(cases)
    say("\n".join(map(_row, timings)))

    say("\nOne iteration of Coulomb gauge fixing, in ns for each site of a rank")
    backgrounds = list(dict.fromkeys(Case(c.shape, c.colours, c.precision, threads=c.threads) for c in cases))
    fixing = []
    for case in backgrounds:
        state = case.start(world)
        cost = time_iteration(state, seconds) * world.size / state.lattice.grid.volume * 1e9
        fixing.append({"colours": case.colours, "precision": case.precision, "ns_per_site": cost})
        say(f"{f'SU({case.colours})':7}{case.precision:15}{cost:9.1f}")
        del state

    reached = []
    if with_targets:
        say("\nTargets")
        for base in dict.fromkeys(Case(c.shape, c.colours, threads=c.threads) for c in cases):
            found = (
                chain(targets.on_one_rank(base, time), targets.of_modes(base, time), of_parts(base, world))
                if world.size == 1
                else targets.on_many_ranks(base, time, world)
            )
            for target in found:
                reached.append({**asdict(target), "met": target.met})
                say(str(target))
    return {
        "version": __version__,
        "host": _host(),
        "ranks": world.size,
        "roofline": asdict(roofline),
        "steps": [timing.record() for timing in timings],
        "coulomb_iteration": fixing,
        "targets": reached,
    }


def beside(other: Path, world: World, say: Callable[[str], None]) -> dict[str, Any]:
    """Compare with another installation, print the results as they come, and return them for JSON."""
    if world.size > 1 or Launch.detect().size > 1:
        raise InputError("--against starts its own processes, on one rank each. Leave out mpiexec or srun")
    say(
        f"host     {_host()}\nother    {against.interpreter(other)}\nTimes are CPU seconds, the other's first"
    )
    reached = []
    for target in against.compare(other):
        reached.append({**asdict(target), "met": target.met})
        say(str(target))
    return {"version": __version__, "host": _host(), "targets": reached}


def whole_jobs(paths: Sequence[Path], world: World, say: Callable[[str], None]) -> dict[str, Any]:
    """Time a start and some jobs, print the results, and return them for JSON. Collective."""
    say("\nWhole jobs, with any compiling that the kernel cache does not spare them")
    start = jobs.time_start(world) if world.size == 1 else None
    if start is not None:
        say(f"{start:7.2f} s  one step, from starting Python to its end")
    timed = {}
    for path in paths:
        timed[str(path)] = found = jobs.time_job(path, world)
        say(f"{found['seconds']:7.2f} s  {path}, of which {found['stepping']:.0%} is stepping")
    return {"start_seconds": start, "jobs": timed}
