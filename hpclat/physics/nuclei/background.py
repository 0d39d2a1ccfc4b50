"""Finite nuclei: McLerran-Venugopalan charges whose density depends on the position."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import PositiveFloat, PositiveInt, model_validator

from halo.first_rank import on_first_rank
from hpclat.errors import InputError
from hpclat.options.dimension import HBAR_C
from hpclat.physics.glasma.collision import doubt_if_rough
from hpclat.physics.glasma.sheets import propagator, stack_sheets
from hpclat.physics.glasma.sized import DIRECTIONS, FERMI, GEV, SizedCollision
from hpclat.physics.nuclei.nucleons import Species, read_nucleons, sample_nucleons, thickness
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting, require_wave_below
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Reals
from hpclat.state.state import State

NUCLEI = ("a", "b")


@register
class FiniteNuclei(SizedCollision):
    """The glasma of two nuclei of finite size, in the middle of the box. It needs the Bjorken geometry.

    Give each nucleus by one of its name, its nucleons and its map. Plain numbers are in the key's unit.
    """

    kind: Literal["nuclei"] = "nuclei"
    nucleus_a: Species | None = None
    """Nucleus A by name. Its nucleons are drawn from a spherical Woods-Saxon density."""
    nucleus_b: Species | None = None
    """Nucleus B by name."""
    nucleons_a: Path | None = None
    """A text file with a line `x y` or `x y z` in fm for each nucleon of A, about the nucleus's centre."""
    nucleons_b: Path | None = None
    """That of B."""
    map_a: Path | None = None
    """A NumPy .npy file with g^2 mu of A in GeV on each site, as (nx, ny)."""
    map_b: Path | None = None
    """That of B."""
    nucleon_g2mu_gev: Annotated[PositiveFloat, GEV] = 1.5
    """g^2 mu at the centre of one nucleon. The centre of a lead nucleus has about 1.45 times as much."""
    nucleon_width_fm: Annotated[PositiveFloat, FERMI] = 0.4
    """The w in a nucleon's share of (g^2 mu)^2, which falls as exp(-r^2 / (2 w^2))."""
    minimum_distance_fm: Annotated[float, FERMI] = Key(default=0.9, ge=0, le=1.2)
    """Between the nucleons of a named nucleus."""
    mass_gev: Annotated[PositiveFloat, GEV] = 0.2
    """The infrared mass m in the potential rho / (k^2 + m^2), which confines it. The zero mode is kept."""
    cutoff_gev: Annotated[PositiveFloat | None, GEV] = None
    """The ultraviolet cutoff: leave out lattice momenta above this. When absent, all are kept."""
    sheets: PositiveInt = 50
    """The number of independent sheets in each nucleus, which share its charge."""

    @model_validator(mode="after")
    def _has_two_nuclei(self) -> Self:
        for each in NUCLEI:
            if sum(source is not None for source in self._sources(each)) != 1:
                raise ValueError(f"needs exactly one of nucleus_{each}, nucleons_{each} and map_{each}")
        return self

    def _sources(self, nucleus: str) -> tuple[Species | None, Path | None, Path | None]:
        if nucleus == "a":
            return self.nucleus_a, self.nucleons_a, self.map_a
        return self.nucleus_b, self.nucleons_b, self.map_b

    @property
    def needs_spacing(self) -> bool:
        return True

    def with_units(self, record: Mapping[str, Any]) -> Self:
        if (record.get("units") or {}).get("g2mu_gev"):
            raise ValueError(
                f"units.g2mu_gev does not act on {self.named()}. "
                "Remove it, and set background.nucleon_g2mu_gev"
            )
        return self

    def check(self, setting: Setting) -> None:
        super().check(setting)
        self.check_geometry(setting.shape[0])
        spacing = self.spacing(setting.shape[0])
        cutoff = self.cutoff_gev and self.cutoff_gev * spacing / HBAR_C
        require_wave_below(cutoff, "background.cutoff_gev, in lattice units", setting.shape[:2])
        for nucleus in NUCLEI:
            _, listed, mapped = self._sources(nucleus)
            if listed is not None:
                read_nucleons(listed)
            if mapped is not None:
                _open_map(mapped, setting.shape[:2])
            elif spacing > self.nucleon_width_fm:
                raise InputError(
                    f"a spacing of {spacing:.3g} fm does not resolve nucleons of the width "
                    f"{self.nucleon_width_fm:g} fm. Use more sites, or a smaller box"
                )

    def nucleons(self, nucleus: str, seed: int) -> Reals:
        """The x and y in fm of the nucleons of "a" or "b", from the middle of the box. Needs no MPI."""
        species, listed, _ = self._sources(nucleus)
        if listed is not None:
            positions = read_nucleons(listed)
        else:
            assert species is not None
            generator = np.random.Generator(np.random.Philox([seed, NUCLEI.index(nucleus)]))
            positions = sample_nucleons(species, self.minimum_distance_fm, generator)
        return positions[:, :2] + [DIRECTIONS[nucleus] * (self.impact_parameter_fm or 0) / 2, 0]

    def charge_density(self, plane: Lattice, seed: int, nucleus: str) -> Reals:
        """g^2 mu of "a" or "b" in GeV, on this rank's (x, y). Collective."""
        world, block, mapped = plane.world, plane.grid.block, self._sources(nucleus)[2]
        if mapped is None:
            positions = on_first_rank(world, lambda: self.nucleons(nucleus, seed))
            x, y = ((np.arange(side) - side / 2) * self.spacing(plane.shape[0]) for side in plane.shape[:2])
            g2mu = self.nucleon_g2mu_gev * np.sqrt(thickness(positions, self.nucleon_width_fm, x, y, block))
        else:
            with world.together():
                whole = _open_map(mapped, plane.shape[:2])
                g2mu = np.array(whole[self.source_rows(plane, nucleus), block[1]], float)
                if not np.all(np.isfinite(g2mu) & (g2mu >= 0)):
                    raise InputError(f"{mapped} holds a g^2 mu that is negative or not finite")
        if world.max(g2mu.max()) <= (0 if mapped else 1e-3 * self.nucleon_g2mu_gev):
            raise InputError(
                f"nucleus {nucleus.upper()} has no charge in the box. "
                + ("Its map is zero" if mapped else "Positions count in fm from the middle of the box")
            )
        return g2mu

    def wilson_lines(self, plane: Lattice, seed: int) -> tuple[Field, Field]:
        momenta, per_gev = Momenta(plane.grid), self.spacing(plane.shape[0]) / HBAR_C
        cutoff = self.cutoff_gev and self.cutoff_gev * per_gev
        response = propagator(momenta.size * momenta.size, self.mass_gev * per_gev, cutoff)
        response *= per_gev / math.sqrt(self.sheets)
        profiles = {each: self.charge_density(plane, seed, each)[..., None, None] for each in NUCLEI}
        doubt_if_rough(plane, per_gev * float(plane.world.max(max(map(np.max, profiles.values())))))
        first, second = (
            stack_sheets(plane, momenta, response, self.sheets, seed, each, profiles[each]) for each in NUCLEI
        )
        return first, second

    def is_isolated(self, state: State) -> bool:
        return True


def _open_map(path: Path, sides: tuple[int, ...]) -> NDArray[Any]:
    """The file as an array that is read only where it is used."""
    try:
        whole = np.lib.format.open_memmap(path, "r")
    except OSError as error:
        raise InputError(f"cannot read {path.absolute()}: {error.strerror}. Check the path") from None
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is cut short or no .npy file of numbers ({error}). Use numpy.save"
        ) from None
    if whole.shape != tuple(sides) or whole.dtype.kind not in "iuf":
        raise InputError(
            f"{path} holds {whole.dtype} in the shape {whole.shape}, and the lattice needs real numbers in "
            f"the shape {tuple(sides)}"
        )
    return whole
