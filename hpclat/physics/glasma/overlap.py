"""Where finite nuclei are, and where they meet, as their Wilson lines show it."""

from dataclasses import dataclass

from hpclat.backend.lanes import Real
from hpclat.backend.views import FieldView, Site
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Reals
from hpclat.state.parts import OF_BACKGROUND, StatePart
from hpclat.theory import Links


def _squared_charge(x: Site, V: Links, squared: FieldView[Real]) -> None:
    charge = (V[x] @ (V[x + 0] + V[x - 0] + V[x + 1] + V[x - 1]).H).ah()
    squared[x] = charge.dot(charge)


def thickness(V: Field) -> Reals:
    """The squared divergence of a nucleus's gauge field, on this rank's (x, y). Collective.

    That is its squared colour charge, whose mean is proportional to (g^2 mu)^2. Unlike the fields, it has no
    tails, and its noise on one site says little about the fields there. So it is a fair weight for them.
    """
    squared = Field(V.lattice, "real", directions=1)
    V.lattice.launch(_squared_charge, V, squared)
    return squared.read()[..., 0]


@dataclass
class Overlap(StatePart):
    """T_A T_B on the sites, up to a factor: the density of the places where hard particles are made."""

    folder = f"{OF_BACKGROUND}overlap/"

    density: Field

    @classmethod
    def on(cls, lattice: Lattice, density: Reals) -> "Overlap":
        """The same values (x, y, 1) on each eta site, scaled to a peak of 1. Collective."""
        overlap = cls(Field(lattice, "real", directions=1))
        overlap.density.write(density / (lattice.world.max(density.max()) or 1.0))
        return overlap
