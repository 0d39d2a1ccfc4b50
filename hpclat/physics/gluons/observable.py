"""The gluons that a collision makes: their number, their energy and their spectrum."""

from typing import Annotated, Any, ClassVar, Literal

from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt

from hpclat.errors import InputError
from hpclat.formulas.renormalisation import ByNu
from hpclat.options.dimension import ENERGY
from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.glasma_vacuum.fluctuations import GlasmaVacuum
from hpclat.physics.glasma_vacuum.free import VacuumSets
from hpclat.physics.gluons.counting import GluonCounter, in_transverse_gauge
from hpclat.physics.gluons.emission import emission, emission_quantities
from hpclat.physics.hydro.coupling import coupled, coupled_quantities
from hpclat.plan.kinds import Footprint, gauge_fixing
from hpclat.plan.observable import Measurement
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.solvers.coulomb import MAX_ITERATIONS
from hpclat.state.state import State

QUANTITIES = {
    "momentum": Quantity("transverse momentum $k_T$", "1/a"),
    "count": Quantity("momenta in the bin", "", ("momentum",)),
    "multiplicity": Quantity("gluons $dN/dy$", "1/g^2"),
    "energy": Quantity("gluons' energy $dE/dy$", "1/(g^2 a)"),
    "field_energy": Quantity("fields' energy $dE/dy$", "1/(g^2 a)"),
    "spectrum": Quantity(r"spectrum $dN/dy\,d^2k_T$", "a^2/g^2", ("momentum",)),
    "divergence": Quantity("mean squared divergence of $A$"),
    "converged": Quantity("gauge fixing converged"),
}


@register
class Gluons(ByNu):
    """dN/dy, dE/dy and the spectrum in k_T of a boost-invariant glasma. Coulomb gauge is fixed on a copy.

    With the fluctuations "glasma_vacuum" it also counts the gluons in the modes, for each nu.
    """

    box_means: ClassVar[bool] = False

    kind: Literal["gluons"] = "gluons"
    bin_width: Annotated[float | None, ENERGY] = Field(default=None, ge=1e-4)
    """The width of a bin in k_T. The default is 2 pi over the longest side."""
    tolerance: PositiveFloat | None = None
    """Of the gauge fixing, on the mean squared divergence. By default 1e-12, or 1e-10 in single precision."""
    max_iterations: PositiveInt = MAX_ITERATIONS
    """Of the gauge fixing. A measurement that ends above the tolerance is kept, with `converged` = 0."""

    def check(self, setting: Setting) -> None:
        name = f'the observable "{self.kind}"'
        setting.require_expansion(name)
        if setting.shape[2] != 1 or max(setting.shape) == 1:
            raise InputError(
                f"{name} needs a transverse plane with one eta site, not the shape {list(setting.shape)}. "
                "Remove it, or change lattice.shape"
            )

    def footprint(self, setting: Setting) -> Footprint:
        if not isinstance(vacuum := setting.fluctuations, GlasmaVacuum):
            return Footprint(passing=gauge_fixing(setting, on_a_copy=True))
        # The modes and the free ones are copied, and a solver takes them to Coulomb gauge.
        parts, E = 2 * (setting.modes + vacuum.nus_among(setting.modes)), setting.algebra_reals
        return Footprint(passing=2 * setting.link_reals + 14 * E + parts * (3 * E + 7))

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        """Collective."""
        bins = GluonCounter(state.lattice, self.bin_width).bins
        axes = {"momentum": bins.centres, "count": bins.sums(1.0, bins.labels, bins.count)}
        return axes | (vacuum.axes() if (vacuum := state.part(VacuumSets)) else {})

    def quantities(self, state: State) -> dict[str, Quantity]:
        return coupled_quantities(QUANTITIES, state.origin) | emission_quantities(state)

    def measure(self, state: State) -> Measurement:
        emits = state.part(VacuumSets) is not None
        fixed, fixing = in_transverse_gauge(state, self.tolerance, self.max_iterations, fluctuations=emits)
        counter = GluonCounter(state.lattice, self.bin_width)
        energies = counter.energies(fixed, fixed.E)
        numbers = counter.numbers(energies)
        density = Pressure().measure(state)["energy_density"]
        values = {
            "multiplicity": counter.total(numbers),
            "energy": counter.total(energies),
            "field_energy": state.time * density * state.lattice.grid.volume,
            "spectrum": counter.spectrum(numbers),
            "divergence": fixing.residual,
            "converged": float(fixing.converged),
        }
        return coupled(values, QUANTITIES, state.origin) | (emission(state, fixed, counter) if emits else {})
