"""The sets of modes, over each of which a one-loop correction is a sum or a mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from halo.split import cuts
from hpclat.state.parts import OF_MODES, StatePart

MOST_SHARES = 8


@dataclass
class Sets(StatePart):
    """Consecutive *shares* of the modes, each with a second-order field of its own.

    A set is one share, or several: the shares of random samples are independent, and give the set's error.

    Attributes
    ----------
    sizes, labels, weights
        For each share: the number of its modes, its set, and the factor with which each of them counts.
    count
        The number of sets. A batch of modes keeps it, though it has shares in only some of them.
    driven
        Whether each set also has a second-order field without modes, which a `Source` drives.
        These come after those of the shares, and are followed by one more that serves all sets.
    """

    folder = f"{OF_MODES}sets/"

    sizes: tuple[int, ...]
    labels: tuple[int, ...]
    weights: tuple[float, ...]
    count: int = 0
    driven: bool = False

    def __post_init__(self) -> None:
        self.count = self.count or max(self.labels) + 1

    @property
    def field_sizes(self) -> tuple[int, ...]:
        """For each second-order field, the number of its modes."""
        return self.sizes + (0,) * (self.driven * (len(set(self.labels)) + 1))

    @classmethod
    def summed(cls, size: int, count: int = 1) -> Self:
        """`count` sets of `size` modes."""
        return cls((size,) * count, tuple(range(count)), (1.0,) * count, count)

    @classmethod
    def sampled(cls, size: int, count: int = 1, shares: int = MOST_SHARES) -> Self:
        """`count` sets that are means over `size` random samples."""
        sizes = tuple(np.diff(cuts(size, min(size, shares))).tolist())
        labels = tuple(label for label in range(count) for _ in sizes)
        return cls(sizes * count, labels, (1 / size,) * len(labels), count)

    def shares_in(self, modes: range) -> range:
        """The shares to which these consecutive modes belong."""
        first, last = np.searchsorted(np.cumsum(self.sizes), [modes[0], modes[-1]], side="right")
        return range(first, last + 1)

    def most_shares(self, modes: int) -> int:
        """A bound on the shares to which so many consecutive modes belong."""
        return min(len(self.sizes), math.ceil((modes - 1) / max(1, min(self.sizes))) + 1)

    def within(self, modes: range) -> Self:
        """What these consecutive modes have of each share. The `totals` of such batches add up."""
        shares = self.shares_in(modes)
        edges = np.cumsum([0, *self.sizes])[shares.start : shares.stop + 1].clip(modes.start, modes.stop)
        own = slice(shares.start, shares.stop)
        sizes = tuple(np.diff(edges).tolist())
        return replace(self, sizes=sizes, labels=self.labels[own], weights=self.weights[own])

    def by_share(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """An array over the modes, in pieces."""
        return np.split(values, np.cumsum(self.sizes)[:-1])

    def totals(self, of_shares: Sequence[NDArray[Any]] | NDArray[Any]) -> NDArray[Any]:
        """For each set, the sum over its shares, taken in their order."""
        result = np.zeros((self.count, *np.shape(of_shares)[1:]))
        for label, values in zip(self.labels, of_shares, strict=True):
            result[label] += values
        return result

    def log_scale(self, of_modes: NDArray[np.float64]) -> NDArray[np.float64]:
        """The logarithm of what each second-order field has been divided by, given that of each mode."""
        return np.array([2 * each.max() for each in self.by_share(of_modes)])

    def stored_weights(self, of_modes: NDArray[np.float64]) -> NDArray[np.float64]:
        """The factor with which each stored mode drives its stored second-order field."""
        shift = 2 * of_modes - np.repeat(self.log_scale(of_modes), self.sizes)
        return np.repeat(self.weights, self.sizes) * np.exp(shift)
