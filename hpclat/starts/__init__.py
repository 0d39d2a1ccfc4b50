"""Initial states, and operations that change the fields during a run.

To add one, write its class in a file of its own and list it here. Its job-file keys follow from the class.
"""

from hpclat.starts.base import Background, Fluctuations, Operation
from hpclat.starts.random import RandomBackground, RandomFluctuations

BACKGROUNDS: tuple[type[Background], ...] = (RandomBackground,)
FLUCTUATIONS: tuple[type[Fluctuations], ...] = (RandomFluctuations,)
OPERATIONS: tuple[type[Operation], ...] = ()
