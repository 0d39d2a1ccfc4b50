"""The size of each fluctuation, the conserved inner product of two, and the electric energy by its k_z."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from halo.fft import Fourier
from halo.sums import labelled_sums
from hpclat.backend.lanes import Real
from hpclat.backend.views import Site, SumView, each_mode
from hpclat.errors import InputError
from hpclat.options.dimension import TIME
from hpclat.physics.basics.pressure import DENSITY
from hpclat.plan.kinds import Footprint
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.facts import REAL_MODES
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.geometry import Bjorken
from hpclat.state.modes import LOGARITHM
from hpclat.state.state import State
from hpclat.theory import AXES, CYCLIC, Adjoint, Links, energy
from hpclat.theory.algebra.taylor import Direction
from hpclat.theory.derivatives.fields import VaryingField
from hpclat.theory.plaquette import plaquette


def _norms(
    x: Site, U: Links, a: Adjoint, e: Adjoint, alpha: Sequence[Real], beta: Sequence[Real], sums: SumView
) -> None:
    links: Any = VaryingField(U, order=2)
    plaquettes: list[Any] = [plaquette(x, links, i, j) for _, i, j in CYCLIC]
    fields, traces = [P.ah() for P in plaquettes], [P.trace().re for P in plaquettes]
    for a_mode, e_mode, of_mode in each_mode(a, e, sums):
        of_mode.add(sum(alpha[i] * energy.electric(x, e_mode, i) for i in AXES), 0)
        norm: Real = 0.0
        potential: Real = 0.0
        for k in AXES:
            along = Direction(a_mode)
            b = along.term(fields[k], 1)
            norm, potential = (
                norm + beta[k] * b.dot(b) / 2,
                potential - 2 * beta[k] * along.term(traces[k], 2),
            )
        of_mode.add(norm, 1)
        of_mode.add(potential, 2)


@register
class ModeNorms(Observable):
    """Each mode's electric and magnetic norms, which give its growth rate, and its second-order energy."""

    mode_powers: ClassVar = dict.fromkeys(("electric", "magnetic", "energy"), (2,))

    kind: Literal["modes"] = "modes"
    fit_from: Annotated[float | None, TIME] = None
    """The time from which growth rates are fitted. The default is half-way through the measurements."""
    fit_until: Annotated[float | None, TIME] = None
    """The time up to which they are fitted. The default is the end."""

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "electric": Quantity(r"electric norm $\mathrm{Tr}\,e^2$", DENSITY, ("mode",)),
            "magnetic": Quantity(r"magnetic norm $\mathrm{Tr}\,b^2$", DENSITY, ("mode",)),
            "energy": Quantity("second-order energy", DENSITY, ("mode",)),
            "log_scale": LOGARITHM,
        }

    def measure(self, state: State) -> Measurement:
        """Densities of the fields as stored. Times exp(2 log_scale), they are those without any rescaling."""
        now, sums = state.equal_time(), Sums(3, state.modes)
        now.lattice.launch(_norms, now.U, now.a, now.e, *now.geometry.density_weights(now.time), sums)
        electric, magnetic, potential = sums.totals.T / now.lattice.grid.volume
        return {
            "electric": electric,
            "magnetic": magnetic,
            "energy": electric + potential,
            "log_scale": state.log_scale,
        }


def _products(x: Site, E: Adjoint, a1: Adjoint, e1: Adjoint, a: Adjoint, e: Adjoint, sums: SumView) -> None:
    # E . i[a1, a2] = a2 . i[E, a1], so one commutator serves all partners.
    momenta = [e1[i, x] + E[i, x].bracket(a1[i, x]) for i in AXES]
    for a2, e2, own in each_mode(a, e, sums):
        own.add(sum(a1[i, x].dot(e2[i, x]) - a2[i, x].dot(momenta[i]) for i in AXES))


@register
class InnerProduct(Observable):
    """The conserved sum_{x,i} [2 Tr(a1 e2 - a2 e1) - 2i Tr(E [a1, a2])], for all pairs of modes."""

    in_batches: ClassVar[bool] = False
    mode_powers: ClassVar = {"inner_product": (1, 1)}

    kind: Literal["inner_product"] = "inner_product"

    def check(self, setting: Setting) -> None:
        if setting.modes < 2 and not setting.complex_modes:
            raise InputError('the observable "inner_product" needs two fluctuations. Set modes = 2 or more')

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {"inner_product": Quantity("inner product", dimensions=("mode", "other_mode"))}

    def measure(self, state: State) -> Measurement:
        """For complex modes it is i times that, with the first conjugated. Other twists are orthogonal."""
        now = state.equal_time()
        a, e = now.a.real_parts(), now.e.real_parts()
        upper, sums = np.zeros((a.count, a.count)), Sums(modes=a.count)
        for part in range(a.count - 1):
            now.lattice.launch(_products, now.E, a.mode(part), e.mode(part), a, e, sums)
            upper[part, part + 1 :] = sums.totals[part + 1 :, 0]
        form = upper - upper.T
        if now.twists is None:
            return {"inner_product": form}
        hermitian = form[1::2, ::2] - form[::2, 1::2] + 1j * (form[::2, ::2] + form[1::2, 1::2])
        return {"inner_product": hermitian * (now.twists[:, None] == now.twists).all(axis=-1)}


def _by_wave_number(state: State, electric: Field, mode: int = 0) -> NDArray[np.float64]:
    grid = state.lattice.grid
    fourier, side = Fourier(grid), grid.shape[2]
    index = np.arange(side)[fourier.block[2]]
    total = np.zeros(side // 2 + 1)
    for i, weight in enumerate(state.geometry.density_weights(state.time)[0]):
        spectrum = fourier.forward(electric.read(i, mode).astype(np.float64, copy=False))
        power = (spectrum.real**2 + spectrum.imag**2) * fourier.multiplicity[..., None]
        total += weight * labelled_sums(
            grid.world, power, np.minimum(index, side - index)[:, None], len(total)
        )
    return total / (2 * grid.volume**2)


@register
class KzSpectrum(Observable):
    """The electric energy density in each |k_z|. It depends on the gauge, unless that is constant along z."""

    mode_powers: ClassVar = {"fluctuations": (2,)}

    kind: Literal["kz_spectrum"] = "kz_spectrum"
    fluctuations: bool = False
    """Do the same for e of each mode, as it is stored, and give its `log_scale`."""

    @property
    def needs(self) -> tuple[str, ...]:
        return (REAL_MODES,) * self.fluctuations

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        side = state.lattice.shape[2]
        spacing = state.geometry.a_eta if isinstance(state.geometry, Bjorken) else 1.0
        return {"wave_number": 2 * np.pi * np.arange(side // 2 + 1) / (side * spacing)}

    def footprint(self, setting: Setting) -> Footprint:
        return Footprint(passing=setting.algebra_reals)

    def quantities(self, state: State) -> dict[str, Quantity]:
        expands = isinstance(state.geometry, Bjorken)
        return {
            "wave_number": Quantity(r"wave number $\nu$")
            if expands
            else Quantity("wave number $k_z$", "1/a"),
            "background": Quantity("electric energy density", DENSITY, ("wave_number",)),
            "fluctuations": Quantity(r"electric norm $\mathrm{Tr}\,e^2$", DENSITY, ("mode", "wave_number")),
            "log_scale": LOGARITHM,
        }

    def measure(self, state: State) -> Measurement:
        now = state.equal_time()
        result = {"background": _by_wave_number(now, now.E)}
        if self.fluctuations and now.modes:
            result["fluctuations"] = np.array(
                [_by_wave_number(now, now.e, mode) for mode in range(now.modes)]
            )
            result["log_scale"] = state.log_scale
        return result
