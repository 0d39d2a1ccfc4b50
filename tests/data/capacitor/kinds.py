from typing import Literal

import hpclat


@hpclat.register
class Charged(hpclat.Background):
    """A uniform E_z in the first colour."""

    kind: Literal["charged"] = "charged"
    field: float = 0.5

    def apply(self, state, seed):
        E = state.E.get()
        E[2, ..., 0] = self.field
        state.E.set(E)


@hpclat.register
@hpclat.density(unit="1/(g a^2)")
def voltage(x, U, E):
    return E[2, x][0]
