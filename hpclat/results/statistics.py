"""Jackknife errors over the members of an ensemble, and errors of means over random samples."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Estimate = tuple[NDArray[Any], NDArray[Any]]
"""Values, and their errors."""


def jackknife(
    samples: NDArray[Any], estimate: Callable[..., ArrayLike] = np.asarray, *further: NDArray[Any]
) -> Estimate:
    """The estimate from the mean over the first axis, and its error, which is NaN for a single sample.

    The means of any `further` arrays of the same samples are the estimate's further arguments.
    """
    arrays, count = (samples, *further), len(samples)
    means = [each.mean(axis=0) for each in arrays]
    value = np.asarray(estimate(*means))
    if count < 2:
        return value, np.full(value.shape, np.nan)
    others = [
        estimate(
            *(mean + (mean - each[left]) / (count - 1) for mean, each in zip(means, arrays, strict=True))
        )
        for left in range(count)
    ]
    return value, np.sqrt((count - 1) * np.var(np.array(others), axis=0))


def error_of_mean(means: NDArray[Any], sizes: NDArray[Any]) -> NDArray[np.float64]:
    """From the means of independent shares of the samples, along the last axis, and their sizes."""
    weights = sizes / sizes.sum()
    deviations = means - (means @ weights)[..., None]
    return np.sqrt(deviations**2 @ weights / (len(sizes) - 1))


def nu_weights(
    nu: NDArray[np.float64], low: float, high: float, logarithmic: bool = True
) -> NDArray[np.float64]:
    """The w for which w . f(nu) is the integral of f dnu / (2 pi) over low < |nu| < high, for an even f.

    Between neighbouring nu, nu f is taken to be linear in ln nu, or else f in nu.
    The window must lie within them.
    """
    order = np.argsort(nu)
    places, ends = (np.log(each) if logarithmic else np.array(each) for each in (nu[order], (low, high)))
    nodes = np.unique(places.clip(*ends))
    weights = np.empty(len(nu))
    for index, unit in zip(order, np.eye(len(nu)), strict=True):
        values = np.interp(nodes, places, unit)
        weights[index] = np.diff(nodes) @ (values[1:] + values[:-1]) / 2
    return weights * (nu if logarithmic else 1.0) / math.pi
