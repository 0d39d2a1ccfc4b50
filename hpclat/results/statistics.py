"""Jackknife errors over the members of an ensemble, and errors of means over random samples."""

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
