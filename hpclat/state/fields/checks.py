"""Checks of field values that come from outside, and the mending of rounded links."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# How far from the group rounding may have carried a link, also after a long run.
LINK_TOLERANCE = {"double": 1e-6, "single": 1e-3}
# In other codes' files. 32-bit rounding, which those of 64 bits often carry as well, stays below it.
IMPORT_TOLERANCE = 1e-5


def distance_from_group(links: NDArray[Any]) -> NDArray[Any]:
    """For each link, the largest of |det U - 1| and the entries of |U U^dag - 1|; infinite for NaN."""
    colours = links.shape[-1]
    # Sites run fastest, so that NumPy's inner loops are long.
    U = np.ascontiguousarray(np.moveaxis(links.reshape(-1, colours, colours), 0, -1))
    with np.errstate(all="ignore"):
        excess = np.einsum("iks,jks->ijs", U, U.conj()) - np.eye(colours)[..., None]
        unitarity = np.abs(excess).max(axis=(0, 1)).reshape(links.shape[:-2])
        distance = np.maximum(unitarity, np.abs(np.linalg.det(links) - 1))
    return np.where(np.isnan(distance), np.inf, distance)


def projected(links: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The nearest SU(N) matrices. Each Newton step squares the distance: two take 1e-5 to rounding."""
    colours = links.shape[-1]
    one = np.eye(colours)
    for _ in range(2):
        excess = links.conj().swapaxes(-1, -2) @ links - one
        phase = np.linalg.det(links).imag[..., None, None] / colours
        links = links - links @ (excess / 2 + 1j * phase * one)
    return links


def find_fault(name: str, values: NDArray[Any], real: np.dtype[Any], tolerance: float | None) -> str | None:
    """Why `values` cannot be the field `name` in the precision `real`, or None if they can.

    Links are compared with the group unless `tolerance` is None.
    """
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    largest = np.max([(-part.min(initial=0), part.max(initial=0)) for part in parts])
    if not np.isfinite(largest):
        return f"{name} holds non-finite values (NaN or infinity)"
    if largest > np.finfo(real).max:
        return f"{name} holds values that are too large for single precision"
    if name != "U" or tolerance is None:
        return None
    distance = distance_from_group(values).max()
    if distance <= tolerance:
        return None
    return (
        f"U holds links outside SU({values.shape[-1]}): U U^dag or det U differs from 1 by {distance:.1e}, "
        f"and the limit is {tolerance:.0e}. Project them onto the group"
    )
