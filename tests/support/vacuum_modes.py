"""Tiny glasmas with their vacuum modes."""

import h5py
import numpy as np

from halo.world import alone
from hpclat import Simulation
from hpclat.physics.glasma.mv import McLerranVenugopalan
from hpclat.state.fields.lattice import Lattice

SHAPE, NU, A_ETA = (4, 3, 1), 0.4, 0.02
MV = {"kind": "mv", "g2mu": 1.0}
SCALARS = "energy_density", "transverse_pressure", "longitudinal_pressure"


def lines(colours=2, shape=SHAPE, g2mu=1.0):
    """V_A and V_B, as (x, y, N, N)."""
    fields = McLerranVenugopalan(g2mu=g2mu).wilson_lines(Lattice(shape, colours, world=alone()), 1)
    return [V.get()[:, :, 0] for V in fields]


def from_lines(path, V_A, V_B):
    with h5py.File(path, "w") as file:
        file["V_A"], file["V_B"] = V_A, V_B
    return {"kind": "wilson_lines", "path": path}


def one_nucleus(path, nucleus, colours=2):
    V = lines(colours)[0]
    none = np.broadcast_to(np.eye(colours, dtype=complex), V.shape)
    return from_lines(path, *((V, none) if nucleus == "A" else (none, V)))


def started(background=MV, start=0.01, samples="all", nu=NU, shape=SHAPE, **options):
    fluctuations = {"kind": "glasma_vacuum", "nu": nu, "samples": samples}
    options = {"a_eta": A_ETA, "start_time": start} | options
    return Simulation(shape, background=background, fluctuations=fluctuations, **options)


def evolve(simulation, end, per_tau=0.05, most=0.05):
    while simulation.time < end - 1e-12:
        simulation.step(min(per_tau * simulation.time, most, end - simulation.time))
    return simulation


def subtracted(simulation):
    """(3, sets)."""
    results = simulation.measure("one_loop")
    return np.array([results[f"subtracted_{name}"] for name in SCALARS])
