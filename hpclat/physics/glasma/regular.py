"""The backgrounds for which a_eta may be chosen freely on one eta site."""

from hpclat.physics.basics.uniform import MagneticBackground, VacuumBackground
from hpclat.physics.glasma.collision import Collision

REGULAR = Collision | VacuumBackground | MagneticBackground


def is_regular(background: object) -> bool:
    """Whether the eta links begin at 1. That is assumed of a user's own background, and of None."""
    ours = type(background).__module__.startswith("hpclat.")
    return isinstance(background, REGULAR) or not ours
