"""Small glasmas, and files of Wilson lines."""

import h5py
import numpy as np

from hpclat import Simulation
from hpclat.physics.glasma.mv import McLerranVenugopalan
from hpclat.physics.wilson_lines.background import WilsonLinesBackground
from hpclat.plan.job import load_job
from tests.support.states import REFERENCE

LINES = REFERENCE / "glasma-su2.h5"

JOB = {
    "lattice": {"shape": [6, 5, 4]},
    "evolution": {"geometry": "bjorken", "a_eta": np.pi / 8, "start_time": 0.5, "dt": 0.05, "end_time": 3.0},
    "background": {"kind": "mv", "g2mu": 1.0},
    "fluctuations": {"kind": "rapidity", "nu": [4, 8]},
    "observables": [{"kind": "pressure"}, {"kind": "modes"}],
    "output": {"measure_every": 4},
}
GROWING = {"evolution.dt_per_tau": 0.08, "evolution.dt_max": 0.2}


def glasma_job(directory, changes=None):
    """The tiny job. A change to None removes a table or a key."""
    tables = {name: dict(table) if isinstance(table, dict) else table for name, table in JOB.items()}
    changes = {"output.directory": directory, **(changes or {})}
    for key in [key for key, value in changes.items() if value is None]:
        table, _, name = key.partition(".")
        (tables.get(table, {}) if name else tables).pop(name or table, None)
        del changes[key]
    return load_job(tables, changes)


def glasma(shape=(6, 5, 1), colours=2, a_eta=0.1, **options):
    return Simulation(shape, colours, background=McLerranVenugopalan(g2mu=1.0), a_eta=a_eta, **options)


def collide(path, V_A, V_B, a_eta=1.0):
    with h5py.File(path, "w") as file:
        file["V_A"], file["V_B"] = V_A, V_B
    return Simulation(
        (*V_A.shape[:2], 1), V_A.shape[-1], background=WilsonLinesBackground(path=path), a_eta=a_eta
    )
