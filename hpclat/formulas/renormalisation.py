"""Subtracted and renormalised one-loop terms of any formula, for fluctuations that know their vacuum."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, field_validator

from hpclat.formulas.expansion import Expansion, Reduction
from hpclat.plan.observable import Measurement, Observable
from hpclat.quantity import SHARE_SIZES, SHARES, Quantity
from hpclat.state.facts import KNOWN_VACUUM
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from hpclat.state.state import State

Values = NDArray[np.float64]
FORMS = ("subtracted", "renormalised")


@dataclass(frozen=True)
class Term:
    """A formula, to be expanded on any state of one lattice. Every method is collective."""

    expand: Callable[[State], Expansion]
    reduction: Reduction | None = None

    def of_modes(self, state: State) -> Values:
        """For each mode, half the second variation. That lacks the second-order field."""
        return self.expand(state).terms(2, self.reduction).second

    def of_shares(self, state: State) -> Values:
        """For each share of the modes, the whole term in s^2."""
        expansion = self.expand(state)
        return expansion.one_loop(expansion.terms(2, self.reduction), self.reduction)

    def along(self, state: State, a: Field, e: Field) -> Values:
        """The first variation along each mode of these real fields, which are at the state's time."""
        view = copy.copy(state.equal_time())
        view.a, view.e = a, e
        return self.expand(view).terms(1, self.reduction).first


class Renormalisation(StatePart, ABC):
    """What a state remembers of modes that sample a vacuum. A subject subclasses it.

    Arrays have the state's shares of the modes as their first axis. Each share has its own part of the
    vacuum's term and of the counterterms, so that shares and batches add up to their set's.

    Attributes
    ----------
    share_sizes
        The number of modes in each share of a whole set.
    places
        For each of the state's shares, which of its set's it is.
    """

    share_sizes: NDArray[np.int64]
    places: NDArray[np.int64]

    @staticmethod
    def of(state: State) -> "Renormalisation | None":
        """That of the state's modes, if they have one. Not collective."""
        scheme = state.part(Renormalisation)  # type: ignore[type-abstract]
        if scheme and (culprit := state.course.lost.get(KNOWN_VACUUM)):
            message = f"the modes are no longer the vacuum's after {culprit}, so nothing is subtracted"
            state.lattice.warnings.give("modes.vacuum", message)
            return None
        return scheme

    @abstractmethod
    def vacuum(self, state: State, term: Term) -> Values:
        """The term in s^2 that the same modes give without the background. Collective."""

    @abstractmethod
    def response(self, state: State, term: Term) -> Values:
        """The change of the formula through the counterterms' effect on the fields. Collective."""

    @abstractmethod
    def counterterms(self, state: State) -> dict[str, Values]:
        """Those within "energy_density", both pressures and, if it is known, "lagrangian". Collective."""

    def local(self, term: Term) -> Term:
        """The same, with whatever its reduction needs to be right on each site and not only in the mean."""
        return term

    def tails(self, state: State, term: Term) -> dict[str, Values]:
        """As the form "tail", what the renormalised energies tend to in far sets, if known. Collective."""
        return {}

    def labels(self) -> dict[str, tuple[Quantity, NDArray[Any]]]:
        """The axes that tell the sets apart, such as nu."""
        return {}

    def forms(self, state: State, term: Term, of_shares: Values) -> dict[str, Values]:
        """Both `FORMS` of `term.of_shares(state)`, without the formula's own counterterm. Collective."""
        subtracted = of_shares - self.vacuum(state, term)
        return dict(zip(FORMS, (subtracted, subtracted + self.response(state, term)), strict=True))

    def results(self, state: State, name: str, of_shares: Values) -> Measurement:
        """For each set; and along a last axis what each share would give alone, which yields the error."""
        sets, sizes = state.sets, self.share_sizes
        results = {name: sets.totals(of_shares)}
        if len(sizes) > 1:
            means = np.zeros((sets.count, *of_shares.shape[1:], len(sizes)))
            np.moveaxis(means, -1, 1)[sets.labels, self.places] = of_shares
            results[name + SHARES] = means * (sizes.sum() / sizes)
        return results

    def axes(self) -> dict[str, NDArray[Any]]:
        axes = {name: values for name, (_, values) in self.labels().items()}
        return axes | ({SHARE_SIZES: self.share_sizes} if len(self.share_sizes) > 1 else {})

    def quantities(self, of_one_set: Mapping[str, Quantity]) -> dict[str, Quantity]:
        """Those of the `axes`, and of the `results` with these names."""
        declared = {name: replace(each, dimensions=("set",)) for name, (each, _) in self.labels().items()}
        declared[SHARE_SIZES] = Quantity("modes in the share", dimensions=("share",))
        for name, each in of_one_set.items():
            declared[name] = replace(each, dimensions=(dimensions := ("set", *each.dimensions)))
            declared[name + SHARES] = Quantity(f"{each.label}, by share", each.unit, (*dimensions, "share"))
        return declared


class ByNu(Observable):
    """An observable whose results for each set can be integrated, if the sets have a wave number nu."""

    kind: str
    nu_window: tuple[PositiveFloat, PositiveFloat] | None = None
    """With "glasma_vacuum": the least and the largest |nu| of the integral over nu in the analysis."""

    @field_validator("nu_window")
    @classmethod
    def _rising(cls, window: tuple[float, float] | None) -> tuple[float, float] | None:
        if window and window[0] >= window[1]:
            raise ValueError("must give the lower end first, and then a higher one")
        return window
