"""The paper's e_mod: fluctuations that were written in terms of it, and how far it is from e."""

from typing import Annotated, ClassVar, Literal

from hpclat.backend.views import Site, SumView, each_mode
from hpclat.errors import InputError
from hpclat.formats.header import Header
from hpclat.options.dimension import TIME
from hpclat.physics.basics.files import FileFluctuations
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state.facts import LEAPFROG
from hpclat.state.fields.arguments import Sums
from hpclat.state.solvers.modified import from_e_mod, to_e_mod
from hpclat.state.state import State
from hpclat.theory import AXES, Adjoint, energy


@register
class ModifiedFileFluctuations(FileFluctuations):
    """All modes from an equal-time state file whose dataset `e` holds the paper's e_mod."""

    kind: Literal["e_mod_file"] = "e_mod_file"  # type: ignore[assignment]
    dt: Annotated[float, TIME]
    """The time step for which e_mod was defined."""

    def require_modes(self, header: Header) -> None:
        super().require_modes(header)
        if header.electric_lag:
            raise InputError(f"{self.path} is not at equal time. Give a file whose electric_lag is 0")

    def apply(self, state: State, seed: int) -> None:
        super().apply(state, seed)
        state.e.assign(from_e_mod(state, state.e, self.dt))


def _squares(x: Site, e: Adjoint, e_mod: Adjoint, sums: SumView) -> None:
    for plain, modified, own in each_mode(e, e_mod, sums):
        gaps = [modified[i, x] - plain[i, x] for i in AXES]
        own.add(sum(energy.electric(x, modified, i) for i in AXES), 0)
        own.add(sum(gap.dot(gap) / 2 for gap in gaps), 1)


@register
class ModifiedField(Observable):
    """The last step's e_mod: Tr e_mod^2 (`square`) and Tr (e_mod - e)^2 (`difference`), per site."""

    needs = (LEAPFROG,)
    mode_powers: ClassVar = {"square": (2,), "difference": (2,)}

    kind: Literal["e_mod"] = "e_mod"

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "square": Quantity(r"Tr $e_\mathrm{mod}^2$", dimensions=("mode",)),
            "difference": Quantity(r"Tr $(e_\mathrm{mod} - e)^2$", dimensions=("mode",)),
        }

    def measure(self, state: State) -> Measurement:
        # Not at equal time: e_mod belongs to the half step, where the state keeps E and e.
        sums = Sums(2, state.modes)
        state.lattice.launch(_squares, state.e, to_e_mod(state, 2 * state.electric_lag), sums)
        square, difference = sums.totals.T / state.lattice.grid.volume
        return {"square": square, "difference": difference}
