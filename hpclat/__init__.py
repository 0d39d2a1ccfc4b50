"""Classical Yang-Mills fields and their linearized fluctuations on a real-time lattice.

The names below are the public API, as far as docs/api.rst lists them. Every submodule is internal.
Each name is imported on first use, so importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hpclat.version import __version__ as __version__

if TYPE_CHECKING:
    from hpclat.api.modes import Modes as Modes
    from hpclat.api.toolkit import coordinates as coordinates
    from hpclat.api.toolkit import exponential as exponential
    from hpclat.api.toolkit import fft as fft
    from hpclat.api.toolkit import generators as generators
    from hpclat.api.toolkit import global_sum as global_sum
    from hpclat.api.toolkit import inverse_fft as inverse_fft
    from hpclat.api.toolkit import random_numbers as random_numbers
    from hpclat.api.toolkit import restore_gauss_law as restore_gauss_law
    from hpclat.api.toolkit import shifted as shifted
    from hpclat.api.toolkit import wave_numbers as wave_numbers
    from hpclat.errors import InputError as InputError
    from hpclat.errors import RunError as RunError
    from hpclat.execution.progress import Outcome as Outcome
    from hpclat.execution.scans.launch import ScanOutcome as ScanOutcome
    from hpclat.execution.scans.launch import run as run
    from hpclat.formulas.density import density as density
    from hpclat.formulas.force import force as force
    from hpclat.options.dimension import Dimension as Dimension
    from hpclat.physics.hydro.landau import landau_match as landau_match
    from hpclat.physics.nuclei.listing import list_events as list_events
    from hpclat.physics.nuclei.saturation import saturation_scale as saturation_scale
    from hpclat.physics.plasma.backgrounds import SpectrumBackground as SpectrumBackground
    from hpclat.physics.spectra.fits.response import spectral_function as spectral_function
    from hpclat.plan.initial import Background as Background
    from hpclat.plan.initial import Divisible as Divisible
    from hpclat.plan.initial import Fluctuations as Fluctuations
    from hpclat.plan.job import Job as Job
    from hpclat.plan.job import load_job as load_job
    from hpclat.plan.kinds import Force as Force
    from hpclat.plan.kinds import Operation as Operation
    from hpclat.plan.observable import Integral as Integral
    from hpclat.plan.observable import Observable as Observable
    from hpclat.plan.registry import built_in as built_in
    from hpclat.plan.registry import register as register
    from hpclat.plan.setting import Setting as Setting
    from hpclat.plan.simulation import Simulation as Simulation
    from hpclat.quantity import Quantity as Quantity
    from hpclat.results.average import average as average
    from hpclat.results.average import average_classes as average_classes
    from hpclat.results.export.labelled import load_results as load_results
    from hpclat.results.figures.drawing import figure as figure
    from hpclat.results.figures.drawing import plot as plot
    from hpclat.results.figures.drawing import plot_all as plot_all
    from hpclat.results.fits import Finding as Finding
    from hpclat.results.fits import Fitted as Fitted
    from hpclat.results.fits import FitWarning as FitWarning
    from hpclat.results.fits import fit as fit
    from hpclat.results.fits import report as report
    from hpclat.results.overview import info as info
    from hpclat.results.reading import read_run as read_run
    from hpclat.results.run import Run as Run
    from hpclat.results.run import Series as Series
    from hpclat.results.run import measured as measured
    from hpclat.state.solvers.coulomb import GaugeFixing as GaugeFixing
    from hpclat.state.state import State as State
    from hpclat.studies.continuum.showing import Limits as Limits
    from hpclat.studies.continuum.showing import extrapolate as extrapolate
    from hpclat.subjects import add_subject as add_subject
    from hpclat.theory.derivatives.numbers import cos as cos
    from hpclat.theory.derivatives.numbers import exp as exp
    from hpclat.theory.derivatives.numbers import log as log
    from hpclat.theory.derivatives.numbers import sin as sin
    from hpclat.theory.derivatives.numbers import where as where
    from hpclat.theory.plaquette import plaquette as plaquette

_MODULES = {
    "Background": "plan.initial",
    "Dimension": "options.dimension",
    "Divisible": "plan.initial",
    "Finding": "results.fits",
    "FitWarning": "results.fits",
    "Fitted": "results.fits",
    "Fluctuations": "plan.initial",
    "Force": "plan.kinds",
    "GaugeFixing": "state.solvers.coulomb",
    "InputError": "errors",
    "Integral": "plan.observable",
    "Job": "plan.job",
    "Limits": "studies.continuum.showing",
    "Modes": "api.modes",
    "Observable": "plan.observable",
    "Operation": "plan.kinds",
    "Outcome": "execution.progress",
    "Quantity": "quantity",
    "Run": "results.run",
    "RunError": "errors",
    "ScanOutcome": "execution.scans.launch",
    "Series": "results.run",
    "Setting": "plan.setting",
    "Simulation": "plan.simulation",
    "SpectrumBackground": "physics.plasma.backgrounds",
    "State": "state.state",
    "add_subject": "subjects",
    "average": "results.average",
    "average_classes": "results.average",
    "built_in": "plan.registry",
    "coordinates": "api.toolkit",
    "cos": "theory.derivatives.numbers",
    "density": "formulas.density",
    "exp": "theory.derivatives.numbers",
    "exponential": "api.toolkit",
    "extrapolate": "studies.continuum.showing",
    "fft": "api.toolkit",
    "figure": "results.figures.drawing",
    "fit": "results.fits",
    "force": "formulas.force",
    "generators": "api.toolkit",
    "global_sum": "api.toolkit",
    "info": "results.overview",
    "inverse_fft": "api.toolkit",
    "landau_match": "physics.hydro.landau",
    "list_events": "physics.nuclei.listing",
    "load_job": "plan.job",
    "load_results": "results.export.labelled",
    "log": "theory.derivatives.numbers",
    "measured": "results.run",
    "plaquette": "theory.plaquette",
    "plot": "results.figures.drawing",
    "plot_all": "results.figures.drawing",
    "random_numbers": "api.toolkit",
    "read_run": "results.reading",
    "register": "plan.registry",
    "report": "results.fits",
    "restore_gauss_law": "api.toolkit",
    "run": "execution.scans.launch",
    "saturation_scale": "physics.nuclei.saturation",
    "shifted": "api.toolkit",
    "sin": "theory.derivatives.numbers",
    "spectral_function": "physics.spectra.fits.response",
    "wave_numbers": "api.toolkit",
    "where": "theory.derivatives.numbers",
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
