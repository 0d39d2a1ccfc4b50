"""Time the step between two hosts at several bandwidths, and compare the scaling model with it.

    tests/nodes/with_nodes.sh mpiexec -n 2 python -m tests.nodes.bandwidths --sides 32 64

Each round takes a few steps at every bandwidth, and with the unlimited link. The figures are medians over
the rounds, and so is the ratio to the unlimited link, which a drift of the machine's speed leaves alone.
The model takes its rates from the unlimited link. The figures mean little unless two cores are idle.
"""

import argparse
import os
import subprocess
from dataclasses import astuple
from pathlib import Path

import numpy as np

from halo.world import on_first_rank, world
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.state.fields.lattice import Lattice
from hpclat.state.state import State
from hpclat.studies.scaling.measuring import DT, measure_point, split_of
from hpclat.studies.scaling.model import Network, project
from hpclat.studies.scaling.points import Case, Workload
from hpclat.studies.timing import StepTimes, time_steps

SECONDS = 0.15  # of steps at one bandwidth in one round
LATENCY = 1e-5  # about that of TCP between the hosts


def timed(state, bandwidth):
    command = [Path(__file__).with_name("node.sh"), "limit", str(bandwidth or "none")]
    on_first_rank(world(), lambda: subprocess.run(command, check=True))
    return astuple(time_steps(state, DT, SECONDS))


def compare(side, bandwidths, rounds):
    """The lines of the table for one block. Collective."""
    case = Case("weak", (side,) * 3, Workload(colours=2, precision="double", modes=1, threads=1))
    split = split_of(case, world().size)
    state = State(Lattice(split.shape, ranks=split.ranks))
    RandomBackground().apply(state, seed=1)
    RandomFluctuations(modes=1).apply(state, seed=1)
    times = np.array([[timed(state, each) for each in (None, *bandwidths)] for _ in range(rounds)])
    free, *limited = (StepTimes(*each) for each in np.median(times, axis=0))
    quartiles = np.percentile(times[:, 1:, 0] / times[:, :1, 0], [25, 50, 75], axis=0).T
    basis = measure_point(case, world(), 0).model_copy(update=vars(free))

    def measured(name, times):
        return f"{side:3}^3 {name:>9} " + " ".join(f"{1e3 * part:8.2f}" for part in astuple(times)[:4])

    yield measured("unlimited", free)
    for bandwidth, step, (low, ratio, high) in zip(bandwidths, limited, quartiles, strict=True):
        model = project([basis], split.shape, world().size, Network(LATENCY, 1e9 * bandwidth))
        errors = (f"{each / (ratio * free.step) - 1:+8.0%}" for each in (model.overlapped, model.step))
        yield f"{measured(bandwidth, step)}  {ratio:.2f} ({low:.2f} to {high:.2f}) {' '.join(errors)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sides", type=int, nargs="+", default=[32, 64], help="of a rank's block")
    parser.add_argument("--bandwidths", type=float, nargs="+", default=[1, 0.2, 0.1, 0.05], help="in GB/s")
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    if "HPCLAT_TEST_NODES" not in os.environ or world().size != 2:
        parser.error("start this with tests/nodes/with_nodes.sh mpiexec -n 2")
    say = print if world().rank == 0 else lambda *_, **__: None
    say(f"SU(2), double precision, 1 mode; times in ms; load average {os.getloadavg()[0]:.1f} at the start")
    say("block      GB/s     step  kernels  packing  waiting  ratio (quartiles)   model: overlap, none")
    for side in arguments.sides:
        for line in compare(side, arguments.bandwidths, arguments.rounds):
            say(line, flush=True)


if __name__ == "__main__":
    main()
