"""Initial states, and operations that change the fields during a run.

To add one, write its class in a file of its own and list it here. Its job-file keys follow from the class.
"""

from hpclat.starts.base import Background, Fluctuations, Operation
from hpclat.starts.gaussian import GaussianFluctuations
from hpclat.starts.kick import Kick
from hpclat.starts.overoccupied import OveroccupiedBackground
from hpclat.starts.random import RandomBackground, RandomFluctuations

BACKGROUNDS: tuple[type[Background], ...] = (
    RandomBackground,
    OveroccupiedBackground,
)
FLUCTUATIONS: tuple[type[Fluctuations], ...] = (
    RandomFluctuations,
    GaussianFluctuations,
    Kick,
)
OPERATIONS: tuple[type[Operation], ...] = ()
