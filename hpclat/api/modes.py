"""Fluctuations of a user's own, given one mode at a time."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from hpclat.errors import InputError
from hpclat.options.arguments import checked_array
from hpclat.options.base import kind_name
from hpclat.plan.initial import Divisible
from hpclat.plan.setting import Setting
from hpclat.state.sets import Sets
from hpclat.state.solvers.gauss import restore_fluctuations
from hpclat.state.state import State


class Modes(Divisible):
    """Fluctuations from a function of the mode's number k. They can run in batches.

    A subclass defines the property `count` and the method `mode`. It may define `twist`, `weight` and
    `set_of`.

    Examples
    --------
    >>> import hpclat
    >>> class Uniform(hpclat.Modes):
    ...     @property
    ...     def count(self):
    ...         return 2
    ...
    ...     def mode(self, state, seed, k):
    ...         return k + 1.0, 0.0
    >>> hpclat.Simulation(2, fluctuations=Uniform()).modes
    2
    """

    restore_gauss_law: bool = True
    """Make the least change to e that removes the modes' charge."""

    @abstractmethod
    def mode(self, state: State, seed: int, k: int) -> tuple[ArrayLike, ArrayLike]:
        """One mode, which must not depend on which others are made. Collective.

        Parameters
        ----------
        state, seed, k
            The background at equal time, the run's seed, and the mode's number.

        Returns
        -------
        a, e
            On this rank's sites, as (3, x, y, z, N^2 - 1). A complex mode is given whole, with its wave.
        """

    def twist(self, setting: Setting, k: int) -> Sequence[float] | None:
        """Makes a mode complex.

        Parameters
        ----------
        setting, k
            What is known of the run, such as its `shape`, and the mode's number.

        Returns
        -------
        three floats, or None
            The phases that it gains across the sides of the box, which may be 0. None is for a real mode.
        """
        return None

    def weight(self, k: int) -> float:
        """The factor with which a mode counts in the one-loop sum of its set.

        Parameters
        ----------
        k
            The mode's number.

        Returns
        -------
        float
        """
        return 1.0

    def set_of(self, k: int) -> int:
        """The set of a mode. Each set has a one-loop term of its own.

        Parameters
        ----------
        k
            The mode's number.

        Returns
        -------
        int
            Counted from 0.
        """
        return 0

    def twists(self, setting: Setting) -> Sequence[Sequence[float]] | None:
        twists = [self.twist(setting, k) for k in range(self.count)]
        for k, twist in enumerate(twists):
            if twist is not None and not (np.shape(twist) == (3,) and all(map(_is_finite, twist))):
                raise self._refusal(k, f"has the twist {twist!r}. It must be three real phases, or None")
        if all(twist is None for twist in twists):
            return None
        return [(0.0,) * 3 if twist is None else twist for twist in twists]

    def sets(self) -> Sets:
        """Consecutive modes with one set and one weight share a second-order field."""
        members = [(self.set_of(k), self.weight(k)) for k in range(self.count)]
        for k, (label, weight) in enumerate(members):
            if not (isinstance(label, Integral) and 0 <= int(label) < self.count and _is_finite(weight)):
                raise self._refusal(
                    k,
                    f"has the set {label!r} and the weight {weight!r}. They must be a whole number from 0 "
                    f"to {self.count - 1}, and a finite real one",
                )
        shares = [(len([*run]), int(key[0]), float(key[1])) for key, run in itertools.groupby(members)]
        sizes, labels, weights = zip(*shares, strict=True)
        return Sets(sizes, labels, weights, max(labels) + 1)

    def check(self, setting: Setting) -> None:
        if self.count < 1:
            raise InputError(
                f'the fluctuation "{kind_name(self)}" has {self.count} modes. It needs one or more'
            )
        self.sets()

    def make(self, state: State, seed: int, chosen: range) -> None:
        self.make_room(state, chosen)
        for place, k in enumerate(chosen):
            pair = self.mode(state, seed, k)
            with state.lattice.world.together():
                if not isinstance(pair, tuple | list) or len(pair) != 2:
                    raise self._refusal(k, "must be given as a pair (a, e)")
                for name, values in zip("ae", pair, strict=True):
                    self._store(state, name, place, k, values)
        if self.restore_gauss_law:
            restore_fluctuations(state)

    def _store(self, state: State, name: str, place: int, k: int, values: ArrayLike) -> None:
        field, array = getattr(state, name).mode(place), checked_array(name, values)
        if np.iscomplexobj(array) and state.twists is None:
            raise self._refusal(
                k, f"has a complex {name}. Define twist, which gives (0, 0, 0) if it is periodic"
            )
        # An array on the sites alone would fit the wrong axes if a side were as long as a colour vector.
        if array.ndim not in (0, 1, 5) or any(
            n not in (1, side) for n, side in zip(array.shape[::-1], field.shape[::-1], strict=False)
        ):
            raise self._refusal(k, f"has an {name} of shape {array.shape}, which does not fit {field.shape}")
        if not np.isfinite(array).all():
            raise self._refusal(k, f"has an {name} that is not finite")
        field.set(np.broadcast_to(array, field.shape))

    def _refusal(self, k: int, fault: str) -> InputError:
        return InputError(f'mode {k} of the fluctuation "{kind_name(self)}" {fault}')


def _is_finite(number: object) -> bool:
    return isinstance(number, Real) and math.isfinite(number)
