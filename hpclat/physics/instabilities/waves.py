"""The wave that a wave number nu stands for, in a box of a given length in rapidity."""

import math

from hpclat.errors import InputError

NEAR = 0.01
"""A wave number that is this close to one of the box, relatively, stands for it."""


def turns(nu: float, eta_sites: int, a_eta: float) -> float:
    """How many wavelengths fill the box: a whole number, unless the mode is a Bloch mode."""
    exact = nu * eta_sites * a_eta / (2 * math.pi)
    nearest = round(min(exact, eta_sites // 2))
    if abs(exact - nearest) <= NEAR * nearest:
        return nearest
    if nu * a_eta > math.pi:
        raise InputError(
            f"fluctuations.nu = {nu:g} is beyond the lattice's largest, pi / a_eta = {math.pi / a_eta:.6g}. "
            "Lower it, or lower a_eta"
        )
    return exact
