"""What is measured. `standard` is part of every run, and a job file chooses among the others.

To add one, write its class in a file of its own and list it here. Its job-file keys follow from the class.
"""

from hpclat.observables.base import Observable
from hpclat.observables.hard_scale import HardScale
from hpclat.observables.inner_product import InnerProduct
from hpclat.observables.kz_spectrum import KzSpectrum
from hpclat.observables.modes import ModeNorms
from hpclat.observables.modified import ModifiedField
from hpclat.observables.occupation import Occupation
from hpclat.observables.pressure import Pressure
from hpclat.observables.response import Response

OBSERVABLES: tuple[type[Observable], ...] = (
    Pressure,
    ModeNorms,
    HardScale,
    Occupation,
    Response,
    KzSpectrum,
    InnerProduct,
    ModifiedField,
)
