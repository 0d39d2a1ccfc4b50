"""The paper's two tests: a linearized run against full runs, and Gauss's law in a changing gauge."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.lattice import Lattice
from hpclat.state.solvers.coulomb import GaugeFixing, fix_coulomb
from hpclat.state.solvers.transformation import transform_at_random
from hpclat.state.standard import measure
from hpclat.state.state import Scheme, State
from hpclat.theory import AXES, Adjoint, Links
from hpclat.theory.links import displace

DT = 0.01
STEPS = 200


def paper_start(lattice: Lattice, seed: int, epsilon: float, scheme: Scheme = "conserving") -> State:
    """Random links and a random a of size `epsilon`, with E = e = 0. Collective."""
    state = State(lattice)
    state.scheme = scheme
    RandomBackground().apply(state, seed)
    RandomFluctuations(epsilon=epsilon).apply(state, seed)
    return state


EPSILON = 0.1
FIX_EVERY = 10


@dataclass(frozen=True)
class History:
    """Both Gauss metrics after each step, every gauge fixing, and the `energies` at the end."""

    time: NDArray[np.float64]
    background: NDArray[np.float64]
    fluctuation: NDArray[np.float64]
    fixings: list[GaugeFixing]
    energies: NDArray[np.float64]


def energies(state: State) -> NDArray[np.float64]:
    """The electric and the magnetic one. Collective."""
    row = measure(state)
    return np.array([row["energy/electric"], row["energy/magnetic"]])


def follow_gauss_law(lattice: Lattice, seed: int, scheme: Scheme = "conserving") -> History:
    """Go to a random gauge after each step, and on to Coulomb gauge after each tenth. Collective."""
    state, rows, fixings = paper_start(lattice, seed, EPSILON, scheme), [], []
    for step in range(1, STEPS + 1):
        state.step(DT)
        transform_at_random(state, seed)
        if step % FIX_EVERY == 0:
            fixings.append(fix_coulomb(state))
        row = measure(state)
        rows.append((state.time, row["gauss/background"], row["gauss/fluctuations"][0]))
    time, background, fluctuation = np.array(rows).T
    return History(time, background, fluctuation, fixings, energies(state))


EPSILONS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4)
DELTAS = ("delta_E", "delta_Edot", "delta_A")

TIME_STEPS = (0.04, 0.02, 0.01, 0.005)
FEW_STEPS = 4
TINY_EPSILON = 1e-6
"""So small that only the naive step's own error is left, even after a few steps."""


@dataclass(frozen=True)
class Scan:
    """The three `DELTAS`, as the columns of `deltas`, against eps or dt."""

    values: NDArray[np.float64]
    deltas: NDArray[np.float64]

    def exponents(self, largest: float = np.inf) -> NDArray[np.float64]:
        """The slopes of straight lines through the logarithms, up to the `largest` value; NaN for zeros."""
        chosen = self.values <= largest
        x = np.log(self.values[chosen]) - np.log(self.values[chosen]).mean()
        y = np.log(np.where(self.deltas > 0, self.deltas, np.nan)[chosen])
        return x @ y / (x @ x)


def perturbed(state: State, epsilon: float) -> State:
    """The background with `epsilon` times the first mode added to it. Collective."""
    full = state.copy(fluctuations=False)
    # Not exp(i (A + a)), which differs from this at first order in a.
    state.lattice.launch(displace, full.U, full.E, state.a.mode(0), state.e.mode(0), float(epsilon))
    return full


def _link_gap(x: Site, U_hat: Links, U: Links, a: Adjoint, epsilon: Real, sums: SumView) -> None:
    """Eq. (39)."""
    gaps = [(U_hat[i, x] @ U[i, x].H).ah() - a[i, x] * epsilon for i in AXES]
    sums.add(sum(gap.dot(gap) / 2 for gap in gaps))


def _electric_gaps(
    x: Site,
    E_hat: Adjoint,
    E: Adjoint,
    e: Adjoint,
    earlier_E_hat: Adjoint,
    earlier_E: Adjoint,
    earlier_e: Adjoint,
    epsilon: Real,
    sums: SumView,
) -> None:
    """Eq. (38), and the same for the change since the earlier fields."""
    for i in AXES:
        gap = E_hat[i, x] - E[i, x] - e[i, x] * epsilon
        change = gap - (earlier_E_hat[i, x] - earlier_E[i, x] - earlier_e[i, x] * epsilon)
        sums.add(gap.dot(gap) / 2, 0)
        sums.add(change.dot(change) / 2, 1)


def deltas(full: State, linear: State, epsilon: float) -> list[float]:
    """The three `DELTAS` of two states that have just been stepped. Collective.

    The time derivative is that of the last half kick, which is the force at the present time.
    """
    full_now, now, electric, links = full.equal_time(), linear.equal_time(), Sums(2), Sums()
    fields = full_now.E, now.E, now.e.mode(0), full.E, linear.E, linear.e.mode(0)
    linear.lattice.launch(_electric_gaps, *fields, float(epsilon), electric)
    linear.lattice.launch(_link_gap, full.U, linear.U, linear.a.mode(0), float(epsilon), links)
    return [electric.totals[0], electric.totals[1] / linear.electric_lag**2, links.totals[0]]


def _evolved(state: State, dt: float, steps: int) -> State:
    state.step(dt, steps)
    return state


def scan_epsilon(
    lattice: Lattice, seed: int, epsilons: tuple[float, ...] = EPSILONS
) -> tuple[dict[Scheme, Scan], State]:
    """Both schemes' deltas against eps, and the linearized state at the end. Collective.

    The equations of the fluctuation are linear, so one run with eps = 1 serves for all.
    """
    schemes: tuple[Scheme, ...] = ("conserving", "naive")
    start = paper_start(lattice, seed, 1.0)
    linear = [_evolved(paper_start(lattice, seed, 1.0, scheme), DT, STEPS) for scheme in schemes]
    rows = []
    for epsilon in epsilons:
        full = _evolved(perturbed(start, epsilon), DT, STEPS)
        rows.append([deltas(full, state, epsilon) for state in linear])
    table = np.array(rows)
    return {scheme: Scan(np.array(epsilons), table[:, k]) for k, scheme in enumerate(schemes)}, linear[0]


def scan_time_step(lattice: Lattice, seed: int, *, fixed_time: bool) -> Scan:
    """The naive step's deltas against dt, at the paper's final time or after `FEW_STEPS`. Collective."""
    rows = []
    for dt in TIME_STEPS:
        steps = round(DT * STEPS / dt) if fixed_time else FEW_STEPS
        linear = paper_start(lattice, seed, 1.0, "naive")
        full = _evolved(perturbed(linear, TINY_EPSILON), dt, steps)
        rows.append(deltas(full, _evolved(linear, dt, steps), TINY_EPSILON))
    return Scan(np.array(TIME_STEPS), np.array(rows))
