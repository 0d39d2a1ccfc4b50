"""Classical Yang-Mills fields and their linearized fluctuations on a real-time lattice.

The names below are the public API, as far as docs/python-api.md describes them. Every submodule is internal.
Each name is imported on first use, so importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hpclat.version import __version__ as __version__

if TYPE_CHECKING:
    from hpclat.algebra.generators import generators as generators
    from hpclat.errors import InputError as InputError
    from hpclat.errors import RunError as RunError
    from hpclat.fields.state import State as State
    from hpclat.observables.base import Observable as Observable
    from hpclat.quantity import Quantity as Quantity
    from hpclat.results.labelled import load_results as load_results
    from hpclat.results.spectral import spectral_function as spectral_function
    from hpclat.runs.built_in import built_in as built_in
    from hpclat.runs.job import Job as Job
    from hpclat.runs.job import load_job as load_job
    from hpclat.runs.loop import run as run
    from hpclat.runs.progress import Outcome as Outcome
    from hpclat.simulation import Simulation as Simulation
    from hpclat.solvers.coulomb import GaugeFixing as GaugeFixing
    from hpclat.starts.base import Background as Background
    from hpclat.starts.base import Fluctuations as Fluctuations
    from hpclat.starts.base import Operation as Operation
    from hpclat.starts.overoccupied import SpectrumBackground as SpectrumBackground
    from hpclat.starts.setting import Setting as Setting
    from hpclat.toolkit import coordinates as coordinates
    from hpclat.toolkit import exponential as exponential
    from hpclat.toolkit import global_sum as global_sum
    from hpclat.toolkit import random_numbers as random_numbers
    from hpclat.toolkit import restore_gauss_law as restore_gauss_law
    from hpclat.toolkit import shifted as shifted

_MODULES = {
    "Background": "starts.base",
    "Fluctuations": "starts.base",
    "GaugeFixing": "solvers.coulomb",
    "InputError": "errors",
    "Job": "runs.job",
    "Observable": "observables.base",
    "Operation": "starts.base",
    "Outcome": "runs.progress",
    "Quantity": "quantity",
    "RunError": "errors",
    "Setting": "starts.setting",
    "Simulation": "simulation",
    "SpectrumBackground": "starts.overoccupied",
    "State": "fields.state",
    "built_in": "runs.built_in",
    "coordinates": "toolkit",
    "exponential": "toolkit",
    "generators": "algebra.generators",
    "global_sum": "toolkit",
    "load_job": "runs.job",
    "load_results": "results.labelled",
    "random_numbers": "toolkit",
    "restore_gauss_law": "toolkit",
    "run": "runs.loop",
    "shifted": "toolkit",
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
