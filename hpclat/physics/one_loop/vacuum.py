"""The vacuum of a background in the static box, and what renormalises its one-loop terms.

The Bloch modes of a cell with the twists 2 pi (j + 1/2) / n are the antiperiodic modes of n such cells. The
run takes place on those: a few modes on many sites fill the vector lanes and spread over the ranks.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import PositiveFloat, PositiveInt, PrivateAttr, model_serializer

from halo.grid import Grid
from halo.split import Triple, triple
from hpclat.backend.lanes import Real
from hpclat.backend.views import Site
from hpclat.errors import InputError
from hpclat.formulas.renormalisation import Renormalisation, Term, Values
from hpclat.options.dimension import ENERGY
from hpclat.physics.one_loop.counterterms import Counterterms
from hpclat.physics.one_loop.hessian import ANTIPERIODIC, Widths, strength_and_force
from hpclat.plan.initial import Background, Divisible
from hpclat.plan.kinds import Footprint
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state import standard
from hpclat.state.facts import DOUBLE_LINKS, KNOWN_VACUUM, ONE_PRECISION, STATIC
from hpclat.state.fields.field import Field
from hpclat.state.fields.random import random_block
from hpclat.state.history import History
from hpclat.state.parts import OF_MODES
from hpclat.state.sets import Sets
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State
from hpclat.state.tiling import mean_over_cells, require_periodic
from hpclat.theory import AXES, Adjoint

CHUNK_SITES = 2**13
"""Modes are made together until they have so many sites on a rank."""
_Three = tuple[PositiveInt, PositiveInt, PositiveInt]


@register
class Vacuum(Divisible):
    """The vacuum of a background with E = 0 in the static box, as one set, for renormalised results."""

    needs = (STATIC, DOUBLE_LINKS, ONE_PRECISION, KNOWN_VACUUM)

    kind: Literal["vacuum"] = "vacuum"
    mass: Annotated[float, Key(gt=0, le=100), ENERGY]
    """M, which gives soft and unstable modes a width. It belongs to the state: fix it in physical units."""
    scale: Annotated[PositiveFloat | None, ENERGY] = None
    """The scale mu of the MS-bar coupling. The default is `mass`."""
    samples: PositiveInt | Literal["all"] = 8
    """Random samples of N^2 - 1 modes each, or "all" for the complete set: 3 (N^2 - 1) for each site of the
    cell."""
    repeats: _Three | None = Key(default=None, alias="twists")
    """The number of twists along each axis, by default 1. The run repeats `lattice.shape` so many times."""
    cell: _Three | None = None
    """In place of `twists`: make the background on these sites, and repeat it to fill `lattice.shape`."""
    tolerance: float = Key(default=1e-10, ge=1e-13, le=1e-3)
    """The relative error of the modes' amplitudes."""

    _colours: int | None = PrivateAttr(None)
    """N^2 - 1."""

    @model_serializer(mode="wrap")
    def _with_its_key(self, dump: Any) -> dict[str, Any]:
        """`twists` is also a method of all fluctuations."""
        return {"twists" if key == "repeats" else key: value for key, value in dump(self).items()}

    def cell_and_box(self, shape: Triple) -> tuple[Triple, Triple]:
        if self.cell is None:
            return shape, triple(np.multiply(shape, self.repeats or 1).tolist())
        return self.cell, shape

    def placed(self, shape: Triple, colours: int, background: Background | None) -> Self:
        twin = self.model_copy(update={"cell": self.cell or tuple(shape)})
        twin._colours = colours**2 - 1
        return twin

    @property
    def count(self) -> int:
        if self._colours is None or self.cell is None:
            raise InputError(f"{self.in_a_message()} needs a lattice. Give it to a job or a Simulation")
        return self._colours * (3 * math.prod(self.cell) if self.samples == "all" else self.samples)

    def sets(self) -> Sets:
        if self.samples == "all":
            return Sets.summed(self.count)
        sets = Sets.sampled(self.samples)
        return Sets(
            tuple(size * self.count // self.samples for size in sets.sizes), sets.labels, sets.weights, 1
        )

    def twists(self, setting: Setting) -> Sequence[Sequence[float]]:
        return [ANTIPERIODIC] * self.count

    def check(self, setting: Setting) -> None:
        cell = self.cell or setting.shape
        repeats, rest = np.divmod(setting.shape, cell)
        if rest.any() or (self.repeats and self.repeats != tuple(repeats)):
            times = (
                f" {list(self.repeats)} times, as twists says" if self.repeats else " a whole number of times"
            )
            raise InputError(
                f"lattice.shape = {list(setting.shape)} does not hold fluctuations.cell = {list(cell)}{times}"
            )

    def footprint(self, setting: Setting) -> Footprint:
        """The same modes without the background, with their copies at equal time."""
        free = setting.link_reals + (2 + 6 * setting.modes) * setting.algebra_reals
        return Footprint(held=free, passing=20 * setting.algebra_reals)

    def make(self, state: State, seed: int, chosen: range) -> None:
        whole = self.placed(state.lattice.shape, state.lattice.colours, None)
        assert whole.cell is not None
        electric, magnetic = standard.energy_terms(state).reshape(2, 3).sum(axis=1)
        if not electric <= 1e-24 * magnetic:
            name = state.origin.get("background", {}).get("kind")
            raise InputError(
                f"{self.in_a_message()} is known only for E = 0, and the background "
                + f'"{name}" ' * bool(name)
                + f"has an electric energy of {electric:.3g} per site. Start from a field at rest"
            )
        require_periodic(state, whole.cell)
        whole.make_room(state, chosen)
        options = self.mass, self.scale or self.mass, self.tolerance, self.samples == "all", whole.cell
        shares = np.array(whole.sets().sizes), np.array(whole.sets().shares_in(chosen))
        start = state.time, state.time_residual
        state.keep(StaticVacuum(*options, seed, chosen.start, start, *shares)).write_modes(state)
        state.keep(History.empty())


@dataclass
class StaticVacuum(Renormalisation):
    """What a state remembers of the fluctuations "vacuum", of which it may have only a batch.

    Attributes
    ----------
    first
        Which of all modes the state's first one is.
    start
        The time at which the modes began, and what rounding had dropped from it.
    free
        The same modes without the background. No file holds them, as they are made again.
    """

    folder = f"{OF_MODES}vacuum/"
    needs = Vacuum.needs

    mass: float
    scale: float
    tolerance: float
    complete: bool
    cell: Triple
    seed: int
    first: int
    start: tuple[float, float]
    share_sizes: NDArray[np.int64]
    places: NDArray[np.int64]
    free: State | None = field(default=None, init=False)

    def copy(self) -> Self:
        return replace(self)

    def _source(self, grid: Grid, colours: int, mode: int) -> Values:
        """The vector xi of a mode, which has one colour.

        With one colour at a time, the subtraction leaves no noise that is linear in the background. As xi is
        real, a and e lie in different real parts of the mode, which therefore carries no charge.
        """
        xi, (index, colour) = np.zeros((3, *grid.local_shape, colours)), divmod(mode, colours)
        if not self.complete:
            coins = random_block(grid, self.seed, "vacuum", 3, "uniform", index=mode)
            xi[..., colour] = np.where(np.moveaxis(coins, -1, 0) < 0.5, 1.0, -1.0)
        else:  # One site of the first cell stands for those of all cells.
            direction, *site = np.unravel_index(index % (3 * math.prod(self.cell)), (3, *self.cell))
            x, y, z = (places == place for places, place in zip(grid.coordinates(), site, strict=True))
            xi[direction, ..., colour] = (x & y & z) * math.sqrt(grid.volume / math.prod(self.cell))
        return xi

    def _pairs(self, state: State) -> Iterator[range]:
        """The operator is real, so the modes 2k and 2k + 1 can be made as the parts of one complex field."""
        size = max(1, CHUNK_SITES // math.prod(state.lattice.grid.split.largest_block))
        pairs = range(self.first // 2, (self.first + state.modes + 1) // 2)
        return (pairs[first : first + size] for first in range(0, len(pairs), size))

    def write_modes(self, state: State) -> None:
        """a = P (2 omega)^(-1/2) xi and e = -i P (omega / 2)^(1/2) xi. Collective."""
        lattice, widths = state.lattice, Widths(state.U, self.mass, self.tolerance)
        for pairs in self._pairs(state):
            sources = Field(lattice, "algebra", modes=len(pairs), twists=[ANTIPERIODIC] * len(pairs))
            for k, pair in enumerate(pairs):
                real, imaginary = (
                    self._source(lattice.grid, sources.type.reals, 2 * pair + j) for j in (0, 1)
                )
                sources.mode(k).set(real + 1j * imaginary)
            for target, factor, made in zip((state.a, state.e), (1, -1j), widths.times(sources), strict=True):
                view = copy.copy(state)
                view.a = view.e = made  # With E = 0, Gauss's law for e is the projection P.
                restore_fluctuations(view)
                for k, pair in enumerate(pairs):
                    values = made.mode(k).get()
                    for mode, part in enumerate((values.real, values.imag), 2 * pair - self.first):
                        if 0 <= mode < state.modes:
                            target.mode(mode).set(factor * part)

    def _companion(self, state: State) -> State:
        """It takes the very steps that the state has taken, so that their errors cancel. Collective."""
        if (free := self.free) is None:
            free = State(state.lattice)
            free.time, free.time_residual = self.start
            free.set_modes(state.modes, state.twists)
            self.write_modes(free)
            self.free = free
        for integrator, dt, steps in state.held(History).since(free.steps_taken):
            free.integrator = integrator
            free.step(dt, steps)
        if not math.isclose(free.time, state.time, rel_tol=1e-9, abs_tol=1e-9):
            raise InputError(
                f"the vacuum's modes have been evolved to the time {free.time:.6g}, but their background is "
                f"at {state.time:.6g}. Take both from one state file"
            )
        return free

    def vacuum(self, state: State, term: Term) -> Values:
        """By colour symmetry, the vacuum has no second-order field."""
        sets, of_modes = state.sets, term.of_modes(self._companion(state))
        return np.array(
            [w * each.sum(axis=0) for w, each in zip(sets.weights, sets.by_share(of_modes), strict=True)]
        )

    def local(self, term: Term) -> Term:
        """The complete set starts from one cell, and so has the right terms only in the mean over all."""
        if (reduction := term.reduction) is None or not self.complete:
            return term
        return replace(term, reduction=lambda field: reduction(mean_over_cells(field, self.cell)))

    def _shared(self, state: State, whole: Any) -> Values:
        return np.multiply.outer(np.divide(state.sets.sizes, self.share_sizes.sum()), whole)

    def _constants(self, state: State) -> Counterterms:
        return Counterterms.at(self.scale, state.lattice.colours)

    def response(self, state: State, term: Term) -> Values:
        a, e = (Field(state.lattice, "algebra", modes=1) for _ in range(2))
        factors = self._constants(state).response(state.time - self.start[0])
        state.lattice.launch(
            _respond, state.equal_time().E, strength_and_force(state.U)[1], factors, a.mode(0), e.mode(0)
        )
        return self._shared(state, term.along(state, a, e)[0])

    def counterterms(self, state: State) -> dict[str, Values]:
        operators = self._constants(state).operators(*standard.energy_terms(state).reshape(2, 3))
        return {name: self._shared(state, value) for name, value in operators.items()}


def _respond(x: Site, E: Adjoint, force: Adjoint, factors: Sequence[Real], a: Adjoint, e: Adjoint) -> None:
    for i in AXES:
        a[i, x], e[i, x] = E[i, x] * factors[0], force[i, x] * factors[0] + E[i, x] * factors[1]
