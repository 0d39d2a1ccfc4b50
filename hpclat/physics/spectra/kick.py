"""The kick of linear response: a = 0 and e = j, as left by a current on thin shells of |p|.

A few numbers in the state define it, and the random numbers depend on nothing else. So a run that has
resumed, on any ranks, makes the very same j again, and no checkpoint has to hold it.

That current deposits the charge D . j, which the step then conserves. In a transverse kick the charge is the
small commutator with the background's potential, and is projected out. In a longitudinal kick it is the very
probe, and stays by default: without it, nothing of such a kick is left on the vacuum.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveInt, field_validator

from halo.grid import Grid
from halo.sums import labelled_sums
from hpclat.errors import warn
from hpclat.options.dimension import ENERGY
from hpclat.plan.initial import Fluctuations
from hpclat.plan.registry import register
from hpclat.state.facts import STATIC, fact
from hpclat.state.fields.momenta import Momenta, Reals, Vectors, overlaps
from hpclat.state.fields.random import random_block
from hpclat.state.parts import OF_MODES, StatePart
from hpclat.state.solvers.coulomb import fix_coulomb
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State

LARGEST_MOMENTUM = 12**0.5
SAME_SHELL = 1e-10
"""Momenta that the lattice's symmetry makes equal differ in size by rounding, which is less than this."""


def nearest_shells(momenta: Momenta, wanted: Sequence[float], key: str) -> tuple[float, ...]:
    """The lattice's |p| that are nearest to those of a job's `key`, rising and each once. Collective."""
    world, size = momenta.grid.world, momenta.size
    below = world.max([size.max(initial=0.0, where=size <= each) for each in wanted])
    above = -world.max([-size.min(initial=np.inf, where=size >= each) for each in wanted])
    found = np.sort(np.where(wanted - below <= above - wanted, below, above))
    if max(wanted) > LARGEST_MOMENTUM:
        warn(
            world,
            f"{key} holds {max(wanted):g}, and no lattice has a |p| above {LARGEST_MOMENTUM:.3g}. "
            f"The shell {found[-1]:.3g} takes its place. Is a comma meant as a decimal point?",
        )
    return tuple(found[np.diff(found, prepend=-1.0) > SAME_SHELL].tolist())


def polarised_directions(shape: Sequence[int], longitudinal: bool) -> dict[str, NDArray[np.bool_]]:
    """The polarisations within a longitudinal or a transverse field, each with the directions that it has.

    Along an axis of one site the field is an adjoint scalar. In 1+1 dimensions the two scalars are all that
    is transverse.
    """
    flat = np.array(shape) == 1
    if flat.all() or not flat.any():
        return {"longitudinal" if longitudinal else "transverse": np.ones(3, bool)}
    if longitudinal:
        return {"longitudinal": ~flat}
    return {"transverse": ~flat, "scalar": flat} if flat.sum() == 1 else {"transverse": flat}


class Shells:
    """This rank's momenta within `width / 2` of one of the rising `centres`. Making one is collective.

    Attributes
    ----------
    chosen, labels
        Their places among `momenta`, and their shells.
    counts, sizes
        For each shell, the number of its momenta and their mean |p|.
    """

    def __init__(self, grid: Grid, centres: Sequence[float], width: float) -> None:
        self.momenta = momenta = Momenta(grid)
        shells = np.array(centres)
        nearest = np.searchsorted((shells[1:] + shells[:-1]) / 2, momenta.size)
        self.chosen = np.flatnonzero(abs(momenta.size - shells[nearest]) <= width / 2 + SAME_SHELL)
        self.labels, self._shells = nearest[self.chosen], len(shells)
        self.counts = self.sums(np.ones(len(self.chosen)))
        self.sizes = self.sums(momenta.size[self.chosen]) / self.counts

    def sums(self, values: Reals) -> Reals:
        """The sum over each shell, of a value for each chosen momentum. Collective."""
        weighted = values * self.momenta.multiplicity[self.chosen]
        return labelled_sums(self.momenta.grid.world, weighted, self.labels, self._shells)


KICK = fact(
    "kick", "follows a kick", 'Set fluctuations.kind = "kick", or go on from a file of one', "fluctuations"
)


@dataclass(unsafe_hash=True)
class Recipe(StatePart):
    """When the kick came, its shells, and for each mode whether it is longitudinal."""

    folder = f"{OF_MODES}kick/"
    gives = (KICK,)

    time: float
    seed: int
    shells: tuple[float, ...]
    width: float
    longitudinal: tuple[bool, ...]


class Source(Shells):
    """j at those of this rank's momenta that lie in a shell. Making one is collective.

    Its colour, phase and polarisation are random, but its size is not: the momenta of a shell have equal
    shares of sum |j(p)|^2 = 1. What scatters out of a crowded shell then does not drown the sparse ones.
    """

    def __init__(self, grid: Grid, components: int, recipe: Recipe) -> None:
        super().__init__(grid, recipe.shells, recipe.width)
        momenta = self.momenta
        self.modes: list[Vectors] = []
        for mode, longitudinal in enumerate(recipe.longitudinal):
            noises = (
                random_block(grid, recipe.seed, "kick", components, direction=i, index=mode) for i in range(3)
            )
            j = np.stack([momenta.forward(noise)[self.chosen] for noise in noises], axis=1)
            momenta.project(j, longitudinal=longitudinal, chosen=self.chosen)
            self.modes.append(j * (1 / np.sqrt(overlaps(j, j) * self.counts[self.labels]))[:, None, None])

    def on_sites(self, mode: int, direction: int) -> NDArray[np.float64]:
        """j(x) = sum_p j(p) exp(ipx) / sqrt(V), in one direction. Collective."""
        j = self.modes[mode][:, direction]
        spectrum = np.zeros((len(self.momenta.size), j.shape[1]), j.dtype)
        spectrum[self.chosen] = j * np.sqrt(self.momenta.grid.volume)
        return self.momenta.backward(spectrum)


@functools.lru_cache(maxsize=1)
def _kept_source(grid: Grid, components: int, recipe: Recipe) -> Source:
    return Source(grid, components, recipe)


def source_of(state: State, recipe: Recipe) -> Source:
    """The last one is kept, as every measurement of the response needs it. Collective."""
    return _kept_source(state.lattice.grid, state.lattice.group.dimension, recipe)


Polarisation = Literal["transverse", "longitudinal"]
POLARISATIONS: tuple[Polarisation, ...] = get_args(Polarisation)


@register
class Kick(Fluctuations):
    """A kick e = j of random colour on thin shells of momentum, which the observable "response" follows."""

    needs = (STATIC,)
    gives = (KICK,)

    kind: Literal["kick"] = "kick"
    polarisations: tuple[Polarisation, ...] = Field(default=POLARISATIONS, min_length=1)
    """Each gets modes of its own, in this order. At p = 0 both kick in all three directions."""
    repeats: PositiveInt = 1
    """The number of modes for each polarisation, with independent j. Two or more give errors."""
    momenta: Annotated[tuple[NonNegativeFloat, ...], ENERGY] = Field(
        default=(0.0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.5), min_length=1, max_length=1000
    )
    """The |p| of the shells. Each is moved to the nearest that the lattice has."""
    width: Annotated[NonNegativeFloat, ENERGY] = 0.0
    """The full width of a shell in |p|. A wide one has less noise, but its waves dephase as if damped."""
    remove_charge: bool = True
    """Restore Gauss's law after a transverse kick."""
    probe_charge: bool = True
    """Leave a longitudinal kick its charge. The fluctuation-dissipation relation is exact without it."""
    fix_gauge: bool = True
    """First take the background to Coulomb gauge. The evolution goes on in temporal gauge."""

    @field_validator("polarisations")
    @classmethod
    def _each_once(cls, polarisations: tuple[Polarisation, ...]) -> tuple[Polarisation, ...]:
        if len(set(polarisations)) < len(polarisations):
            raise ValueError("names a polarisation twice. For more modes of each, raise repeats")
        return polarisations

    @property
    def count(self) -> int:
        return len(self.polarisations) * self.repeats

    def apply(self, state: State, seed: int) -> None:
        state.set_modes(0)
        if self.fix_gauge:
            fix_coulomb(state).require_convergence()
        state.set_modes(self.count)
        longitudinal = tuple(
            each == "longitudinal" for each in self.polarisations for _ in range(self.repeats)
        )
        shells = nearest_shells(Momenta(state.lattice.grid), self.momenta, "fluctuations.momenta")
        recipe = Recipe(state.time, seed, shells, self.width, longitudinal)
        state.keep(recipe)
        source = source_of(state, recipe)
        for mode, i in np.ndindex(self.count, 3):
            state.e.write(source.on_sites(mode, i), i, mode)
        kept = [self.probe_charge if each else not self.remove_charge for each in longitudinal]
        if not all(kept):
            restore_fluctuations(state, [mode for mode in range(self.count) if not kept[mode]])
