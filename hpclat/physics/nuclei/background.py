"""Finite nuclei: McLerran-Venugopalan charges whose density depends on the position."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import PositiveFloat, model_validator

from halo.world import on_first_rank
from hpclat.errors import InputError
from hpclat.options.dimension import HBAR_C
from hpclat.physics.glasma.sheets import propagator, stack_sheets
from hpclat.physics.glasma.sized import DIRECTIONS, FERMI, GEV
from hpclat.physics.hydro.coupling import ALPHA_S, running_alpha_s
from hpclat.physics.nuclei.files import map_rows
from hpclat.physics.nuclei.geometry import NUCLEI, Geometry, would_wrap
from hpclat.physics.nuclei.glauber import SUBSTRUCTURE, Event, stream
from hpclat.physics.nuclei.observable import MEAN_QS, EventObservable, EventRecord
from hpclat.physics.nuclei.profiles import Resolution, Sites, mean_square
from hpclat.physics.nuclei.saturation import LARGEST_X, SMALLEST_X, squared_scale
from hpclat.plan.observable import Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting, require_wave_below
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Reals
from hpclat.state.state import State

NUCLEON_G2MU = 1.5
# These are IP-Glasma's. Its widths squared are 4 and 0.3 in 1/GeV^2.
QS_OVER_G2MU, IP_SAT_WIDTH, HOT_SPOT_WIDTH = 0.8, 2 * HBAR_C, math.sqrt(0.3) * HBAR_C
LARGEST_SHARE_LEFT_OUT = 0.005
"""Of the overlap. In p+Pb, leaving out 1% to 6% of it lowered the mean Q_s by 7%."""


@register
class FiniteNuclei(Geometry):
    """The glasma of two nuclei of finite size. It needs the Bjorken geometry.

    Give each nucleus by one of its name, its nucleons, its configurations and its map. Plain numbers are in
    the key's unit.
    """

    # A newer key is None by default, so that a job keeps the record with which an earlier version began it.
    kind: Literal["nuclei"] = "nuclei"
    saturation: Literal["ip-sat"] | None = None
    """Take g^2 mu from the Q_s of the IP-Sat model. When absent, (g^2 mu)^2 follows the thickness."""
    rapidity: float | None = Key(default=None, ge=-20, le=20)
    """For "ip-sat": y in x = Q_s exp(y)/sqrt(s) for A, and with -y for B. By default 0."""
    bjorken_x: float | None = Key(default=None, ge=SMALLEST_X, le=LARGEST_X)
    """For "ip-sat": one x for all sites of both nuclei, as the start of an evolution in rapidity."""
    qs_over_g2mu: float | None = Key(default=None, ge=0.1, le=10)
    """Q_s/(g^2 mu), by default 0.8. With "ip-sat" it sets the multiplicity."""
    nucleon_g2mu_gev: Annotated[PositiveFloat, GEV] = NUCLEON_G2MU
    """Without "ip-sat": g^2 mu at the centre of a smooth nucleon. Lead's is about 1.45 times as much."""
    nucleon_width_fm: Annotated[PositiveFloat, FERMI] = 0.4
    """The w in a nucleon's thickness exp(-r^2 / (2 w^2)). With "ip-sat" the default is its fit, 0.3947."""
    hot_spots: int | None = Key(default=None, ge=1, le=100)
    """Make each nucleon of so many Gaussians, whose centres are drawn from its thickness."""
    hot_spot_width_fm: Annotated[PositiveFloat | None, FERMI] = None
    """The w of a hot spot, by default 0.108."""
    strength_fluctuation: float | None = Key(default=None, ge=0, le=2)
    """The standard deviation of the logarithm of each nucleon's or hot spot's thickness, whose mean stays."""
    running_coupling: bool | None = None
    """Give "energy_momentum", "gluons" and the exports at alpha_s of half the mean Q_s, in place of g."""
    mass_gev: Annotated[PositiveFloat, GEV] = 0.2
    """The infrared mass m in the potential rho / (k^2 + m^2), which confines it. The zero mode is kept."""
    cutoff_gev: Annotated[PositiveFloat | None, GEV] = None
    """The ultraviolet cutoff: leave out lattice momenta above this. When absent, all are kept."""
    sheets: int = Key(default=50, ge=1, le=10_000)
    """The number of independent sheets in each nucleus, which share its charge."""

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        idle = {
            'rapidity needs saturation = "ip-sat", and no bjorken_x': self.rapidity
            and (self.bjorken_x or not self.saturation),
            'bjorken_x needs saturation = "ip-sat"': self.bjorken_x and not self.saturation,
            "hot_spot_width_fm needs hot_spots": self.hot_spot_width_fm and not self.hot_spots,
            'nucleon_g2mu_gev does not act on "ip-sat", whose scale is qs_over_g2mu': self.saturation
            and self.nucleon_g2mu_gev != NUCLEON_G2MU,
            "a map is g^2 mu itself, so saturation, hot_spots and strength_fluctuation need nucleons": (
                self.map_a and self.map_b and (self.saturation or self.hot_spots or self.strength_fluctuation)
            ),
            "running_coupling needs the nucleons of both nuclei, not a map": self.running_coupling
            and self.has_map,
            'saturation = "ip-sat" needs energy_gev': self.saturation
            and not (self.energy_gev or self.bjorken_x),
        }
        if fault := next((text for text, found in idle.items() if found), None):
            raise ValueError(fault)
        spread = math.exp(abs(self.rapidity or 0))
        low, high = spread / LARGEST_X, 1 / (spread * SMALLEST_X)
        if self.energy_gev and not low <= self.energy_gev <= high:
            raise ValueError(
                f"energy_gev = {self.energy_gev:g} at the rapidity {self.rapidity or 0:g} is beyond the "
                f"model, which needs x = (1 GeV) exp(+-y)/sqrt(s) from {SMALLEST_X:g} to "
                f"{LARGEST_X:g}. Give the energy of a pair of nucleons, as in 200 or 5020"
            )
        if self.saturation and "nucleon_width_fm" not in self.model_fields_set:
            object.__setattr__(self, "nucleon_width_fm", IP_SAT_WIDTH)
        return self

    @property
    def width(self) -> float:
        """That of the Gaussians that make the thickness."""
        return (self.hot_spot_width_fm or HOT_SPOT_WIDTH) if self.hot_spots else self.nucleon_width_fm

    @property
    def qs_ratio(self) -> float:
        return self.qs_over_g2mu or QS_OVER_G2MU

    def with_units(self, record: Mapping[str, Any]) -> Self:
        if (record.get("units") or {}).get("g2mu_gev"):
            raise ValueError(
                f"units.g2mu_gev does not act on {self.in_a_message()}. "
                "Remove it, and set background.nucleon_g2mu_gev"
            )
        return self

    def check(self, setting: Setting) -> None:
        super().check(setting)
        sites, sides = setting.shape[0], setting.shape[:2]
        spacing = self.spacing(sites)
        cutoff = self.cutoff_gev and self.cutoff_gev * spacing / HBAR_C
        require_wave_below(cutoff, "background.cutoff_gev, in lattice units", sides)
        if not self.is_framed(sites):
            self.check_geometry(sites)
        if not (self.map_a and self.map_b) and spacing > self.width:
            raise InputError(
                f"a spacing of {spacing:.3g} fm does not resolve "
                f"{'hot spots' if self.hot_spots else 'nucleons'} of the width {self.width:.3g} fm. "
                "Use more sites, or a smaller box"
            )
        self.glauber().event(0)
        for path in filter(None, (self.map_a, self.map_b)):
            if not max(line.max() for _, line in map_rows(path, sides, range(sites))):
                raise InputError(f"{path} gives its nucleus no charge: the map is zero")

    def implied_observables(self) -> tuple[Observable, ...]:
        is_new = self.is_drawn or self.saturation or self.configurations_a or self.configurations_b
        return (EventObservable(every=2**62),) if is_new and not self.has_map else ()

    def opening_remarks(self, shape: Sequence[int], seeds: Sequence[int]) -> list[str]:
        events, spacing = [self.event(seed, shape[0]) for seed in seeds], self.spacing(shape[0])
        block = [slice(None, None, max(1, int(self.width / (2 * spacing))))] * 2
        resolutions = [
            Resolution.of(
                [self._g2mu(event, seed, each, shape, block) for each in NUCLEI], self.qs_ratio, spacing
            )
            for event, seed in zip(events, seeds, strict=True)
        ]
        worst = str(Resolution(*np.max(resolutions, axis=0)))
        if len(seeds) > 1 or self.has_map:
            return [f"at worst in the first {len(seeds)} events, " * (len(seeds) > 1) + worst]
        left = sum(np.logical_or(*self._left_out(events[0], each, shape)).sum() for each in NUCLEI)
        numbers = ", ".join(f"{name} = {value:.6g}" for name, value in events[0].numbers().items())
        return [numbers + f"; {left} nucleons beyond or at the edge are left out" * bool(left), worst]

    def sources(self, event: Event, seed: int, nucleus: str) -> tuple[Reals, Reals]:
        """The centres of its Gaussians as (nucleons, spots, 2), and their shares of a nucleon."""
        index, spots = NUCLEI.index(nucleus), self.hot_spots or 1
        generator, spread = stream(seed, SUBSTRUCTURE + index), self.strength_fluctuation or 0.0
        offsets = generator.normal(0, self.nucleon_width_fm, (len(event.nucleons[index]), spots, 2))
        strengths = generator.lognormal(-(spread**2) / 2, spread, offsets.shape[:2])
        offsets -= offsets.mean(axis=1, keepdims=True)
        return event.nucleons[index][:, None] + offsets, strengths / spots

    def _left_out(self, event: Event, nucleus: str, shape: Sequence[int]) -> tuple[NDArray[np.bool_], ...]:
        """The nucleons outside the box, and the spectators that are dropped at its edge."""
        index, box = NUCLEI.index(nucleus), self.spacing(shape[0]) * np.array(shape[:2])
        outside = np.any(abs(event.nucleons[index]) > box / 2, axis=1)
        margin = 2 * self.nucleon_width_fm + 2.5 * HBAR_C / self.mass_gev
        framed = self.is_framed(shape[0])
        return outside, would_wrap(event, index, box, margin) if framed else np.zeros_like(outside)

    def _share_left_out(self, event: Event, shape: Sequence[int]) -> float:
        """Of the integral of T_A T_B, what the spectators that are dropped at the edge would add."""
        first, second = event.nucleons
        squares = np.square(first[:, None] - second).sum(axis=-1)
        pairs = np.exp(-(squares - squares.min()) / (2 * self.nucleon_width_fm) ** 2)
        dropped = np.logical_or.outer(*(self._left_out(event, each, shape)[1] for each in NUCLEI))
        return float(pairs[dropped].sum() / pairs.sum())

    def _g2mu(
        self, event: Event, seed: int, nucleus: str, shape: Sequence[int], block: Sequence[slice]
    ) -> Reals:
        """In GeV, on a block of the sites. Needs no MPI."""
        if path := self.key("map", nucleus):
            rows = (np.arange(shape[0])[block[0]] - DIRECTIONS[nucleus] * self.shift(shape[0])) % shape[0]
            lines = {x: line[block[1]].copy() for x, line in map_rows(path, tuple(shape[:2]), set(rows))}
            return np.array([lines[x] for x in rows])
        kept = ~self._left_out(event, nucleus, shape)[1]
        centres, shares = (each[kept] for each in self.sources(event, seed, nucleus))
        sites = Sites.of(shape, self.spacing(shape[0]), block)
        total = sites.gaussians(centres.reshape(-1, 2), shares.ravel(), self.width)
        if not self.saturation:
            return self.nucleon_g2mu_gev * (self.nucleon_width_fm / self.width) * np.sqrt(total)
        boost = math.exp(DIRECTIONS[nucleus] * (self.rapidity or 0))
        x = self.bjorken_x or boost / (self.energy_gev or math.nan)
        thickness = total * (HBAR_C / self.width) ** 2 / (2 * math.pi)
        return np.sqrt(squared_scale(thickness, x, per_gev=not self.bjorken_x)) / self.qs_ratio

    def _shared_event(self, plane: Lattice, seed: int) -> Event:
        return on_first_rank(plane.world, lambda: self.event(seed, plane.shape[0]))

    def charge_density(self, plane: Lattice, seed: int, nucleus: str) -> Reals:
        """g^2 mu of "a" or "b" in GeV, on this rank's (x, y). Collective."""
        event = self._shared_event(plane, seed)
        with plane.world.together():
            g2mu = self._g2mu(event, seed, nucleus, plane.shape, plane.grid.block)
        if plane.world.max(g2mu.max()) <= (0 if self.key("map", nucleus) else 1e-3 * self.nucleon_g2mu_gev):
            raise InputError(
                f"nucleus {nucleus.upper()} has no charge in the box. Positions count in fm from its middle"
            )
        return g2mu

    def _warn(self, plane: Lattice, seed: int, g2mu: Sequence[Reals]) -> None:
        event, sites = self._shared_event(plane, seed), plane.shape[0]
        if (resolution := Resolution.of(g2mu, self.qs_ratio, self.spacing(sites), plane.world)).needed > 1:
            plane.warnings.give("spacing", str(resolution))
        if self.has_map:
            self.warn_of_rounding(plane)
        elif (share := self._share_left_out(event, plane.shape)) > LARGEST_SHARE_LEFT_OUT:
            plane.warnings.give(
                "spectators",
                f"the spectators that are left out at the box's edge hold {share:.1%} "
                "of the nuclei's overlap, so Q_s and the energy are too low. Take a larger box",
            )
        if self.jimwlk and self.saturation and not self.bjorken_x:
            plane.warnings.give(
                "energy",
                "IP-Sat takes x from the beam energy, and JIMWLK then lowers it again, so the energy counts "
                "twice. Give background.bjorken_x, the x at which the evolution begins",
            )
        for index, each in enumerate(NUCLEI):
            # A box that is put around the overlap is meant to leave spectators out.
            outside, hits = self._left_out(event, each, plane.shape)[0], event.hits[index]
            if hits[outside].any() or (outside.any() and not self.is_framed(sites)):
                plane.warnings.give(
                    "nucleons",
                    f"{outside.sum()} of the {len(outside)} nucleons of {each.upper()} lie outside the box "
                    f"and are left out, {np.count_nonzero(hits[outside])} of them participants. "
                    "Take a larger box",
                )
            if guess := on_first_rank(plane.world, functools.partial(self.guess, each, event)):
                plane.warnings.give(None, guess)

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        momenta, per_gev = Momenta(plane.grid), self.spacing(plane.shape[0]) / HBAR_C
        cutoff = self.cutoff_gev and self.cutoff_gev * per_gev
        response = propagator(momenta.size * momenta.size, self.mass_gev * per_gev, cutoff)
        response *= per_gev / math.sqrt(self.sheets)
        profiles = {each: self.charge_density(plane, seed, each) for each in NUCLEI}
        self._warn(plane, seed, list(profiles.values()))
        first, second = (
            stack_sheets(plane, momenta, response, self.sheets, seed, each, profiles[each][..., None, None])
            for each in NUCLEI
        )
        return first, second

    def apply(self, state: State, seed: int) -> None:
        super().apply(state, seed)
        if self.has_map:
            return
        lattice = state.lattice
        event = self._shared_event(lattice, seed)
        sites = Sites.of(lattice.shape, self.spacing(lattice.shape[0]), lattice.grid.block)
        near = [
            sites.near(at[hits > 0], self.diameter)
            for at, hits in zip(event.nucleons, event.hits, strict=True)
        ]
        larger = np.maximum(*(self.charge_density(lattice, seed, each) for each in NUCLEI))
        if mean := self.qs_ratio * math.sqrt(mean_square(larger[near[0] & near[1]], lattice.world)):
            state.origin[MEAN_QS] = mean
        if self.running_coupling:
            state.origin[ALPHA_S] = running_alpha_s(mean)
        state.keep(EventRecord.of(event, mean))

    def is_isolated(self, state: State) -> bool:
        return True
