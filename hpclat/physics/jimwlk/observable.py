"""The dipole amplitudes that the JIMWLK evolution of a collision's nuclei has left with the state."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from numpy.typing import NDArray
from pydantic import PositiveInt

from hpclat.errors import InputError
from hpclat.physics.jimwlk.amplitude import distances
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state.facts import MEANINGS, fact
from hpclat.state.parts import StatePart
from hpclat.state.state import State

EVOLVED_NUCLEI = fact(
    "evolved_nuclei",
    "needs nuclei that have been through JIMWLK",
    "Give a collision the table [background.jimwlk], with rapidity = 0 for no evolution",
    source="background",
)


@dataclass
class Dipoles(StatePart):
    """Rapidities as (nucleus, stage), and for each of them the amplitude at all distances."""

    folder = "dipoles/"

    rapidities: NDArray[Any]
    amplitudes: NDArray[Any]


@register
class DipoleAmplitude(Observable):
    """The dipole amplitude N(r) of each nucleus during its JIMWLK evolution, which gives Q_s(Y)."""

    needs = (EVOLVED_NUCLEI,)
    box_means: ClassVar[bool] = False
    may_be_nan: ClassVar[tuple[str, ...]] = ("amplitude",)

    kind: Literal["dipole"] = "dipole"
    every: PositiveInt | None = 10**9
    """It belongs to the time before the collision, so by default only the first and last step record it."""

    def _dipoles(self, state: State) -> Dipoles:
        if (dipoles := state.part(Dipoles)) is None:
            raise InputError(
                f"{self.in_a_message()} {MEANINGS[EVOLVED_NUCLEI].needs}. {MEANINGS[EVOLVED_NUCLEI].remedy}"
            )
        return dipoles

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        return {"rapidity": self._dipoles(state).rapidities, "distance": distances(state.lattice.grid)}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {
            "rapidity": Quantity("rapidity $Y$", "", ("nucleus", "stage")),
            "distance": Quantity("size of the dipole $r$", "a"),
            "amplitude": Quantity("dipole amplitude $N(r)$", "", ("nucleus", "stage", "distance")),
        }

    def measure(self, state: State) -> Measurement:
        return {"amplitude": self._dipoles(state).amplitudes.copy()}
