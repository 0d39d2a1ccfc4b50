"""Initial states, and operations that change the fields during a run.

To add one, write its class in a file of its own and list it here. Its job-file keys follow from the class.
"""

from hpclat.starts.base import Background, Fluctuations, Operation
from hpclat.starts.gauge import CoulombGauge, RandomGauge
from hpclat.starts.gaussian import GaussianFluctuations
from hpclat.starts.glasma import McLerranVenugopalan
from hpclat.starts.kick import Kick
from hpclat.starts.overoccupied import OveroccupiedBackground
from hpclat.starts.plane_waves import PlaneWaves
from hpclat.starts.random import RandomBackground, RandomFluctuations
from hpclat.starts.rapidity import RapidityFluctuations
from hpclat.starts.rescaling import Lyapunov, Rescale
from hpclat.starts.seed import Seed
from hpclat.starts.thermal import ThermalBackground
from hpclat.starts.uniform import MagneticBackground, VacuumBackground

BACKGROUNDS: tuple[type[Background], ...] = (
    RandomBackground,
    OveroccupiedBackground,
    VacuumBackground,
    MagneticBackground,
    ThermalBackground,
    McLerranVenugopalan,
)
FLUCTUATIONS: tuple[type[Fluctuations], ...] = (
    RandomFluctuations,
    GaussianFluctuations,
    Kick,
    PlaneWaves,
    RapidityFluctuations,
)
OPERATIONS: tuple[type[Operation], ...] = (Rescale, Lyapunov, Seed, RandomGauge, CoulombGauge)
