"""The statistical function: how the background's electric field is correlated in time, wave by wave."""

import math
import weakref
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from hpclat.backend.views import Site
from hpclat.errors import InputError, warn
from hpclat.options.dimension import ENERGY, TIME
from hpclat.physics.spectra.kick import KICK, Recipe, Shells, nearest_shells, polarised_directions
from hpclat.plan.kinds import Footprint, gauge_fixing
from hpclat.plan.observable import Measurement, Observable, options_digest
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.results.coverage import ROUNDING
from hpclat.state.facts import STATIC
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Vectors, overlaps
from hpclat.state.parts import OF_MODES, StatePart
from hpclat.state.solvers.coulomb import MAX_ITERATIONS, coulomb_transformation
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, Links

NEEDS_MOMENTA = (
    'the observable "statistical" has no momenta, and no kick to take them from. Give it a list, such as '
    'momenta = [0, 0.5, 1], or set fluctuations.kind = "kick"'
)

_known_shells: weakref.WeakKeyDictionary[Lattice, dict[object, Shells]] = weakref.WeakKeyDictionary()


@dataclass
class Reference(StatePart):
    """The time t', the way from its Coulomb gauge to the present one, and E in that gauge."""

    of_history = True
    invariant = ("E",)

    time: float
    converged: float
    frame: Field
    E: Field
    spectrum: Vectors | None = field(default=None, init=False)


def _fixed_field(state: State, frame: Field) -> Field:
    fixed = state.E.blank()
    state.lattice.launch(_in_frame, frame, state.equal_time().E, fixed)
    return fixed


def _invert(x: Site, V: Links) -> None:
    V[x] = V[x].H


def _in_frame(x: Site, W: Links, E: Adjoint, fixed: Adjoint) -> None:
    for i in AXES:
        fixed[i, x] = W[x].H.transport(E[i, x])


def _shells(lattice: Lattice, wanted: tuple[float, ...], width: float) -> Shells:
    known = _known_shells.setdefault(lattice, {})
    if (wanted, width) not in known:
        centres = nearest_shells(Momenta(lattice.grid), wanted, 'momenta of "statistical"')
        known[wanted, width] = Shells(lattice.grid, centres, width)
    return known[wanted, width]


def _correlations(state: State, shells: Shells, now: Vectors, then: Vectors) -> Measurement:
    """The mean of Re now . then^* / V over each shell's momenta, polarisations and colours."""
    lattice, results = state.lattice, {}
    moving, extended = shells.momenta.size[shells.chosen] > 0, np.array(lattice.shape) > 1
    for longitudinal in (False, True):
        part = shells.momenta.project(then.copy(), longitudinal=longitudinal, chosen=shells.chosen)
        for name, directions in polarised_directions(lattice.shape, longitudinal).items():
            waves = 1 if longitudinal else directions.sum() - (directions & extended).any()
            products = overlaps(now, part * directions[:, None]) / np.where(moving, waves, directions.sum())
            norm = shells.counts * (lattice.grid.volume * lattice.group.dimension)
            results[f"F_{name}"] = shells.sums(products) / norm
    return results


@register
class Statistical(Observable):
    """F(t, t', p) = <E(t, p) E(t', p)*> / V for each polarisation, in the Coulomb gauge of the time t'.

    With one site along one axis, the gluon and the adjoint scalar are recorded apart.
    """

    needs = (STATIC,)
    may_be_nan: ClassVar[tuple[str, ...]] = ("delay",)
    in_batches: ClassVar[bool] = True

    kind: Literal["statistical"] = "statistical"
    momenta: Annotated[tuple[NonNegativeFloat, ...] | None, ENERGY] = Key(
        default=None, min_length=1, max_length=1000
    )
    """The |p| of the shells, each moved to the lattice's nearest. The default is those of the kick."""
    width: Annotated[NonNegativeFloat | None, ENERGY] = None
    """The full width of a shell in |p|. The default is the kick's if the momenta are, and else 0."""
    start_time: Annotated[float | None, TIME] = None
    """t' is the first measurement from this time on."""
    window: Annotated[PositiveFloat | None, TIME] = None
    """Take a new t' at the first measurement that is so long after the last. Fits average over them."""
    tolerance: PositiveFloat | None = None
    """Of the gauge fixing, on the mean squared divergence. By default 1e-12, or 1e-10 in single precision."""
    max_iterations: PositiveInt = MAX_ITERATIONS
    """Of the gauge fixing. If it ends above the tolerance, the measurements have `converged` = 0."""
    fit_until: Annotated[PositiveFloat | None, TIME] = None
    """The analysis uses the measurements up to this time after each t'."""

    def check(self, setting: Setting) -> None:
        if self.momenta is None and not setting.holds(KICK):
            raise InputError(NEEDS_MOMENTA)

    def footprint(self, setting: Setting) -> Footprint:
        E = setting.algebra_reals
        return Footprint(
            held=setting.link_reals / 3 + E,
            passing=gauge_fixing(setting),
            saved=setting.stored_link_reals / 3 + E,
        )

    def _shells(self, state: State) -> Shells | None:
        """None while it waits for the kick. Collective."""
        if self.momenta is not None:
            return _shells(state.lattice, self.momenta, self.width or 0.0)
        if (recipe := state.part(Recipe)) is not None:
            width = recipe.width if self.width is None else self.width
            return _shells(state.lattice, recipe.shells, width)
        return None

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Collective."""
        shells = self._shells(state)
        return {} if shells is None else {"momentum": shells.sizes, "count": shells.counts}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "momentum": Quantity("momentum $p$", "1/a"),
            "count": Quantity("momenta in the shell", "", ("momentum",)),
            "delay": Quantity(r"delay $\Delta t = t - t'$", "a"),
            "converged": Quantity("gauge fixing converged"),
        } | {
            f"F_{name}": Quantity(f"$F_{name[0].upper()}$", "1/(g^2 a)", ("momentum",))
            for name in ("transverse", "scalar", "longitudinal")
        }

    @property
    def _folder(self) -> str:
        """What follows a kick goes with its modes, and so begins anew with another kick."""
        return f"{OF_MODES if self.momenta is None else ''}{self.kind}/{options_digest(self)}/"

    def claims(self) -> tuple[str, ...]:
        return (self._folder,)

    def _begin(self, state: State) -> Reference:
        """Keep the way to Coulomb gauge rather than take it, so that the run is untouched."""
        frame, fixing = coulomb_transformation(state, self.tolerance, self.max_iterations)
        if not fixing.converged:
            warn(state.lattice.world, f"{fixing}. F from time {state.time:g} is recorded all the same")
        state.lattice.launch(_invert, frame)
        then = Reference(state.time, float(fixing.converged), frame, _fixed_field(state, frame))
        return state.keep(then, self._folder)

    def measure(self, state: State) -> Measurement:
        shells, slack = self._shells(state), ROUNDING * abs(state.time)
        then = state.part(Reference, self._folder)
        early = then is None and self.start_time is not None and state.time + slack < self.start_time
        if shells is None or early:
            return {"delay": math.nan}
        if then is None or abs(state.time - then.time) + slack >= (self.window or math.inf):
            then = self._begin(state)
        if then.spectrum is None:
            then.spectrum = shells.momenta.spectrum(then.E, chosen=shells.chosen)
        now = shells.momenta.spectrum(_fixed_field(state, then.frame), chosen=shells.chosen)
        results = {"delay": state.time - then.time, "converged": then.converged}
        return results | _correlations(state, shells, now, then.spectrum)
