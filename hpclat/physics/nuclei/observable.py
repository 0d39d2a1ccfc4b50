"""What a run records of its event."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from hpclat.errors import InputError
from hpclat.physics.nuclei.glauber import Event
from hpclat.plan.observable import Measurement, Observable
from hpclat.plan.registry import register
from hpclat.quantity import Quantity
from hpclat.state.facts import fact
from hpclat.state.fields.momenta import Reals
from hpclat.state.parts import StatePart
from hpclat.state.state import State

NUCLEONS = fact(
    "nucleons", "needs two nuclei of nucleons", 'Choose kind = "nuclei" without maps', source="background"
)
MEAN_QS = "mean_qs_gev"
"""This entry of `State.origin` is the root mean square of the larger Q_s, where participants overlap."""


@dataclass
class EventRecord(StatePart):
    """`Event.numbers`, and the x, y and collisions of each nucleon."""

    folder = "event/"
    gives = (NUCLEONS,)

    numbers: dict[str, Any]
    nucleons_a: np.ndarray[Any, Any]
    nucleons_b: np.ndarray[Any, Any]

    @classmethod
    def of(cls, event: Event, mean_qs: float) -> "EventRecord":
        nucleons: list[Reals] = [
            np.column_stack(each) for each in zip(event.nucleons, event.hits, strict=True)
        ]
        return cls(event.numbers() | {MEAN_QS: mean_qs}, *nucleons)


QUANTITIES = {
    "impact_parameter_fm": Quantity("impact parameter in fm"),
    "participants": Quantity(r"participants $N_\mathrm{part}$"),
    "collisions": Quantity(r"binary collisions $N_\mathrm{coll}$"),
    MEAN_QS: Quantity("mean $Q_s$ in GeV"),
    "configuration_a": Quantity("configuration of A, from 1"),
    "configuration_b": Quantity("configuration of B, from 1"),
    "nucleons_a": Quantity("nucleons of A", "", ("nucleon_a", "column")),
    "nucleons_b": Quantity("nucleons of B", "", ("nucleon_b", "column")),
}


@register
class EventObservable(Observable):
    """The impact parameter, N_part, N_coll, mean Q_s and nucleons of the background "nuclei".

    A job with a range of b, a saturation model or configurations records it unasked.
    """

    needs = (NUCLEONS,)
    box_means: ClassVar[bool] = False

    kind: Literal["event"] = "event"

    def axes(self, state: State) -> dict[str, Any]:
        return {"column": np.array(["x_fm", "y_fm", "collisions"], "S")}

    def quantities(self, state: State) -> dict[str, Quantity]:
        return {name: QUANTITIES[name] for name in self.measure(state)}

    def measure(self, state: State) -> Measurement:
        if (record := state.part(EventRecord)) is None:
            raise InputError(
                f"{self.in_a_message()} finds no event in a state from an earlier version. Remove it"
            )
        return record.numbers | {"nucleons_a": record.nucleons_a, "nucleons_b": record.nucleons_b}
