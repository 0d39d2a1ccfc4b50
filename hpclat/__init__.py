"""Classical Yang-Mills fields and their linearized fluctuations on a real-time lattice.

The names below are the public API. Each is imported on first use, so importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hpclat.version import __version__ as __version__

if TYPE_CHECKING:
    from hpclat.errors import InputError as InputError
    from hpclat.errors import RunError as RunError
    from hpclat.observables.base import Observable as Observable
    from hpclat.observables.inner_product import InnerProduct as InnerProduct
    from hpclat.quantity import Quantity as Quantity
    from hpclat.results.labelled import load_results as load_results
    from hpclat.results.spectral import spectral_function as spectral_function
    from hpclat.runs.job import Job as Job
    from hpclat.runs.job import load_job as load_job
    from hpclat.runs.loop import run as run
    from hpclat.simulation import Simulation as Simulation
    from hpclat.starts.base import Background as Background
    from hpclat.starts.base import Fluctuations as Fluctuations
    from hpclat.starts.overoccupied import SpectrumBackground as SpectrumBackground

_MODULES = {
    "Background": "starts.base",
    "Fluctuations": "starts.base",
    "InnerProduct": "observables.inner_product",
    "InputError": "errors",
    "Job": "runs.job",
    "Observable": "observables.base",
    "Quantity": "quantity",
    "RunError": "errors",
    "Simulation": "simulation",
    "SpectrumBackground": "starts.overoccupied",
    "load_job": "runs.job",
    "load_results": "results.labelled",
    "run": "runs.loop",
    "spectral_function": "results.spectral",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'hpclat' has no attribute {name!r}")
    from hpclat.installation import require_own_halo

    require_own_halo()
    return getattr(importlib.import_module(f"hpclat.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
