"""What all of the paper's runs share."""

from hpclat.fields.lattice import Lattice
from hpclat.fields.state import Scheme, State
from hpclat.starts.random import RandomBackground, RandomFluctuations

DT = 0.01
STEPS = 200


def paper_start(lattice: Lattice, seed: int, epsilon: float, scheme: Scheme = "conserving") -> State:
    """Random links and a random a of size `epsilon`, with E = e = 0. Collective."""
    state = State(lattice)
    state.scheme = scheme
    RandomBackground().apply(state, seed)
    RandomFluctuations(epsilon=epsilon).apply(state, seed)
    return state
