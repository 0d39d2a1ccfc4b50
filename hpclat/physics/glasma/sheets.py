"""The Wilson line of a nucleus that is a stack of sheets of Gaussian colour charge."""

import numpy as np

from hpclat.physics.glasma.kernels import add_sheet
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.momenta import Momenta, Reals
from hpclat.state.fields.random import random_block


def propagator(squared: Reals, mass: float, cutoff: float | None) -> Reals:
    """The potential of a unit charge at these squared lattice momenta."""
    return np.where(np.sqrt(squared) <= (cutoff or np.inf), 1 / (squared + mass * mass), 0.0)


def stack_sheets(
    plane: Lattice,
    momenta: Momenta,
    response: Reals,
    sheets: int,
    seed: int,
    nucleus: str,
    profile: Reals | float = 1.0,
) -> Field:
    """The product of exp(i phi), where phi(k) is `response` times white noise of the width `profile`.

    `response` is given at the `momenta`, and `profile` on the sites as (x, y, 1, 1). Collective.
    """
    phi, V = Field(plane, "algebra", directions=1), Field(plane, "group", directions=1)
    fourier, stream, noise = momenta.fourier, f"nucleus {nucleus.upper()}", None
    scale = np.broadcast_to(profile, (*plane.grid.local_shape, 1))[..., 0]
    for sheet in range(sheets):
        noise = random_block(
            plane.grid, seed, stream, plane.group.dimension, index=sheet, scale=scale, out=noise
        )
        phi.write(fourier.filter(noise, response.reshape(fourier.shape), overwrite=True))
        plane.launch(add_sheet, phi, V)
    return V
