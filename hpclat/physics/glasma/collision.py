"""What all collisions share: the fields just after tau = 0, from the Wilson lines of two nuclei."""

import functools
import math
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field as Key

from halo.grid import Grid
from halo.split import Split
from halo.world import World
from hpclat.errors import InputError, RunError
from hpclat.options.dimension import TIME
from hpclat.physics.glasma import kernels as matching
from hpclat.physics.glasma.overlap import Overlap, thickness
from hpclat.physics.jimwlk.evolution import Jimwlk
from hpclat.physics.jimwlk.observable import EVOLVED_NUCLEI, Dipoles
from hpclat.plan.initial import Background
from hpclat.plan.kinds import Footprint
from hpclat.plan.setting import Setting
from hpclat.state.facts import EXPANDING, REGULAR, WILSON_LINES
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import randomize
from hpclat.state.geometry import ORIGIN, Bjorken
from hpclat.state.state import State
from hpclat.state.watches import respace


@functools.cache
def _layer(world: World, split: Split) -> World:
    """The ranks at this rank's place along eta. Collective once; kept, as MPI has few communicators."""
    if split.ranks[2] == 1:
        return world
    return World(world.communicator.Split(split.position(world.rank)[2], world.rank))  # type: ignore[arg-type]


def plane_grid(grid: Grid) -> Grid:
    """One eta site, cut along x and y as `grid` is. Collective.

    Each layer of ranks along eta has a plane of its own, and works out the same bits on it as the others. So
    every rank holds just the part of the plane that it needs, and extending it takes no message.
    """
    return Grid((*grid.shape[:2], 1), _layer(grid.world, grid.split), (*grid.split.ranks[:2], 1))


def plane_of(state: State) -> State:
    """The vacuum at tau = 0 on the `plane_grid` of a state, in double precision. Collective."""
    lattice, grid = state.lattice, plane_grid(state.lattice.grid)
    plane = Lattice(
        grid.shape, lattice.colours, ranks=grid.split.ranks, threads=lattice.threads.count, world=grid.world
    )
    plane.warnings = lattice.warnings
    vacuum = State(plane, geometry=state.geometry)
    vacuum.watch = state.watch
    return vacuum


def change_a_eta(plane: State, geometry: Bjorken) -> None:
    """Keep A_eta and the physical fields of a background on one eta site, at another a_eta. Collective.

    Gauss's law then holds to second order in the eta links' distance from 1.
    """
    assert isinstance(plane.geometry, Bjorken)
    plane.synchronize()
    plane.watch_links()
    ratio = geometry.a_eta / plane.geometry.a_eta
    plane.lattice.launch(respace, plane.U, plane.E, ratio, 1 / ratio)
    plane.geometry = geometry


def extend(plane: State, state: State) -> None:
    """Repeat the background of `plane_of(state)` on each eta site of `state`, with its time. Collective."""
    now = plane.equal_time()
    for source, target in ((now.U, state.U), (now.E, state.E)):
        for direction in range(3):
            for planes in target.slabs():
                target.write(source.read(direction, planes=planes), direction, planes=planes)
    if overlap := plane.part(Overlap):
        state.keep(Overlap.on(state.lattice, overlap.density.read()))
    state.time, state.time_residual, state.electric_lag = plane.time, 0.0, 0.0


UNITARISATIONS = 50
"""Each raises a small singular value by half, so these reach 1 from 1e-8."""
ITERATIONS = 25
ATTEMPTS = 40


def match(V_A: Field, V_B: Field, a_eta: float, U: Field, E: Field) -> int:
    """Set U and E at tau = 0, on a lattice in double precision, or raise `RunError`. Collective.

    Returns the number of links that had no root near the first guess, and took one further away.
    """
    lattice, restarted = U.lattice, 0
    U.clear()
    E.clear()
    if lattice.colours == 2:
        lattice.launch(matching.match_su2, V_A, V_B, U)
    else:
        restarted = _iterate(V_A, V_B, U)
    here, ahead = E.blank(), E.blank()
    lattice.launch(matching.link_charges, V_A, V_B, U, here, ahead)
    lattice.launch(matching.longitudinal_field, here, ahead, float(a_eta), E)
    return restarted


def _repeat(most: int, formula: object, *fields: Field) -> int:
    """Launch a formula until it counts no unfinished link. Returns the last count."""
    unfinished = Sums()
    for _ in range(most):
        fields[0].lattice.launch(formula, *fields, unfinished)  # type: ignore[arg-type]
        if not unfinished.totals[0]:
            break
    return int(unfinished.totals[0])


def _iterate(V_A: Field, V_B: Field, U: Field) -> int:
    lattice, M, guess = U.lattice, U.blank(), U.blank()
    lattice.launch(matching.add_nuclei, V_A, V_B, M, guess)
    _repeat(UNITARISATIONS, matching.unitarise, guess)
    lattice.launch(matching.first_guess, V_A, V_B, guess, U)
    guess.assign(U)
    restarted = unmatched = _repeat(ITERATIONS, matching.improve, M, U)
    for attempt in range(1, ATTEMPTS):
        if not unmatched:
            break
        # The turns widen, so that near roots are found first. The seed is fixed, as the lines must decide.
        turn = Field(lattice, "algebra")
        randomize(turn, 0, "glasma matching", scale=min(0.2 * attempt, 2.0), index=attempt)
        lattice.launch(matching.restart, M, guess, turn, U)
        unmatched = _repeat(ITERATIONS, matching.improve, M, U)
    if unmatched:
        raise RunError(
            f"the matching at tau = 0 has not converged on {unmatched} of {2 * lattice.grid.volume} links "
            f"after {ATTEMPTS} attempts of {ITERATIONS} iterations. The Wilson lines are too rough for this "
            "lattice: lower g2mu or the ultraviolet cutoff, or use more sites"
        )
    return restarted


ROUGHEST = 4.0
"""The g^2 mu a above which the lattice's largest momentum is below the nuclei's own scale."""


def warn_if_rough(plane: Lattice, g2mu: float) -> None:
    if g2mu > ROUGHEST:
        plane.warnings.give(
            "spacing",
            f"g^2 mu reaches {g2mu:.3g} in lattice units, so the lattice does not resolve its fields. "
            "Check its unit, or take a finer lattice",
        )


MOST_STAGE_STEPS = 1e7


class Collision(Background):
    """Two nuclei, matched at tau = 0, evolved on one eta site to the state's time, and then extended."""

    needs = (EXPANDING,)
    may_be_finite: ClassVar[bool] = False
    """Whether the nuclei may fill only part of the box, so that means need their thickness as a weight."""

    kind: str
    stage_dt: Annotated[float, TIME] = Key(default=0.05, gt=0, le=0.5)
    """The largest step of the boost-invariant stage, which leads from tau = 0 to `evolution.start_time`."""
    jimwlk: Jimwlk | None = None
    """Evolve the Wilson lines of both nuclei to smaller x before they collide."""

    @property
    def gives(self) -> tuple[str, ...]:
        return (REGULAR, WILSON_LINES, *[EVOLVED_NUCLEI] * bool(self.jimwlk))

    @abstractmethod
    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        """V_A and V_B on the sites of a lattice with one eta site, before JIMWLK. Collective."""

    def colliding_lines(self, plane: Lattice, seed: int, state: State | None = None) -> tuple[Field, Field]:
        """The same after JIMWLK. A `state` is given their dipole amplitudes. Collective."""
        lines = self.wilson_lines(plane, seed)
        if self.jimwlk:
            records = [
                self.jimwlk.evolve(V, seed, nucleus, np.sqrt(thickness(V)) if self.may_be_finite else None)
                for V, nucleus in zip(lines, "ab", strict=True)
            ]
            if state:
                state.keep(Dipoles(*map(np.array, zip(*records, strict=True))))
        return lines

    def check(self, setting: Setting) -> None:
        if self.jimwlk:
            self.jimwlk.check()

    def footprint(self, setting: Setting) -> Footprint:
        overlap = float(self.may_be_finite)
        on_plane = 3.5 * setting.link_reals + 15 * bool(self.jimwlk)
        return Footprint(overlap, on_plane / setting.shape[2], overlap)

    def apply(self, state: State, seed: int) -> None:
        a_eta, tau = state.geometry.a_eta, state.time
        assert a_eta is not None
        if tau / self.stage_dt > MOST_STAGE_STEPS:
            raise InputError(
                f"stage_dt = {self.stage_dt:g} takes {tau / self.stage_dt:.3g} steps to tau = {tau:g}. "
                f"The limit is {MOST_STAGE_STEPS:g}"
            )
        plane = plane_of(state)
        # The body is collective among the plane's ranks only. A file may fail some planes and not the others.
        with state.lattice.world.together():
            V_A, V_B = self.colliding_lines(plane.lattice, seed, state)
            restarted = match(V_A, V_B, a_eta, plane.U, plane.E)
            if self.may_be_finite:
                plane.keep(Overlap.on(plane.lattice, (thickness(V_A) * thickness(V_B))[..., None]))
        del V_A, V_B
        if restarted:
            state.lattice.warnings.give(
                "matching",
                f"the matching took a distant root on {restarted} of {2 * plane.lattice.grid.volume} links. "
                "The nuclei are rough on the scale of the lattice spacing, so expect lattice artefacts",
            )
        if tau >= ORIGIN:
            steps = math.ceil(tau / self.stage_dt * (1 - 1e-12))
            plane.step(tau / steps, steps)
        extend(plane, state)
        state.time = tau
