"""Momenta and spectra of whole fields in plain NumPy, and a tiny job with every spectral observable."""

import numpy as np

from hpclat.plan.job import load_job

KICKED = {
    "lattice": {"shape": [6, 5, 4]},
    "evolution": {"dt": 0.2, "steps": 40},
    "background": {"kind": "overoccupied", "scale": 1.0, "occupancy": 0.05},
    "fluctuations": {"kind": "kick", "start_time": 1.0, "momenta": [0.0, 1.0, 1.5], "repeats": 2},
    "observables": [
        {"kind": "hard_scale"},
        {"kind": "occupation", "every": 20, "cylindrical": True, "bin_width": 0.3},
        {"kind": "response", "every": 2},
    ],
    "output": {"measure_every": 10},
}


def kicked_job(directory, changes=None):
    return load_job(KICKED, {"output.directory": directory, **(changes or {})})


def momenta(shape):
    """p_i = 2 sin(k_i / 2), as (3, nx, ny, nz)."""
    return np.array(np.meshgrid(*(2 * np.sin(np.pi * np.fft.fftfreq(side)) for side in shape), indexing="ij"))


def spectrum(field):
    """Of a field whose last axes are x, y, z and the colour."""
    return np.fft.fftn(field, axes=(-4, -3, -2))
